/** The linear compartment models of `pk(...)`, solved in closed form in the eigenvectors of their disposition. */
import type { Node } from '../../ir/graph.js';
import { abs, add, div, dot, exp, lt, mul, neg, ONE, select, sqrt, square, sub, sum, ZERO } from '../../ir/ops.js';
import { expm1, exprelNearZero } from '../../ir/special.js';

export type Compartments = {
  /** Empty without a depot. */
  readonly ka: readonly Node[];
  readonly k: Node;
  /** For each peripheral compartment: the rate back to the centre, and its volume over the central one. */
  readonly peripherals: readonly { readonly back: Node; readonly relativeVolume: Node }[];
};

export type Mode = {
  readonly rate: Node;
  /** Amounts to the mode, and the mode to amounts. */
  readonly gather: readonly Node[];
  readonly spread: readonly Node[];
};

/** Jacobi's method converges quadratically: four sweeps of a 3 by 3 matrix reach f64's rounding. */
const SWEEPS = [0, 0, 1, 4];

/** Orthonormal eigenvectors of a symmetric matrix. Unlike the roots of the cubic, they stay accurate when rates coincide. */
export function eigenvectors(matrix: Node[][]): Node[][] {
  const size = matrix.length;
  const vectors = matrix.map((_, i) => matrix.map((_, j) => (i === j ? ONE : ZERO)));
  const rotate = (p: number, q: number): void => {
    const [gap, off] = [sub(matrix[q][q], matrix[p][p]), mul(matrix[p][q], 2)];
    const root = add(sqrt(add(square(gap), square(off))), 1e-30);
    const tan = div(off, select(lt(gap, 0), sub(gap, root), add(gap, root)));
    const cos = div(1, sqrt(add(square(tan), 1)));
    const turn = (a: Node, b: Node): [Node, Node] => [mul(cos, sub(a, mul(tan, b))), mul(cos, add(b, mul(tan, a)))];
    const shift = mul(tan, matrix[p][q]);
    [matrix[p][p], matrix[q][q]] = [sub(matrix[p][p], shift), add(matrix[q][q], shift)];
    matrix[p][q] = matrix[q][p] = ZERO;
    for (let r = 0; r < size; r++) {
      if (r !== p && r !== q)
        [matrix[r][p], matrix[r][q]] = [matrix[p][r], matrix[q][r]] = turn(matrix[r][p], matrix[r][q]);
      [vectors[p][r], vectors[q][r]] = turn(vectors[p][r], vectors[q][r]);
    }
  };
  for (let sweep = 0; sweep < SWEEPS[size]; sweep++)
    for (let q = 1; q < size; q++) for (let p = 0; p < q; p++) rotate(p, q);
  return vectors;
}

/** Dividing each amount by the root of its volume makes the rate matrix symmetric. */
function modesOf({ k, peripherals }: Compartments): Mode[] {
  const roots = [ONE, ...peripherals.map(({ relativeVolume }) => sqrt(relativeVolume))];
  const matrix = roots.map(() => roots.map(() => ZERO));
  matrix[0][0] = add(k, sum(peripherals.map(({ back, relativeVolume }) => mul(back, relativeVolume))));
  peripherals.forEach(({ back }, j) => {
    matrix[j + 1][j + 1] = back;
    matrix[0][j + 1] = matrix[j + 1][0] = neg(mul(back, roots[j + 1]));
  });
  return eigenvectors(matrix).map((v) => ({
    // The Rayleigh quotient as a sum of squares, which keeps a slow terminal rate exact beside fast exchange.
    rate: sum([
      mul(k, square(v[0])),
      ...peripherals.map(({ back }, j) => mul(back, square(sub(mul(roots[j + 1], v[0]), v[j + 1])))),
    ]),
    gather: v.map((value, j) => div(value, roots[j])),
    spread: v.map((value, j) => mul(value, roots[j])),
  }));
}

const decay = (rate: Node, t: Node): Node => exp(mul(neg(rate), t));

/** (exp(-a t) - exp(-b t)) / (b - a), which is t exp(-a t) where the rates are equal. */
function convolution(a: Node, b: Node, t: Node): Node {
  const x = mul(sub(a, b), t);
  return select(
    lt(abs(x), 0.25),
    mul(mul(t, decay(a, t)), exprelNearZero(x)),
    div(sub(decay(a, t), decay(b, t)), sub(b, a)),
  );
}

const amountsOf = (modes: readonly Mode[], values: readonly Node[]): Node[] =>
  modes.map((_, j) =>
    dot(
      modes.map(({ spread }) => spread[j]),
      values,
    ),
  );

/** The amounts after a time `t` of constant inflow. */
export function propagate(system: Compartments, amounts: readonly Node[], inflow: readonly Node[], t: Node): Node[] {
  const modes = modesOf(system);
  const depots = system.ka.length;
  const values = modes.map(({ rate, gather }) => {
    const absorbed = system.ka.map((ka) => mul(sub(mul(ka, amounts[0]), inflow[0]), convolution(rate, ka, t)));
    const infused = add(dot(gather, inflow.slice(depots)), depots ? mul(gather[0], inflow[0]) : 0);
    return sum([
      mul(dot(gather, amounts.slice(depots)), decay(rate, t)),
      mul(infused, convolution(ZERO, rate, t)),
      mul(gather[0], sum(absorbed)),
    ]);
  });
  const depot = system.ka.map((ka) => add(mul(amounts[0], decay(ka, t)), mul(inflow[0], convolution(ZERO, ka, t))));
  return [...depot, ...amountsOf(modes, values)];
}

/** The amounts x that repeat, x = propagate(x, period) + added, where `added` is what one period leaves in an empty system. */
export function periodicAmounts(system: Compartments, added: readonly Node[], period: Node): Node[] {
  const modes = modesOf(system);
  const accumulated = (value: Node, rate: Node): Node => div(value, neg(expm1(mul(neg(rate), period))));
  const depot = system.ka.map((ka) => accumulated(added[0], ka));
  const values = modes.map(({ rate, gather }) => {
    const absorbed = system.ka.map((ka) => mul(mul(ka, depot[0]), convolution(rate, ka, period)));
    return accumulated(add(dot(gather, added.slice(depot.length)), mul(gather[0], sum(absorbed))), rate);
  });
  return [...depot, ...amountsOf(modes, values)];
}

/** The same system as differential equations, for models that also have states of their own. */
export function derivativesOf({ ka, k, peripherals }: Compartments, amounts: readonly Node[]): Node[] {
  const [central, ...others] = amounts.slice(ka.length);
  const absorbed = ka.map((rate) => mul(rate, amounts[0]));
  const exchanged = peripherals.map(({ back, relativeVolume }, j) =>
    mul(back, sub(mul(relativeVolume, central), others[j])),
  );
  return [...absorbed.map(neg), sub(sub(sum(absorbed), mul(k, central)), sum(exchanged)), ...exchanged];
}
