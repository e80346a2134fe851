/** The polynomial through five equally spaced values of a curve, which stand at s = -2, -1, 0, 1 and 2. */
import type { Node } from '../../ir/graph.js';
import { abs, add, all, div, dot, gt, lt, max, min, mul, neg, real, select, sub } from '../../ir/ops.js';

const COEFFICIENTS = [
  [0, 0, 24, 0, 0],
  [2, -16, 0, 16, -2],
  [-1, 16, -30, 16, -1],
  [-2, 4, 0, -4, 2],
  [1, -4, 6, -4, 1],
];
const BOOLE = [7, 32, 12, 32, 7];
const NEWTON_STEPS = 3;

const horner = (coefficients: readonly Node[], s: Node): Node =>
  coefficients.reduceRight((rest, coefficient) => add(mul(rest, s), coefficient));
const derivative = (coefficients: readonly Node[]): Node[] => coefficients.slice(1).map((own, k) => mul(own, k + 1));

export class Quartic {
  private readonly coefficients: Node[];

  constructor(readonly values: readonly Node[]) {
    // Differences from the middle value keep their digits above a large baseline.
    const changes = values.map((value) => sub(value, values[2]));
    this.coefficients = COEFFICIENTS.map((row, k) => (k === 0 ? values[2] : div(dot(changes, row), 24)));
  }

  /** The fourth difference. A tenth of the third counts too, since a curve that is odd about its middle has no fourth. */
  get roughness(): Node {
    return max(abs(mul(this.coefficients[4], 24)), abs(mul(this.coefficients[3], 0.6)));
  }

  /** By Boole's rule. */
  get mean(): Node {
    return div(dot(this.values, BOOLE), 90);
  }

  at(s: Node): Node {
    return horner(this.coefficients, s);
  }

  /** The highest point, from the highest value by Newton's method. Unless the curve `isSmooth`, it is that value. */
  peak(isSmooth: Node): { s: Node; value: Node } {
    const node = this.values.reduce(
      (best, value, k) => ({ s: select(gt(value, best.value), k - 2, best.s), value: max(value, best.value) }),
      { s: real(-2), value: this.values[0] },
    );
    const slope = derivative(this.coefficients);
    let { s } = node;
    for (let step = 0; step < NEWTON_STEPS; step++) {
      const curvature = horner(derivative(slope), s);
      const isConcave = lt(curvature, 0);
      const next = sub(s, div(horner(slope, s), select(isConcave, curvature, -1)));
      s = select(isConcave, max(-2, min(next, 2)), s);
    }
    const isBetter = all([isSmooth, lt(abs(s), 2), gt(this.at(s), node.value)]);
    return { s: select(isBetter, s, node.s), value: select(isBetter, this.at(s), node.value) };
  }

  trough(isSmooth: Node): Node {
    return neg(new Quartic(this.values.map(neg)).peak(isSmooth).value);
  }
}
