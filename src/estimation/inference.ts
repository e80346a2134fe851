/** From where a fit ended to its estimates, their standard errors, and what is wrong with any of them. */
import { Z_95 } from '../math/normal.js';
import { congruence, inner, rowsOf, type Axis, type Rows } from '../math/symmetric.js';
import { toGaussian, toNatural } from '../model/links.js';
import { effectAt } from '../model/model.js';
import { typicalName, type Parameter } from '../model/parameters.js';
import { covarianceOf } from './newton/curvature.js';
import type { Ending } from './newton/ending.js';
import { sandwichErrors } from './sandwich.js';
import { hasNaturalUnit, type Theta, type ThetaSpace } from './theta.js';

export interface Estimate {
  readonly value: number;
  /** Null where the data give none: at a boundary, or for a parameter that they cannot identify. A warning says which. */
  readonly se: number | null;
  /** The 95% interval, symmetric on the scale on which the parameter has no bounds. */
  readonly interval: readonly [number, number] | null;
  /** The sandwich standard error, from the subjects' scores. Null with `se`, or with one subject. A replicate has none. */
  readonly robustSe?: number | null;
}

/** A direction in which the likelihood is flat: its parameters, each with the sign and size of its change. */
export type Ridge = readonly { readonly entry: number; readonly loading: number }[];

export interface Inference {
  /** One for each entry of theta. */
  readonly estimates: readonly Estimate[];
  /** Not a number in the rows and columns of estimates with no standard error. */
  readonly covariance: Rows;
  /** Entries of theta: omegas at 0, angles at which Omega is singular, and parameters on their way to a limit. */
  readonly vanished: readonly number[];
  readonly singular: readonly number[];
  readonly unbounded: readonly number[];
  /** Omegas that have not gone to 0, although the data cannot tell them from it. */
  readonly undetermined: readonly number[];
  /** Values that are only vague because they hold where a covariate or time is 0, each with the coefficient that leads there. */
  readonly extrapolated: readonly (readonly [entry: number, coefficient: number])[];
  readonly ridges: readonly Ridge[];
  /** The sandwich standard errors. They are found only when asked for, since replicates need none. */
  robustErrors(): (number | null)[];
}

/** A value this many standard errors from a boundary gains under 0.01 in log-likelihood over it. */
const AT_BOUNDARY = 0.2;
/** A standard error this large on a log or logit scale spans a factor of 10^5. */
const UNBOUNDED_SE = 3;
/** An omega below this share of its unit reads as 0 in the table. */
const NEGLIGIBLE_OMEGA = 0.05;
const LEAST_LOADING = 0.1;
/** An intercept and a slope are this correlated once the covariate's mean is 7 of its SDs from 0. */
const UNCENTRED = 0.99;

function intervalOf(
  { kind, link, scaledBy, bounds: [low, high] = [-Infinity, Infinity] }: Parameter,
  value: number,
  se: number,
): [number, number] | null {
  // A covariance has no bounds of its own.
  if (scaledBy?.length === 2) return [value - Z_95 * se, value + Z_95 * se];
  const scale = kind === 'omega' ? 'log' : link;
  const [forward, back] = kind === 'correlation' ? [Math.atanh, Math.tanh] : [toGaussian[scale], toNatural[scale]];
  const centre = forward(value);
  const slope = scale === 'identity' && kind !== 'correlation' ? 1 : (back(centre + 1e-5) - back(centre - 1e-5)) / 2e-5;
  const ends: [number, number] = [
    Math.max(low, back(centre - (Z_95 * se) / slope)),
    Math.min(high, back(centre + (Z_95 * se) / slope)),
  ];
  return ends.every(Number.isFinite) ? ends : null;
}

/** The derivatives of the estimates in theta, a row for each estimate. */
export function deltaMethod(space: ThetaSpace, theta: Theta): Rows {
  const columns = theta.map((value, k) => {
    const h =
      1e-5 *
      (space.parameters[k].link === 'identity' || space.parameters[k].kind === 'omega' ? Math.abs(value) || 1 : 1);
    const [above, below] = [h, -h].map((change) => space.decode(theta.with(k, value + change)));
    return space.parameters.map(({ name }) => (above.get(name)! - below.get(name)!) / (2 * h));
  });
  return rowsOf(theta.length, theta.length, (j, k) => columns[k][j]);
}

/** Eigenvectors with one value are any mixture of the ridges, so they are reduced until each has a parameter of its own. */
function ridgesOf(axes: readonly Axis[]): Ridge[] {
  const rows = axes.map(({ loadings }) => [...loadings]);
  for (const row of rows) {
    const pivot = row.reduce((best, value, k) => (Math.abs(value) > Math.abs(row[best]) ? k : best), 0);
    for (const other of rows) {
      const share = other === row ? 0 : other[pivot] / row[pivot];
      row.forEach((value, k) => (other[k] -= share * value));
    }
  }
  return rows.map((row) =>
    row
      .map((value, entry) => ({ entry, loading: value / Math.sqrt(inner(row, row)) }))
      .filter(({ loading }) => Math.abs(loading) > LEAST_LOADING),
  );
}

export function infer(space: ThetaSpace, ending: Ending): Inference {
  const {
    theta,
    measuredAt,
    curvature,
    isDrifting,
    converged,
    corners = [],
    level = [],
    atBounds,
    expectation,
  } = ending;
  const { parameters } = space;
  const [values, plain] = [space.decode(theta), space.decodePlain(theta)];
  const own = covarianceOf(curvature);
  const spread = (k: number): number => Math.sqrt(own[k][k]);
  /** 1 on a log or logit scale. An effect with units is measured by its typical value, or by what one subject tells of that. */
  const unitOfOmega = (k: number): number => {
    const j = space.model.effects.indexOf(effectAt(space.model, parameters[k].indices[0]));
    const [effect, typical] = [space.model.effects[j], space.entryOf('typical', j)];
    if (effect.link !== 'identity') return 1;
    return Math.max(
      Math.abs(values.get(typicalName(effect))!),
      typical < 0 ? space.model.effects[j].omega.value : Math.sqrt(expectation.subjects / curvature.diagonal[typical]),
    );
  };
  const everyEntry = parameters.map((_, k) => k);
  const entries = (holds: (parameter: Parameter, k: number) => boolean): number[] =>
    everyEntry.filter((k) => holds(parameters[k], k));

  // An omega that is small beside its standard error has either gone to 0, or is simply not known.
  const likeZero = entries(({ kind }, k) => kind === 'omega' && theta[k] < AT_BOUNDARY * spread(k));
  const vanished = likeZero.filter((k) => theta[k] < NEGLIGIBLE_OMEGA * unitOfOmega(k));
  const undetermined = likeZero.filter((k) => !vanished.includes(k));
  const isVoid = ({ kind, indices }: Parameter): boolean =>
    kind === 'correlation' && vanished.some((k) => indices.includes(parameters[k].indices[0]));
  const singular = entries(
    (parameter, k) =>
      parameter.kind === 'correlation' &&
      !isVoid(parameter) &&
      Math.sin(theta[k]) < AT_BOUNDARY * Math.min(1, spread(k)),
  );
  // Past an angle at which a row of L ends, the row's later angles mean nothing.
  const isSpare = ({ kind, indices }: Parameter): boolean =>
    kind === 'correlation' && singular.some((k) => Math.max(...parameters[k].indices) === Math.max(...indices));
  const flat = ridgesOf(curvature.flat).filter(
    (ridge) => !ridge.every(({ entry }) => isVoid(parameters[entry]) || isSpare(parameters[entry])),
  );
  const ridges = flat.filter(
    (ridge) => !ridge.every(({ entry }) => [corners, level, atBounds].some((held) => held.includes(entry))),
  );
  const unsound = new Set(
    [...flat.flat(), ...ridgesOf(curvature.axes.filter(({ value }) => value < 0)).flat()].map(({ entry }) => entry),
  );
  const isLocation = ({ kind }: Parameter): boolean => kind === 'typical' || kind === 'population';
  const vague = entries(
    (parameter, k) =>
      isLocation(parameter) &&
      !unsound.has(k) &&
      converged &&
      (isDrifting[k] || (hasNaturalUnit(parameter) && spread(k) > UNBOUNDED_SE)),
  );
  const coefficients = entries(
    ({ kind, link }, k) => kind === 'population' && link === 'identity' && !vague.includes(k),
  );
  const extrapolated = vague.flatMap((k): [number, number][] => {
    // The shares of its variance that the coefficients explain.
    const shares = coefficients.map((j) => (own[j][k] / (spread(j) * spread(k))) ** 2 || 0);
    const isExplained = !isDrifting[k] && shares.reduce((a, b) => a + b, 0) > UNCENTRED ** 2;
    return isExplained ? [[k, coefficients[shares.indexOf(Math.max(...shares))]]] : [];
  });
  const unbounded = vague.filter((k) => !extrapolated.some(([entry]) => entry === k));

  const slopes = deltaMethod(space, measuredAt);
  const covariance = congruence(own, slopes);
  const hasError = parameters.map((parameter, k) => {
    const isExtreme =
      parameter.kind === 'correlation' && singular.length > 0 && Math.abs(plain.get(parameter.name)!) > 0.98;
    return (
      !unsound.has(k) &&
      !likeZero.includes(k) &&
      !vague.includes(k) &&
      !isVoid(parameter) &&
      !isExtreme &&
      covariance[k][k] > 0 &&
      Number.isFinite(covariance[k][k])
    );
  });
  const estimates = parameters.map((parameter, k): Estimate => {
    const [value, se] = [values.get(parameter.name)!, Math.sqrt(covariance[k][k])];
    return hasError[k]
      ? { value, se, interval: intervalOf(parameter, value, se) }
      : { value, se: null, interval: null };
  });
  return {
    estimates,
    vanished,
    undetermined,
    singular,
    unbounded,
    extrapolated,
    ridges,
    robustErrors: () => sandwichErrors(space, ending, slopes).map((se, k) => (hasError[k] ? se : null)),
    covariance: covariance.map((row, j) => row.map((value, k) => (hasError[j] && hasError[k] ? value : NaN))),
  };
}

export const withoutErrors = (inference: Inference): Inference => ({
  ...inference,
  estimates: inference.estimates.map(({ value }) => ({ value, se: null, interval: null })),
  covariance: inference.covariance.map((row) => row.map(() => NaN)),
  robustErrors: () => inference.estimates.map(() => null),
});
