/**
 * Derivatives for the host's f64 routines, which work on one point at a time. Each lane of their vectors carries the
 * derivative in another variable, so that eight cost little more than one.
 */
import { symmetric, times } from './algebra.js';
import { Differentiator } from './derivative.js';
import type { Node } from './graph.js';
import { lane, ONE, unit, ZERO } from './ops.js';

export class LaneDifferentiator {
  /** One for each vector of variables. */
  private readonly groups: Differentiator[];

  /** No group leaves out the terms that are 0 in its lanes, so the arithmetic and its bits are the same at any width. */
  constructor(
    private readonly variables: readonly Node[],
    private readonly lanes: number,
  ) {
    this.groups = times(
      Math.ceil(variables.length / lanes),
      (group) =>
        new Differentiator(variables.map((wrt, k) => [wrt, this.groupOf(k) === group ? unit(k % lanes) : unit()])),
    );
  }

  /** result[i][k] is the derivative of outputs[i] in variable k. */
  gradients(outputs: readonly Node[]): Node[][] {
    const packed = this.packed(outputs);
    return outputs.map((_, i) => this.unpacked(packed.map((own) => own[i])));
  }

  /** The gradient of the derivative of `output` in one more variable. */
  mixed(output: Node, wrt: Node): Node[] {
    return this.unpacked(new Differentiator(wrt).of(this.packed([output]).flat()));
  }

  /** Row k is the derivative in variable k of the packed gradient. The first derivatives that it needs are in lane k. */
  hessian(output: Node): Node[][] {
    const slopes = this.packed([output]).flat();
    const lower = this.variables.map((_, k) => {
      const group = this.groups[this.groupOf(k)];
      const inOne = new Differentiator(
        this.variables.map((wrt, j) => [wrt, j === k ? ONE : ZERO]),
        (node) => {
          const tangent = group.known(node);
          return tangent && lane(tangent, k % this.lanes);
        },
      );
      return this.unpacked(inOne.of(slopes.slice(0, this.groupOf(k) + 1)), k + 1);
    });
    return symmetric(lower.length, (j, k) => lower[j][k]);
  }

  private groupOf(variable: number): number {
    return Math.floor(variable / this.lanes);
  }

  private packed(outputs: readonly Node[]): Node[][] {
    return this.groups.map((group) => group.of(outputs));
  }

  private unpacked(vectors: readonly Node[], count: number = this.variables.length): Node[] {
    return times(count, (k) => lane(vectors[this.groupOf(k)], k % this.lanes));
  }
}
