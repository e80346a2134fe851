/** Profile-likelihood intervals: a fit, and then one batch whose members each walk out one side of one parameter. */
import { suitsCurves } from '../../conditional/importance/curves/mixture.js';
import { occasionShape } from '../../conditional/occasions/buffers.js';
import { prepareProblem } from '../../conditional/prepare.js';
import type { DataTable } from '../../data/types.js';
import { InputError, quote } from '../../errors.js';
import { bytesPerSlot } from '../../estimation/e-step/fit-batch.js';
import { Fitter } from '../../estimation/fitter.js';
import { profileSide, WALK, type Side } from '../../estimation/profile/walk.js';
import { classCount } from '../../model/model.js';
import type { BackendInfo, Engine } from '../../runtime/engine.js';
import { suggestion } from '../../text/suggest.js';
import { bind, type Bound } from '../binding/bind.js';
import { requireMemory, withEngine } from '../engine.js';
import { checkMethod, fitBound, type FinishedFit, type FitOptions, type FitResult } from '../fit/fit.js';
import { checked, type Model } from '../model.js';
import { DEFAULT_SEED, requireWhole, type CommonOptions } from '../options.js';
import {
  endWarnings,
  higherMaximum,
  maximumWarnings,
  profiledOf,
  type HigherMaximum,
  type ProfiledParameter,
} from './summary.js';

export interface ProfileOptions extends CommonOptions, Pick<FitOptions, 'starts' | 'proposal' | 'iterations'> {
  /** The parameters to profile, by their names in a fit's result. The default is all that are estimated. */
  readonly parameters?: readonly string[];
}

export interface ProfileResult {
  readonly format: 1;
  readonly kind: 'profile';
  readonly parameters: Readonly<Record<string, ProfiledParameter>>;
  /** Present if some constrained fit was higher than the fit itself. */
  readonly higher?: HigherMaximum;
  /** The fit that the profiles start from. */
  readonly fit: FitResult;
  readonly modelText: string;
  /** Those of the fit come first. */
  readonly warnings: readonly string[];
  readonly backend: BackendInfo;
  readonly seed: number;
}

/** The entries of theta, in its order. */
function chosenEntries({ space }: Bound, wanted?: readonly string[]): number[] {
  const names = space.parameters.map(({ name }) => name);
  if (names.length === 0)
    throw new InputError('the model estimates nothing, so there is nothing to profile', { source: space.model.source });
  if (wanted === undefined) return [...names.keys()];
  const choices = `It estimates ${names.join(', ')}.`;
  if (!Array.isArray(wanted) || wanted.length === 0)
    throw new InputError('parameters must be a list of at least one name', undefined, choices);
  for (const name of wanted.map(String).filter((own) => !names.includes(own))) {
    const reason = space.values.has(name)
      ? `${name} is fixed, so it has no profile`
      : `the model has no parameter named ${quote(name)}`;
    throw new InputError(reason, { source: space.model.source }, `${suggestion(name, names)}${choices}`);
  }
  return [...names.keys()].filter((k) => wanted.includes(names[k]));
}

/** For the progress that is shown: a side takes about this many constrained fits, and together they take as long as one fit. */
const FITS_PER_SIDE = 3;

/** The lower and then the upper side of each entry. */
async function walkSides(
  engine: Engine,
  { problem, space }: Bound,
  { fitted, fitter, best }: FinishedFit,
  entries: readonly number[],
  { seed = DEFAULT_SEED, proposal = 'linearised' }: ProfileOptions,
  onProgress: (fraction: number) => void,
): Promise<Side[]> {
  const prepared = await prepareProblem(problem, proposal, fitter.batch.prepared.isDouble);
  const [memory, subjects] = [fitter.batch.copyOfMemory(best), Int32Array.from(problem.ids.keys())];
  const members = entries.flatMap((entry) => [-1, 1].map((side) => ({ entry, side })));
  // Neither a member's draws nor its curves depend on which others there are, so nor does its result.
  const assignments = members.map(({ entry, side }) => ({
    key: 2 * entry + (side > 0 ? 2 : 1),
    subjects,
    start: fitted.ending.theta,
  }));
  const allowsCurves = suitsCurves(space.model, space.parameters.length * subjects.length);
  const [sides, left]: [Side[], number[]] = [[], members.map(() => 1)];
  const advance = (member: number, factor: number): void => {
    left[member] *= factor;
    onProgress(1 - left.reduce((a, b) => a + b) / left.length);
  };
  await new Fitter(engine, prepared, space, assignments, {}, seed).runSchedules(
    { estimates: WALK.nuisanceError, logLikelihood: WALK.leastError },
    (run, _, k) =>
      profileSide({ ...run, allowsCurves }, fitted, memory, members[k], () => advance(k, 1 - 1 / FITS_PER_SIDE)),
    (k, side) => {
      const value = fitted.inference.estimates[members[k].entry].value;
      sides[k] = side instanceof Error ? { kind: 'failed', value, points: [] } : side;
      advance(k, 0);
    },
  );
  return sides;
}

/** Fits the model, and finds for each parameter the values at which -2 log-likelihood, maximised over the others, has risen by 3.84. */
export async function profile(model: Model, data: DataTable, options: ProfileOptions = {}): Promise<ProfileResult> {
  checkMethod(options);
  requireWhole('starts', options.starts, 1, 10_000);
  const parsed = checked(model, data, options);
  return withEngine(options, async (engine) => {
    const bound = await bind(engine, parsed, data, options, 'likelihood');
    const [{ problem, space }, entries] = [bound, chosenEntries(bound, options.parameters)];
    const slots = (2 * entries.length + 2) * problem.ids.length * classCount(parsed);
    requireMemory(
      slots * bytesPerSlot(parsed.effects.length, false, occasionShape(problem)),
      'Profile a few parameters at a time, with --parameters.',
    );
    const { onProgress } = options;
    const share = 1 / (1 + 2 * entries.length);
    const finished = await fitBound(engine, bound, {
      ...options,
      evaluate: false,
      details: false,
      schedule: 'auto',
      onProgress: onProgress && ((own) => onProgress({ ...own, fraction: share * own.fraction })),
    });
    const { result: fit, fitted } = finished;
    const sides = await walkSides(engine, bound, finished, entries, options, (fraction) =>
      onProgress?.({ phase: 'profiling', fraction: share + (1 - share) * fraction }),
    );
    const parameters = entries.map((entry, k): [string, ProfiledParameter] => [
      space.parameters[entry].name,
      profiledOf(fitted.inference.estimates[entry].value, sides.slice(2 * k, 2 * k + 2)),
    ]);
    const higher = higherMaximum(space, sides);
    const warnings = [
      ...fit.warnings,
      ...maximumWarnings(fitted, higher),
      ...parameters.flatMap(([name, own]) => endWarnings(name, own)),
      ...engine.warnings,
    ];
    return {
      format: 1,
      kind: 'profile',
      parameters: Object.fromEntries(parameters),
      ...(higher && { higher }),
      fit,
      modelText: model.text,
      warnings: [...new Set(warnings)],
      backend: engine.info,
      seed: fit.seed,
    };
  });
}
