/** One step of each ODE method: a tableau and its stepper. */
import { plus, scaled } from '../../ir/algebra.js';
import { jacobian } from '../../ir/derivative.js';
import type { Node } from '../../ir/graph.js';
import { abs, add, div, dot, frozen, max, mul, real, sub, variable, ZERO, type Value } from '../../ir/ops.js';

export type RightHandSide = (t: Node, y: readonly Node[]) => Node[];

export interface Step {
  readonly y: Node[];
  /** The field at the step's end, which starts the next one. */
  readonly slope: Node[];
  /** An estimate of the local error. */
  readonly error: Node[];
  /** A second point at the step's end and the field there. With the first, it gauges the fastest rate. */
  readonly neighbour?: { readonly y: Node[]; readonly slope: Node[] };
  /** That rate itself, as the largest on the Jacobian's diagonal. */
  readonly fastest?: Node;
}

/** `slope` is the field at (t, y). */
export type Stepper = (field: RightHandSide, t: Node, y: readonly Node[], slope: readonly Node[], h: Node) => Step;

const combine = (weights: readonly Value[], vectors: readonly (readonly Node[])[]): Node[] =>
  vectors[0].map((_, i) =>
    dot(
      weights,
      vectors.map((vector) => vector[i]),
    ),
  );

/** Dormand and Prince (1980): order 5, with an error estimate of order 4. */
const DORMAND_PRINCE = {
  c: [1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1],
  a: [
    [1 / 5],
    [3 / 40, 9 / 40],
    [44 / 45, -56 / 15, 32 / 9],
    [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
    [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
    [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
  ],
  error: [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
};

export const rungeKutta: Stepper = (field, t, y, slope, h) => {
  const slopes = [[...slope]];
  // The weights take the factor h, which the states and each of their derivatives would otherwise take in turn.
  const points = DORMAND_PRINCE.a.map((row, stage) => {
    const point = plus(y, combine(scaled(row.map(real), h), slopes));
    slopes.push(field(add(t, mul(h, DORMAND_PRINCE.c[stage])), point));
    return point;
  });
  const error = scaled(combine(DORMAND_PRINCE.error, slopes), h);
  return { y: points[5], slope: slopes[6], error, neighbour: { y: points[4], slope: slopes[5] } };
};

const RODAS_LAST_ROW = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895];

/** RODAS of Hairer and Wanner (1996): L-stable, order 4, with an error estimate of order 3. */
const RODAS = {
  gamma: 0.25,
  times: [0.386, 0.21, 0.63, 1, 1],
  drift: [0.25, -0.1043, 0.1035, -0.0362, 0, 0],
  a: [
    [1.544],
    [0.9466785280815826, 0.2557011698983284],
    [3.314825187068521, 2.896124015972201, 0.9986419139977817],
    RODAS_LAST_ROW,
    [...RODAS_LAST_ROW, 1],
  ],
  c: [
    [-5.6688],
    [-2.430093356833875, -0.2063599157091915],
    [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
    [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616],
    [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
  ],
};

/**
 * Factors a matrix, unrolled so that its zeros cost nothing, and returns its solver. There is no pivoting: a small pivot
 * shows as a large error, and the shorter step that follows makes the diagonal dominant.
 */
function factorise(matrix: Node[][]): (rhs: readonly Node[]) => Node[] {
  const inverses = matrix.map((pivotRow, p) => {
    const inverse = div(1, pivotRow[p]);
    for (const row of matrix.slice(p + 1)) {
      row[p] = mul(row[p], inverse);
      for (let j = p + 1; j < row.length; j++) row[j] = sub(row[j], mul(row[p], pivotRow[j]));
    }
    return inverse;
  });
  return (rhs) => {
    const x = [...rhs];
    for (let i = 0; i < x.length; i++) x[i] = sub(x[i], dot(matrix[i].slice(0, i), x));
    for (let i = x.length - 1; i >= 0; i--)
      x[i] = mul(sub(x[i], dot(matrix[i].slice(i + 1), x.slice(i + 1))), inverses[i]);
    return x;
  };
}

export const rosenbrock: Stepper = (field, t, y, slope, h) => {
  const [time, ...point] = [t, ...y].map(variable);
  const derivatives = jacobian(field(time, point), [time, ...point]);
  const inverseStep = div(1, h);
  const solve = factorise(
    derivatives.map((row, i) =>
      row.slice(1).map((value, j) => sub(i === j ? mul(inverseStep, 1 / RODAS.gamma) : ZERO, value)),
    ),
  );
  const increment = (stage: number, value: readonly Node[]): Node[] =>
    solve(value.map((part, i) => add(part, mul(mul(h, RODAS.drift[stage]), derivatives[i][0]))));

  const increments = [increment(0, slope)];
  const points = RODAS.a.map((row, stage) => {
    const at = combine(row, increments).map((change, i) => add(y[i], change));
    const earlier = combine(scaled(RODAS.c[stage].map(real), inverseStep), increments);
    const value = plus(field(add(t, mul(h, RODAS.times[stage])), at), earlier);
    increments.push(increment(stage + 1, value));
    return at;
  });
  const end = points[4].map((value, i) => add(value, increments[5][i]));
  const fastest = frozen(derivatives.reduce((most, row, i) => max(most, abs(row[i + 1])), ZERO));
  return { y: end, slope: field(add(t, h), end), error: increments[5], fastest };
};
