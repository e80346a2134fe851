/** The penalty that a model's priors add to the log-likelihood, as a function of theta. */
import { LOG_2PI } from '../ir/special.js';
import { zeros } from '../math/lists.js';
import { zeroRows, type Rows } from '../math/symmetric.js';
import { toGaussian } from '../model/links.js';
import { hasPriors, type Prior } from '../model/model.js';
import { addJointDerivatives, logJointPrior } from './joint-priors.js';
import type { Theta, ThetaSpace } from './theta.js';

/** How many of its SDs a value is from the prior's centre. */
const distanceOf = ({ link, centre, sd }: Prior, value: number): number =>
  (toGaussian[link](value) - toGaussian[link](centre)) / sd;

/** The sum of the Gaussian log densities, each on its own scale and with no Jacobian. */
export function logPriorAt(space: ThetaSpace, theta: Theta): number {
  const { priors, jointPriors = [] } = space.model;
  if (!hasPriors(space.model)) return 0;
  const values = space.decode(theta);
  const total = priors.reduce(
    (sum, prior) =>
      sum - distanceOf(prior, values.get(prior.parameter.text)!) ** 2 / 2 - Math.log(prior.sd) - LOG_2PI / 2,
    jointPriors.reduce((sum, prior) => sum + logJointPrior(prior, values), 0),
  );
  return Number.isNaN(total) ? -Infinity : total;
}

/** The first two derivatives of each link at a value. */
const LINK_SLOPES: Readonly<Record<string, (x: number) => readonly [number, number]>> = {
  identity: () => [1, 0],
  log: (x) => [1 / x, -1 / x ** 2],
  logit: (p) => [1 / (p * (1 - p)), (2 * p - 1) / (p * (1 - p)) ** 2],
};

const STEP = 1e-4;

/** The derivatives of the log prior, times `weight`. A subsample of the subjects gets its share of the prior. */
export function priorDerivatives(
  space: ThetaSpace,
  theta: Theta,
  weight: number,
): { score: number[]; information: Rows } {
  const { parameters } = space;
  const [score, information] = [zeros(theta.length), zeroRows(theta.length, theta.length)];
  for (const prior of space.model.priors) {
    const name = prior.parameter.text;
    const entry = parameters.findIndex((parameter) => parameter.name === name);
    const { kind, link, indices } = parameters[entry];
    // A correlation is set by the angles of its two rows. Any other value is its own entry, or that through a link.
    const entries = parameters.flatMap((other, k) =>
      k === entry || (kind === 'correlation' && other.kind === kind && indices.includes(Math.max(...other.indices)))
        ? [k]
        : [],
    );
    const valueAt = (a: number, along: number, b: number, across: number): number =>
      space.decode(theta.map((value, k) => value + STEP * (along * +(k === a) + across * +(k === b)))).get(name)!;
    const value = valueAt(entry, 0, entry, 0);
    // Differences would be cut short at a bound, so the links that can have one are written out.
    const exact =
      kind === 'omega' || (kind !== 'correlation' && link === 'identity')
        ? [1, 0]
        : link === 'log'
          ? [value, value]
          : undefined;
    const slope = (a: number): number => exact?.[0] ?? (valueAt(a, 1, a, 0) - valueAt(a, -1, a, 0)) / (2 * STEP);
    const bend = (a: number, b: number): number =>
      exact?.[1] ??
      (valueAt(a, 1, b, 1) - valueAt(a, 1, b, -1) - valueAt(a, -1, b, 1) + valueAt(a, -1, b, -1)) / (2 * STEP) ** 2;

    const [distance, [first, second]] = [distanceOf(prior, value), LINK_SLOPES[prior.link](value)];
    const [pull, stiffness] = [
      (weight * distance * first) / prior.sd,
      weight * ((first / prior.sd) ** 2 + (distance * second) / prior.sd),
    ];
    for (const a of entries) {
      score[a] -= pull * slope(a);
      for (const b of entries) information[a][b] += stiffness * slope(a) * slope(b) + pull * bend(a, b);
    }
  }
  for (const prior of space.model.jointPriors ?? [])
    addJointDerivatives(space, theta, prior, weight, { score, information });
  return { score, information };
}
