/** Runs a fit from each of its starts, in the precision that the data need, and picks the best. */
import { prepareProblem, type Prepared } from '../../conditional/prepare.js';
import { notFiniteAt } from '../../estimation/edge.js';
import { trialOf } from '../../estimation/trial.js';
import { Fitter, type Fitted } from '../../estimation/fitter.js';
import { singleFails } from '../../estimation/rounding.js';
import { dispersedStart } from '../../estimation/starts.js';
import type { Theta, ThetaSpace } from '../../estimation/theta.js';
import { listOf } from '../../math/lists.js';
import type { Problem } from '../../problem/problem.js';
import type { Engine } from '../../runtime/engine.js';
import { counted, listed } from '../../text/wording.js';
import type { Bound } from '../binding/bind.js';
import { chooseDevice } from '../auto-device.js';
import { DEFAULT_SEED } from '../options.js';
import type { FitOptions } from './fit.js';

/** A fit's Monte Carlo error is this share of each standard error. The log-likelihood's may grow with the data. */
const precisionFor = (subjects: number, effects: number): { estimates: number; logLikelihood: number } => ({
  estimates: 0.025,
  logLikelihood: 0.025 * Math.sqrt(Math.max(1, (subjects * effects) / 400)),
});

const effectsPerSubject = ({ model, occasions }: Problem): number =>
  model.occasionEffects.reduce((total, { column }) => total + occasions!.meanCounts[column], model.effects.length);

function startWarnings(prepared: Prepared, space: ThetaSpace, subjects: Int32Array): string[] {
  const all = prepared.problem.ids;
  const ids = notFiniteAt(prepared, space, subjects, space.start).map((subject) => all[subject]);
  if (ids.length === 0) return [];
  return [
    `At the starting values, the likelihood of ${counted(ids.length, 'subject')} is not finite (${listed(ids)}). The fit began from points around them. Other starting values would be safer, such as rates that differ.`,
  ];
}

/** Two starts found one maximum if their log-likelihoods are this close, beyond Monte Carlo error. */
const SAME_MAXIMUM = 0.25;

export function chooseBest(fits: readonly (Fitted | Error)[]): { best: number; found: number } {
  const endings = fits.map((fitted) =>
    fitted instanceof Error || fitted.ending.expectation.lostSubjects > 0 ? undefined : fitted.ending,
  );
  const top = endings.reduce((a, b) => (b && (!a || b.logLikelihood > a.logLikelihood) ? b : a));
  const reached = endings.flatMap((ending, k) =>
    ending && top!.logLikelihood - ending.logLikelihood < SAME_MAXIMUM + 4 * Math.sqrt(top!.variance + ending.variance)
      ? [k]
      : [],
  );
  return { best: reached.find((k) => endings[k]!.converged) ?? reached[0] ?? 0, found: reached.length };
}

export interface Fits {
  readonly fitter: Fitter;
  readonly fits: readonly (Fitted | Error)[];
}

/** A fit in f32 has come to a theta at which it needs f64. */
class Outgrown extends Error {
  constructor(
    readonly start: number,
    readonly theta: Theta,
  ) {
    super();
  }
}

async function fitFrom(
  engine: Engine,
  prepared: Prepared,
  space: ThetaSpace,
  subjects: Int32Array,
  starts: readonly Theta[],
  options: FitOptions,
  needsDouble: (theta: Theta) => boolean,
): Promise<Fits> {
  const { seed = DEFAULT_SEED, onProgress } = options;
  const { problem } = prepared;
  const assignments = starts.map((start, key) => ({ key, subjects, start }));
  const fitter = new Fitter(engine, prepared, space, assignments, options, seed);
  const fits: (Fitted | Error)[] = [];
  const fractions = starts.map(() => 0);
  await fitter.run(
    precisionFor(subjects.length, effectsPerSubject(problem)),
    (start, fitted) => void ([fits[start], fractions[start]] = [fitted, 1]),
    (start, trace) => {
      const { phase, theta, logLikelihood, progress } = trace.at(-1)!;
      if (!prepared.isDouble && needsDouble(theta)) throw new Outgrown(start, theta);
      fractions[start] = Math.max(fractions[start], progress);
      const estimatesOf = (values: Map<string, number>): Record<string, number> =>
        Object.fromEntries(space.parameters.map(({ name }) => [name, values.get(name)!]));
      onProgress?.({
        phase,
        logLikelihood,
        iteration: trace.length,
        fraction: fractions.reduce((a, b) => a + b) / starts.length,
        estimates: estimatesOf(space.decode(theta)),
      });
    },
  );
  return { fitter, fits };
}

/** A record of a model with differential equations counts as so many, for the threads that start while its kernels compile. */
const SOLVER_COST = 40;

export async function fitStarts(
  engine: Engine,
  { problem, space, warnings }: Omit<Bound, 'summary'>,
  subjects: Int32Array,
  options: FitOptions,
): Promise<Fits> {
  const { seed = DEFAULT_SEED, starts = 1, proposal = 'linearised' } = options;
  if (problem.model.states.length > 0) engine.expect(SOLVER_COST * problem.timeline.action.length);
  const fails = singleFails(problem);
  const needsDouble = (theta: Theta): boolean => fails(space.population(theta).parameters);
  const prepared = await prepareProblem(problem, proposal, needsDouble(space.start));
  warnings.push(...startWarnings(prepared, space, subjects));
  if (!prepared.isDouble)
    await chooseDevice(
      engine,
      options,
      { model: problem.model, entries: starts * problem.timeline.action.length },
      () => trialOf(engine, prepared, space, starts * subjects.length),
    );

  const thetas = listOf(starts, (key) => dispersedStart(space, seed, key));
  try {
    return await fitFrom(engine, prepared, space, subjects, thetas, options, needsDouble);
  } catch (error) {
    if (!(error instanceof Outgrown)) throw error;
    return fitFrom(
      engine,
      await prepareProblem(problem, proposal, true),
      space,
      subjects,
      thetas.with(error.start, error.theta),
      options,
      needsDouble,
    );
  }
}
