/**
 * What proposals with several parts share. The main lattice is cut into cosets, each a shifted lattice itself, and each
 * part gets whole cosets in proportion to its mass. A ninth of the points lie around the prior, as in lattice.ts.
 */
import { scaled, times, type Vector } from '../../ir/algebra.js';
import type { Frame } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import {
  abs,
  add,
  and,
  div,
  exp,
  floor,
  log,
  lt,
  mul,
  neg,
  or,
  product,
  real,
  select,
  selectEach,
  shl,
  shr,
  sub,
  sum,
  toReal,
} from '../../ir/ops.js';
import { uniformOf } from '../../ir/random.js';
import { logAddExp } from '../../ir/special.js';
import { randomWords, tableView } from '../../runtime/frame.js';
import { REJECTED, type DrawBuffers } from '../buffers.js';

/** The log density of independent standard logistic variables. */
export function logLogisticDensity(t: Vector): Node {
  const sizes = t.map(abs);
  return sub(neg(sum(sizes)), mul(log(product(sizes.map((size) => add(exp(neg(size)), 1)))), 2));
}

/** Where a step's coset, one of 2^bits, lies between 0 and 1. With the bits reversed, neighbouring cosets together form a lattice again. */
export function placeOfCoset(step: Node, bits: number): Node {
  const reversed = times(bits, (k) => shl(and(shr(step, k), 1), bits - 1 - k)).reduce((a, b) => or(a, b));
  return div(add(toReal(reversed), 0.5), 2 ** bits);
}

/** How many of the cosets each part gets. Every part has one. */
export function cosetsOf(masses: readonly number[], bits: number): number[] {
  const cosets = masses.map(() => 1);
  for (let given = masses.length; given < 2 ** bits; given++)
    cosets[cosets.reduce((best, own, k) => (masses[k] / own > masses[best] / cosets[best] ? k : best), 0)]++;
  return cosets;
}

/** A sequence's two lattices. Make it outside the loop over steps. */
export class DefendedLattice {
  /** The log density of no part at all. */
  readonly none = real(REJECTED);
  private readonly total: Node;
  private readonly defensive: Node;
  private readonly shifts: Node[][];

  constructor(
    private readonly frame: Frame,
    private readonly buffers: DrawBuffers,
    private readonly priorScale: number,
  ) {
    this.total = toReal(frame.steps);
    // The half keeps a GPU's division from falling just short of a whole quotient.
    this.defensive = floor(div(add(this.total, 0.5), 9));
    this.shifts = [0, 1].map((own) =>
      times(Math.ceil(buffers.effects / 4), (block) => randomWords(frame, own, block)).flat(),
    );
  }

  /** A step's standard logistic variables. */
  pointAt(step: Node): Node[] {
    const { effects: p, table: layout } = this.buffers;
    const [table, isMain] = [tableView(this.frame, layout), this.isMain(step)];
    return times(p, (j) => {
      const generator = select(isMain, table.element('generators', j), table.element('generators', p + j));
      const u = uniformOf(add(select(isMain, this.shifts[0][j], this.shifts[1][j]), mul(step, generator)));
      return log(div(u, sub(1, u)));
    });
  }

  /** The draw from the parts, or from around the prior if the step is one of those. */
  drawAt(step: Node, fromParts: Vector, point: Vector): Node[] {
    return selectEach(this.isMain(step), fromParts, scaled(point, this.priorScale));
  }

  logDensityAt(z: Vector, ofParts: Node): Node {
    const { total, defensive, priorScale } = this;
    const prior = sub(logLogisticDensity(scaled(z, 1 / priorScale)), z.length * Math.log(priorScale));
    return logAddExp(add(ofParts, log(div(sub(total, defensive), total))), add(prior, log(div(defensive, total))));
  }

  private isMain(step: Node): Node {
    return lt(toReal(step), sub(this.total, this.defensive));
  }
}
