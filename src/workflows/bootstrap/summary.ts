/** Percentile intervals from a bootstrap's replicates. Each field `xError` is the Monte Carlo standard error of `x`. */
import type { Estimate } from '../../estimation/inference.js';
import { meanErrorOf, orNull, quantileErrorOf, quantileOf, sdErrorOf, sdOf } from '../../math/monte-carlo.js';
import { meanOf } from '../../math/statistics.js';
import type { BackendInfo } from '../../runtime/engine.js';
import { counted } from '../../text/wording.js';
import type { Plan } from '../replicates/plan.js';
import { ORIGINAL, type Replicate } from '../replicates/replicate.js';
import { selectionWarnings, summariseSelection, type SelectionSummary } from '../replicates/selection.js';
import {
  backendOf,
  estimatesOf,
  failureWarnings,
  identityWarnings,
  runWarnings,
  tally,
  type Tally,
} from '../replicates/tally.js';
import { versionsOf, versionWarnings, type Versions } from '../replicates/versions.js';

/** Null where there are too few replicates. */
export interface Resampled {
  /** From the fit of the data themselves. */
  readonly estimate: number | null;
  readonly se: number | null;
  readonly mean: number | null;
  readonly median: number | null;
  /** The mean less the estimate. */
  readonly bias: number | null;
  readonly biasError: number | null;
  /** The bootstrap's standard error. */
  readonly sd: number | null;
  readonly sdError: number | null;
  /** From the 2.5th to the 97.5th percentile. */
  readonly interval: readonly [number, number] | null;
  readonly intervalError: readonly [number, number] | null;
  /** The converged fits whose resample identifies the parameter. The figures are over these. */
  readonly identified: number;
}

export interface BootstrapSummary extends Tally, Versions {
  readonly format: 1;
  readonly kind: 'bootstrap';
  readonly subjects: number;
  readonly stratify?: string;
  readonly parameters: Readonly<Record<string, Resampled>>;
  /** Present with a search in each replicate. */
  readonly selection?: SelectionSummary;
  readonly warnings: readonly string[];
  readonly backend: BackendInfo;
  readonly seed: number;
}

const TAIL = 0.025;
/** With fewer, the rank of the lower end, 0.025 (n + 1), is below 1. */
const FEWEST_FOR_INTERVAL = 39;

function resampledOf(estimates: readonly Estimate[], original?: Estimate): Resampled {
  const sorted = estimates.map(({ value }) => value).sort((a, b) => a - b);
  const ends = (valueAt: typeof quantileOf): [number, number] | null => {
    const pair: [number, number] = [valueAt(sorted, TAIL), valueAt(sorted, 1 - TAIL)];
    return sorted.length >= FEWEST_FOR_INTERVAL && pair.every(Number.isFinite) ? pair : null;
  };
  return {
    estimate: original?.value ?? null,
    se: original?.se ?? null,
    mean: orNull(meanOf(sorted)),
    median: orNull(quantileOf(sorted, 0.5)),
    bias: orNull(meanOf(sorted) - (original?.value ?? NaN)),
    biasError: orNull(meanErrorOf(sorted)),
    sd: orNull(sdOf(sorted)),
    sdError: orNull(sdErrorOf(sorted)),
    interval: ends(quantileOf),
    intervalError: ends(quantileErrorOf),
    identified: sorted.length,
  };
}

export function summariseBootstrap(
  plan: Plan,
  done: readonly Replicate[],
  replicates: number,
  warnings: readonly string[],
): BootstrapSummary {
  const original = done.find(({ replicate }) => replicate === ORIGINAL)?.fit;
  const fits = done.filter(({ replicate }) => replicate !== ORIGINAL).map(({ fit }) => fit);
  const counts = tally(fits, replicates);
  const parameters = Object.fromEntries(
    plan.model.parameters.map((name, k) => [name, resampledOf(estimatesOf(fits, k), original?.estimates?.[k])]),
  );
  const { stratify } = plan.settings;
  const [versions, searches] = [versionsOf(plan, done), summariseSelection(plan, done)];
  return {
    format: 1,
    kind: 'bootstrap',
    subjects: plan.subjects[0],
    ...(typeof stratify === 'string' && { stratify }),
    ...counts,
    parameters,
    ...searches,
    warnings: [
      ...warnings,
      !!original?.failure && 'The fit of the data themselves did not converge. Run fit to see why.',
      ...failureWarnings(counts),
      ...identityWarnings({ ...counts, parameters }),
      counts.converged < FEWEST_FOR_INTERVAL &&
        `A 95% percentile interval needs at least ${FEWEST_FOR_INTERVAL} replicates, and there ${counts.converged === 1 ? 'is' : 'are'} ${counted(counts.converged, 'converged replicate')}.`,
      ...selectionWarnings(searches.selection),
      ...runWarnings(done, counts.missing),
      ...versionWarnings(versions),
    ].filter((warning) => warning !== false),
    backend: backendOf(plan, done),
    seed: plan.seed,
    ...versions,
  };
}
