/** How an estimator performs over a study's replicates. Each field `xError` is the Monte Carlo standard error of `x`. */
import type { Estimate } from '../../estimation/inference.js';
import { meanErrorOf, orNull, rootErrorOf, sdErrorOf, sdOf, shareErrorOf } from '../../math/monte-carlo.js';
import { meanOf } from '../../math/statistics.js';
import type { BackendInfo } from '../../runtime/engine.js';
import { counted } from '../../text/wording.js';
import { summariseTest, surplusOf, type TestSummary } from '../replicates/likelihood-ratio.js';
import type { Plan, PlannedModel } from '../replicates/plan.js';
import type { Replicate, ReplicateFit } from '../replicates/replicate.js';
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

/** Null where there are too few replicates, or no truth. */
export interface Performance {
  /** Null for a rival's parameter that the simulating model lacks. With uncertainty, the mean of the drawn truths. */
  readonly truth: number | null;
  readonly mean: number | null;
  readonly bias: number | null;
  readonly biasError: number | null;
  readonly rmse: number | null;
  readonly rmseError: number | null;
  readonly empiricalSd: number | null;
  readonly empiricalSdError: number | null;
  readonly meanSe: number | null;
  readonly meanSeError: number | null;
  /** How often the 95% interval that `fit` reports holds the truth. */
  readonly coverage: number | null;
  readonly coverageError: number | null;
  /** The converged fits whose data identify the parameter. The figures are over these. */
  readonly identified: number;
  /** Those of them that give a standard error and an interval. `meanSe` and `coverage` are over these. */
  readonly withSe: number;
}

export interface ModelSummary extends Tally {
  readonly parameters: Readonly<Record<string, Performance>>;
}

export interface SizeSummary extends ModelSummary {
  readonly subjects: number;
  readonly rival?: ModelSummary;
  /** Present if the rival has more or fewer parameters than the model. */
  readonly test?: TestSummary;
  /** Present with a search in each replicate. */
  readonly selection?: SelectionSummary;
}

/** With several numbers of subjects, the fields of `SizeSummary` are those of the largest. */
export interface StudySummary extends SizeSummary, Versions {
  readonly format: 1;
  readonly kind: 'study';
  /** Present if each replicate drew its own truth, against which its errors are taken. */
  readonly drawsTruths?: true;
  /** With several numbers of subjects, one for each, in rising order. */
  readonly curve?: readonly SizeSummary[];
  readonly warnings: readonly string[];
  readonly backend: BackendInfo;
  readonly seed: number;
}

/** An estimate whose replicate drew its own truth is moved by that truth's distance from their mean. Its error stays as it was. */
function againstOwnTruths(fits: readonly ReplicateFit[], parameter: number, name: string): Performance {
  const usable = fits.filter((fit) => estimatesOf([fit], parameter).length > 0);
  const centre = meanOf(usable.map(({ truth }) => truth![name]));
  const moved = usable.map(({ estimates, truth }): Estimate => {
    const [{ value, se, interval }, shift] = [estimates![parameter], centre - truth![name]];
    return { value: value + shift, se, interval: interval && [interval[0] + shift, interval[1] + shift] };
  });
  return performanceOf(moved, centre);
}

export function performanceOf(estimates: readonly Estimate[], truth: number): Performance {
  const values = estimates.map(({ value }) => value);
  const squares = values.map((value) => (value - truth) ** 2);
  const bounded = estimates.filter(({ interval }) => interval !== null);
  const errors = bounded.map(({ se }) => se!);
  const covered = bounded.filter(({ interval }) => interval![0] <= truth && truth <= interval![1]);
  const coverage = Number.isNaN(truth) ? NaN : covered.length / bounded.length;
  return {
    truth: orNull(truth),
    mean: orNull(meanOf(values)),
    bias: orNull(meanOf(values) - truth),
    biasError: orNull(meanErrorOf(values.map((value) => value - truth))),
    rmse: orNull(Math.sqrt(meanOf(squares))),
    rmseError: orNull(rootErrorOf(squares)),
    empiricalSd: orNull(sdOf(values)),
    empiricalSdError: orNull(sdErrorOf(values)),
    meanSe: orNull(meanOf(errors)),
    meanSeError: orNull(meanErrorOf(errors)),
    coverage: orNull(coverage),
    coverageError: orNull(shareErrorOf(coverage, bounded.length)),
    identified: estimates.length,
    withSe: bounded.length,
  };
}

function summariseModel(
  { values }: Plan,
  { parameters }: PlannedModel,
  fits: readonly ReplicateFit[],
  replicates: number,
): ModelSummary {
  const truthOf = (name: string): number => (Object.hasOwn(values, name) ? values[name] : NaN);
  return {
    ...tally(fits, replicates),
    parameters: Object.fromEntries(
      parameters.map((name, k) => [
        name,
        Object.hasOwn(fits[0]?.truth ?? {}, name)
          ? againstOwnTruths(fits, k, name)
          : performanceOf(estimatesOf(fits, k), truthOf(name)),
      ]),
    ),
  };
}

function sizeWarnings(size: SizeSummary, isOneOfSeveral: boolean): string[] {
  const { subjects, parameters, rival, test } = size;
  const at = isOneOfSeveral ? ` with ${counted(subjects, 'subject')}` : '';
  const lacking = Object.entries(parameters).flatMap(([name, { identified, withSe }]) =>
    withSe < identified ? [`${name} (${identified - withSe})`] : [],
  );
  return [
    ...failureWarnings(size, at),
    ...identityWarnings(size, at),
    ...selectionWarnings(size.selection, at),
    ...(rival ? [failureWarnings, identityWarnings].flatMap((warn) => warn(rival, ` of the rival${at}`)) : []),
    lacking.length > 0 &&
      `Some fits${at} give no standard error, as at a boundary, for ${lacking.join(', ')}. Mean SE and coverage leave those out.`,
    !!test?.reversed &&
      `In ${counted(test.reversed, 'replicate')}${at} the larger model fits worse than the smaller. The two may not be nested, or a fit ended at a lower maximum.`,
  ].filter((warning) => warning !== false);
}

/** `done` must be in order, since sums depend on it. */
export function summariseStudy(
  plan: Plan,
  done: readonly Replicate[],
  replicates: number,
  alpha: number,
  warnings: readonly string[],
): StudySummary {
  const curve = plan.subjects.map((subjects): SizeSummary => {
    const own = done.filter((replicate) => replicate.subjects === subjects);
    const [fits, rivals] = [own.map(({ fit }) => fit), own.map(({ rival }) => rival!)];
    return {
      subjects,
      ...summariseModel(plan, plan.model, fits, replicates),
      ...(plan.rival && { rival: summariseModel(plan, plan.rival, rivals, replicates) }),
      ...(surplusOf(plan) !== 0 && { test: summariseTest(plan, own, alpha) }),
      ...summariseSelection(plan, own),
    };
  });
  const versions = versionsOf(plan, done);
  return {
    format: 1,
    kind: 'study',
    ...(plan.settings.uncertainty !== undefined && { drawsTruths: true }),
    ...curve.at(-1)!,
    ...(curve.length > 1 && { curve }),
    warnings: [
      ...warnings,
      ...curve.flatMap((size) => sizeWarnings(size, curve.length > 1)),
      ...runWarnings(done, curve.length * replicates - done.length),
      ...versionWarnings(versions),
    ],
    backend: backendOf(plan, done),
    seed: plan.seed,
    ...versions,
  };
}
