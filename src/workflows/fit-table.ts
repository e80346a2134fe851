/** One table of a fit, with the intervals of its bootstrap and of its profile beside its own. */
import { InputError } from '../errors.js';
import type { Estimate } from '../estimation/inference.js';
import { isNumber } from '../math/statistics.js';
import { counted } from '../text/wording.js';
import type { BootstrapSummary } from './bootstrap/summary.js';
import { isInterval, requireFit } from './compare/stored.js';
import type { FitResult } from './fit/fit.js';
import type { ProfileResult } from './profile/profile.js';
import type { ProfileEnd } from './profile/summary.js';

export interface TableRow extends Estimate {
  readonly name: string;
  /** The comment beside it in a control stream. */
  readonly label?: string;
  /** As shares. */
  readonly cv?: number;
  readonly shrinkage?: number;
  readonly bootstrap?: { readonly median: number | null; readonly interval: readonly [number, number] | null };
  readonly profile?: readonly [ProfileEnd, ProfileEnd];
}

export interface FitTable extends Partial<
  Pick<FitResult, 'logLikelihood' | 'ofv' | 'observations' | 'conditionNumber'>
> {
  readonly format: 1;
  readonly kind: 'table';
  readonly rows: readonly TableRow[];
  readonly fixed: Readonly<Record<string, number>>;
  readonly subjects: number;
  /** Present if the fit's values were only evaluated. */
  readonly evaluated?: true;
  readonly bootstrap?: Pick<BootstrapSummary, 'replicates' | 'converged'>;
  /** What a reader of the table must be told. */
  readonly warnings: readonly string[];
}

export interface TableIntervals {
  readonly bootstrap?: BootstrapSummary;
  readonly profile?: ProfileResult;
}

const own = <T>(record: Readonly<Record<string, T>> | undefined, name: string): T | undefined =>
  record && Object.hasOwn(record, name) ? record[name] : undefined;

function rowOf({ labels, cv, shrinkage, structure }: FitResult, name: string, estimate: Estimate): TableRow {
  // In release 0.1, an omega was always named after its effect.
  const effect = structure ? own(structure.parameters, name)?.effect : /^omega_(.+)$/.exec(name)?.[1];
  const { value, se = null, interval = null, robustSe } = estimate;
  const share = effect === undefined ? undefined : own(shrinkage, effect);
  return { name, label: own(labels, name), value, se, interval, robustSe, cv: own(cv, name), shrinkage: share };
}

function requireParameters(result: unknown, kind: 'bootstrap' | 'profile', isSound: (entry: never) => boolean): void {
  const { kind: given, parameters } = (result ?? {}) as { kind?: unknown; parameters?: unknown };
  if (given !== kind) throw new InputError(`this is not the result of a ${kind}`, { source: kind });
  if (!parameters || !Object.values(parameters).every((entry) => entry && isSound(entry as never)))
    throw new InputError('its parameters are missing or damaged', { source: kind }, `Run the ${kind} again.`);
}

/** Two runs found one maximum if their estimates are within this many standard errors. Monte Carlo error is under 0.1. */
const SAME_ESTIMATE = 0.5;

/** Refuses the intervals of another model or of other data, and returns a warning if they are about another maximum. */
function checkAgainst(
  fit: FitResult,
  kind: string,
  other: { estimates: Readonly<Record<string, number | null>>; subjects: number; fingerprint?: string },
): string[] {
  const refuse = (reason: string): never => {
    throw new InputError(reason, undefined, `Give a ${kind} of the same model and the same rows as the fit.`);
  };
  const [names, others] = [fit.estimates, other.estimates].map((each) => Object.keys(each));
  const strays = [...names, ...others].filter((name) => !names.includes(name) || !others.includes(name));
  if (strays.length > 0) refuse(`only one of the fit and the ${kind} estimates ${strays.join(', ')}`);
  if (other.subjects !== fit.subjects)
    refuse(`the fit has ${counted(fit.subjects, 'subject')}, and the ${kind} ${other.subjects}`);
  if (fit.fingerprint && other.fingerprint && fit.fingerprint !== other.fingerprint)
    refuse(`the fit and the ${kind} are of different observations`);
  const moved = names.filter((name) => {
    const { value, se } = fit.estimates[name];
    return se !== null && Math.abs((other.estimates[name] ?? value) - value) > SAME_ESTIMATE * se;
  });
  return moved.length > 0
    ? [
        `The ${kind} has other estimates of ${moved.join(', ')} than the fit, so its intervals may be those of another model, data set or maximum.`,
      ]
    : [];
}

function bootstrapWarnings(fit: FitResult, bootstrap: BootstrapSummary): string[] {
  requireParameters(bootstrap, 'bootstrap', ({ interval }: { interval: unknown }) => isInterval(interval));
  const estimates = Object.fromEntries(
    Object.entries(bootstrap.parameters).map(([name, { estimate }]) => [name, estimate]),
  );
  return checkAgainst(fit, 'bootstrap', { estimates, subjects: bootstrap.subjects });
}

function profileWarnings(fit: FitResult, profile: ProfileResult): string[] {
  const hasEnds = ({ ends }: { ends?: ProfileEnd[] }): boolean =>
    Array.isArray(ends) && ends.length === 2 && ends.every((end) => isNumber(end?.value));
  requireParameters(profile, 'profile', hasEnds);
  requireFit(profile.fit, 'profile');
  const estimates = Object.fromEntries(Object.entries(profile.fit.estimates).map(([name, { value }]) => [name, value]));
  return [
    ...checkAgainst(fit, 'profile', { ...profile.fit, estimates }),
    ...(profile.higher ? ['The profile found a higher likelihood than that of these estimates.'] : []),
  ];
}

/** `formatTable` gives it as text. */
export function fitTable(fit: FitResult, { bootstrap, profile }: TableIntervals = {}): FitTable {
  requireFit(fit, 'fit');
  const { fixed = {}, subjects, observations, logLikelihood, ofv, conditionNumber, converged, evaluated } = fit;
  const warnings = [
    ...(converged ? [] : [evaluated ? 'These values are not the maximum.' : 'The fit did not converge.']),
    ...(bootstrap ? bootstrapWarnings(fit, bootstrap) : []),
    ...(profile ? profileWarnings(fit, profile) : []),
  ];
  const rows = Object.entries(fit.estimates).map(([name, estimate]): TableRow => {
    const resampled = own(bootstrap?.parameters, name);
    return {
      ...rowOf(fit, name, estimate),
      bootstrap: resampled && { median: resampled.median, interval: resampled.interval },
      profile: own(profile?.parameters, name)?.ends,
    };
  });
  return {
    format: 1,
    kind: 'table',
    rows,
    fixed,
    subjects,
    observations,
    logLikelihood,
    ofv,
    conditionNumber,
    evaluated,
    bootstrap: bootstrap && { replicates: bootstrap.replicates, converged: bootstrap.converged },
    warnings,
  };
}

/** The same table from what a bootstrap keeps of its own fit. */
export function bootstrapTable({ parameters, subjects, replicates, converged }: BootstrapSummary): FitTable {
  const rows = Object.entries(parameters).map(([name, { estimate, se, median, interval }]): TableRow => ({
    name,
    value: estimate ?? NaN,
    se,
    interval: null,
    bootstrap: { median, interval },
  }));
  return { format: 1, kind: 'table', rows, fixed: {}, subjects, bootstrap: { replicates, converged }, warnings: [] };
}
