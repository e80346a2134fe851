/** From the two sides of each parameter's profile to its interval, its curve and what must be said of them. */
import type { Fitted } from '../../estimation/fitter.js';
import type { EndKind, Side } from '../../estimation/profile/walk.js';
import type { ThetaSpace } from '../../estimation/theta.js';
import { Z_95 } from '../../math/normal.js';

export interface ProfileEnd {
  /**
   * `found`: -2 log-likelihood has risen by 3.84 at `value`. In any other case the end is not reached, and `value` is the
   * furthest that is known to be inside: the parameter's `limit`, as far as was looked (`open`), or the last before the fits `failed`.
   */
  readonly kind: EndKind;
  readonly value: number;
  /** The error of an end that is found, from Monte Carlo and interpolation. */
  readonly error?: number;
}

export interface ProfiledParameter {
  readonly estimate: number;
  /** The 95% profile-likelihood interval, with null for an end that is not reached. */
  readonly interval: readonly [number | null, number | null];
  readonly ends: readonly [ProfileEnd, ProfileEnd];
  /** By rising value: the rise in -2 log-likelihood with the parameter held there, and its Monte Carlo error. */
  readonly curve: readonly { readonly value: number; readonly rise: number; readonly se: number }[];
}

export function profiledOf(estimate: number, sides: readonly Side[]): ProfiledParameter {
  const [low, high] = sides.map(({ kind, value, error }): ProfileEnd => ({
    kind,
    value,
    ...(error !== undefined && { error }),
  }));
  const [below, above] = sides.map(({ points }) =>
    points.map(({ value, drop, variance }) => ({ value, rise: 2 * drop, se: 2 * Math.sqrt(variance) })),
  );
  const reached = ({ kind, value }: ProfileEnd): number | null => (kind === 'found' ? value : null);
  return {
    estimate,
    interval: [reached(low), reached(high)],
    ends: [low, high],
    curve: [...below.reverse(), { value: estimate, rise: 0, se: 0 }, ...above],
  };
}

const rounded = (value: number): number => Number(value.toPrecision(4));

/** An end is uncertain if its Monte Carlo error is above this share of its distance from the estimate. */
const NOISY_END = 0.1;

export function endWarnings(name: string, { estimate, ends }: ProfiledParameter): string[] {
  return ends.flatMap(({ kind, value, error = 0 }, k) => {
    const [end, shown] = [`${k === 0 ? 'lower' : 'upper'} end`, rounded(value)];
    if (kind === 'limit') return `The interval of ${name} has no ${end}: it includes the limit of ${shown}.`;
    if (kind === 'open') return `The interval of ${name} has no ${end} as far as ${shown}, where the search stopped.`;
    if (kind === 'failed')
      return `The ${end} of ${name} was not found. It is beyond ${shown}, where the fits did not converge or had no finite likelihood.`;
    return error > NOISY_END * Math.abs(value - estimate)
      ? `The ${end} of ${name} is uncertain: its Monte Carlo error is ${Number(error.toPrecision(2))}.`
      : [];
  });
}

/** A point is higher than the fit if it gains this much log-likelihood, beyond so many Monte Carlo errors. */
const HIGHER = { gain: 0.1, errors: 4 };

export interface HigherMaximum {
  /** In log-likelihood, with any prior. */
  readonly gain: number;
  /** Where it is. With them as its `estimates`, a fit starts there. */
  readonly estimates: Readonly<Record<string, { readonly value: number }>>;
}

export function higherMaximum(space: ThetaSpace, sides: readonly Side[]): HigherMaximum | undefined {
  const [highest] = sides
    .flatMap(({ points }) => points)
    .filter(({ drop, variance }) => -drop > HIGHER.gain + HIGHER.errors * Math.sqrt(variance))
    .sort((a, b) => a.drop - b.drop);
  if (!highest) return undefined;
  const values = space.decode(highest.theta);
  const estimates = Object.fromEntries(space.parameters.map(({ name }) => [name, { value: values.get(name)! }]));
  return { gain: -highest.drop, estimates };
}

export function maximumWarnings({ ending }: Fitted, higher?: HigherMaximum): string[] {
  const flags = Object.entries(higher?.estimates ?? {}).map(([name, { value }]) => {
    const setting = `${name}=${rounded(value)}`;
    return `--set ${name.includes('(') ? `'${setting}'` : setting}`;
  });
  return [
    !ending.converged && 'The intervals are measured from a fit that has not converged, so they cannot be trusted.',
    !!higher &&
      `The profile found a log-likelihood that is ${higher.gain.toFixed(2)} higher than the fit's, so the estimates are not the maximum and the intervals are wrong. Run it again with ${flags.join(' ')}`,
    !!ending.others?.some(({ lead }) => lead > -(Z_95 ** 2) / 2) &&
      'Another maximum is high enough to belong in the intervals, which follow only the one that is reported.',
  ].filter((warning) => warning !== false);
}
