/**
 * The sandwich covariance H^-1 B H^-1, with H the information and B the scatter of the subjects' scores. It holds for many
 * subjects even if the model's distributions are wrong.
 */
import {
  choleskyOf,
  congruence,
  inner,
  quadratic,
  rowsOf,
  solveLowerRows,
  zeroRows,
  type Rows,
} from '../math/symmetric.js';
import type { JointPrior, Link } from '../model/model.js';
import { covarianceOf } from './newton/curvature.js';
import type { Ending } from './newton/ending.js';
import type { ThetaSpace } from './theta.js';
import type { Values } from './values.js';

const LINK_SLOPES: Readonly<Partial<Record<Link, (x: number) => number>>> = {
  identity: () => 1,
  log: (x) => 1 / x,
  logit: (p) => 1 / (p * (1 - p)),
};

function inverseOf(matrix: readonly (readonly number[])[]): Rows {
  const root = choleskyOf(matrix);
  const columns = matrix.map((row, j) =>
    solveLowerRows(
      root,
      row.map((_, k) => +(j === k)),
    ),
  );
  return rowsOf(root.length, root.length, (j, k) => inner(columns[j], columns[k]));
}

/** An inverse Wishart's is the information of `weight` draws from N(0, V): weight / 2 trace(V^-1 dV V^-1 dV). */
function jointPrecision(prior: JointPrior, values: Values): Rows {
  if (prior.law === 'normal') return inverseOf(prior.covariance);
  const size = prior.mode.length;
  const pairs = prior.mode.flatMap((row, j) => row.slice(0, j + 1).map((_, k) => [j, k]));
  const nameAt = (j: number, k: number): string => prior.parameters[(j * (j + 1)) / 2 + k];
  const p = inverseOf(rowsOf(size, size, (j, k) => values.get(nameAt(Math.max(j, k), Math.min(j, k))) ?? 0));
  return pairs.map(([a, b]) =>
    pairs.map(
      ([c, d]) => (prior.weight * (p[a][c] * p[b][d] + p[a][d] * p[b][c])) / ((1 + +(a === b)) * (1 + +(c === d))),
    ),
  );
}

/** The information that the priors hold on the reported values. */
function priorPrecision({ model, parameters }: ThetaSpace, values: Values): Rows {
  const precision = zeroRows(parameters.length, parameters.length);
  const entryOf = (name: string): number => parameters.findIndex((own) => own.name === name);
  for (const { parameter, link, sd } of model.priors) {
    const k = entryOf(parameter.text);
    precision[k][k] += (LINK_SLOPES[link]!(values.get(parameter.text)!) / sd) ** 2;
  }
  for (const prior of model.jointPriors ?? []) {
    const [own, entries] = [jointPrecision(prior, values), prior.parameters.map(entryOf)];
    entries.forEach((a, j) => entries.forEach((b, k) => a >= 0 && b >= 0 && (precision[a][b] += own[j][k])));
  }
  return precision;
}

/**
 * For each estimate, or null where Monte Carlo error is most of the scatter. `slopes` has their derivatives in theta.
 *
 * B is centred, since with a prior the subjects' scores do not add up to 0. A prior stands for earlier data, whose scatter
 * is taken to be their information. If the model is right, the result then agrees with H^-1.
 */
export function sandwichErrors(
  space: ThetaSpace,
  { theta, measuredAt, curvature, expectation }: Ending,
  slopes: Rows,
): (number | null)[] {
  const { subjects } = expectation;
  if (subjects < 2 || theta.length === 0) return theta.map(() => null);
  // The entries that are held on a bound, or that nothing identifies, have rows of 0 here.
  const inverse = covarianceOf(curvature);
  const { score, scoreNoise, outerProduct } = space.pullBack(measuredAt, expectation.derivatives());
  const [covariance, ofPriors] = [congruence(inverse, slopes), priorPrecision(space, space.decode(theta))];
  return slopes.map((slope, k) => {
    const influence = inverse.map((row) => inner(row, slope));
    // The square of an estimated score exceeds that of the true one by its Monte Carlo variance.
    const noise = quadratic(scoreNoise, influence);
    const scatter = quadratic(outerProduct, influence) - inner(score, influence) ** 2 / subjects - noise;
    const variance = scatter + quadratic(ofPriors, covariance[k]);
    return variance > Math.max(noise, 0) && Number.isFinite(variance) ? Math.sqrt(variance) : null;
  });
}
