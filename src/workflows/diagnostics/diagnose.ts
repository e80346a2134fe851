/** Everything that a fit's report shows beside the estimates. */
import manifest from '../../../package.json' with { type: 'json' };
import type { DataTable } from '../../data/types.js';
import { InputError } from '../../errors.js';
import { isNumber } from '../../math/statistics.js';
import { withEngine } from '../engine.js';
import type { FitResult } from '../fit/fit.js';
import { checked, type Model } from '../model.js';
import type { CommonOptions } from '../options.js';
import { classesOf } from './classes.js';
import { contextOf, type Context } from './context.js';
import { effectDraws } from './effect-draws.js';
import { eventCheck } from './event-check.js';
import { individualFits } from './individual-fits.js';
import { npdeOf, summariseNpde } from './npde.js';
import { groupBy, observationsOf, type Observation } from './observed.js';
import { occasionEffectsOf } from './occasion-effects.js';
import { pathsOf } from './paths.js';
import { predictiveChecks } from './predictive-check.js';
import { randomFor, someOf } from './random.js';
import { replicate, replicatesFor, type Replicated } from './replicates.js';
import { DIAGNOSTICS_FORMAT, type Diagnostics, type OutcomeDiagnostics, type Points } from './types.js';

/** Of a scatter plot, and of one kind of scatter plot over all outcomes. */
const MOST_POINTS = { each: 1500, all: 3000 };

type Scored = Replicated & { readonly npde: number };

/** A part that the model or the data do not allow becomes a note, and the rest goes on. */
async function attempt<T>({ notes }: Context, part: string, make: () => Promise<T>): Promise<T | undefined> {
  try {
    return await make();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    notes.push(`There are no ${part}: ${error.reason}.`);
    return undefined;
  }
}

const readsObservations = ({ problem }: Context): boolean => (problem.memories?.observed.length ?? 0) > 0;

/**
 * Whether PRED depends on the subject's observations: through its likeliest class, or through previous(...). To bin or
 * correct by it would then treat the data and their copies differently, and a right model would seem to miss.
 */
const predFollowsData = (context: Context): boolean => readsObservations(context) || !!context.problem.model.mixture;

function epredOf({ simulated }: Partial<Replicated>): number {
  let [total, count] = [0, 0];
  for (let k = 0; simulated && k < simulated.length; k++) {
    if (!Number.isFinite(simulated[k])) continue;
    total += simulated[k];
    count++;
  }
  return total / count;
}

/** What occasions, classes and carried values change in the plots. */
function modelNotes(context: Context): string[] {
  const { occasions, model } = context.problem;
  const hasResiduals = model.outcomes.some(({ family }) => family.kind === 'continuous' || family.kind === 'count');
  return [
    hasResiduals &&
      occasions?.carriesOver &&
      'There are no CWRES, since the occasions are nested or carry over into each other. The NPDE allow for that.',
    readsObservations(context) &&
      "PRED and IPRED are given the subject's earlier observations, which previous(...) reads.",
    model.mixture && "PRED, IPRED, CWRES and IWRES are those of each subject's likeliest class.",
  ].filter((note) => typeof note === 'string');
}

function pointsOf({ problem, seed }: Context, observations: readonly (Observation & Partial<Scored>)[]): Points {
  const most = Math.min(MOST_POINTS.each, Math.ceil(MOST_POINTS.all / problem.outcomes.length));
  const shown = someOf(observations, most, randomFor(seed, 'points'));
  const of = (name: Exclude<keyof Points, 'censored' | 'epred'>): number[] => shown.map((point) => point[name] ?? NaN);
  return {
    time: of('time'),
    observed: of('observed'),
    pred: of('pred'),
    ipred: of('ipred'),
    iwres: of('iwres'),
    cwres: of('cwres'),
    npde: of('npde'),
    epred: shown.map(epredOf),
    censored: shown.map(({ censoring }) => +!!censoring),
  };
}

async function diagnoseOutcome(
  context: Context,
  observations: readonly Observation[],
  scored: readonly Scored[],
  replicates: number,
): Promise<OutcomeDiagnostics> {
  const { family, column } = context.problem.model.outcomes[observations[0].outcome];
  const { kind } = family;
  const bare = { column: column.text, line: column.place.line!, kind, observations: observations.length };
  if (kind === 'opaque') return { ...bare, individuals: [], checks: [] };
  if (kind === 'events') {
    const part = `predictive checks of ${column.text}`;
    const check = replicates > 0 && (await attempt(context, part, () => eventCheck(context, observations, replicates)));
    return { ...bare, individuals: [], checks: check ? [check] : [] };
  }
  const bySubject = groupBy(
    scored.filter(({ npde }) => isNumber(npde)),
    ({ subject }) => subject,
  ).map((own) => own.map(({ npde }) => npde));
  const followsData = predFollowsData(context);
  const checkable = followsData ? scored.map((own) => ({ ...own, pred: epredOf(own) })) : scored;
  return {
    ...bare,
    points: pointsOf(context, scored.length > 0 ? scored : observations),
    individuals: (await attempt(context, 'individual fits', () => individualFits(context, observations))) ?? [],
    npde: bySubject.length > 0 ? summariseNpde(bySubject, replicates) : undefined,
    checks: scored.length > 0 ? predictiveChecks(checkable, kind, column.text) : [],
    ...(followsData && { predFollowsData: true }),
  };
}

/** How many data sets to simulate, with a note on what they cannot show. */
function replicateCount({ problem, notes }: Context): number {
  const isOpaque = problem.model.outcomes.some(({ family }) => family.kind === 'opaque');
  const count = isOpaque ? 0 : replicatesFor(problem);
  const reason = isOpaque ? 'a loglik outcome cannot be simulated' : 'a subject has too many records to simulate';
  if (count === 0) notes.push(`There are no NPDE or predictive checks: ${reason}.`);
  else if (problem.outcomes.length > 1 && problem.model.outcomes.some(({ maxEvents }) => maxEvents < Infinity))
    notes.push(
      'The other outcomes are simulated at the times of the data. If an event ends their observation, their NPDE and predictive checks can show a misfit that is only dropout.',
    );
  return count;
}

/** As it is after being stored and read, so that a report and its rebuild are the same. */
const stored = (diagnostics: Diagnostics): Diagnostics =>
  JSON.parse(
    JSON.stringify(diagnostics, (_, value: unknown) =>
      isNumber(value) && !Number.isInteger(value) ? Number(value.toPrecision(8)) : value,
    ),
  ) as Diagnostics;

export async function diagnose(
  model: Model,
  data: DataTable,
  result: FitResult,
  options: CommonOptions,
): Promise<Diagnostics> {
  const parsed = checked(model, data, options);
  if (!Array.isArray(data?.columns)) throw new InputError('the data must come from readData');
  const details = result?.details;
  if (!details) throw new InputError("a report needs the fit's details", undefined, 'Fit with { details: true }.');

  // The work is bounded and small, so a GPU would not repay its start.
  return withEngine({ ...options, backend: 'cpu' }, async (engine) => {
    const advance = async (fraction: number): Promise<void> => {
      await engine.pause();
      options.onProgress?.({ phase: 'report', fraction });
    };
    await advance(0);
    const context = await contextOf(engine, parsed, data, { ...result, details }, options);
    const [observations, replicates] = [observationsOf(context), replicateCount(context)];
    await advance(0.1);
    const part = 'NPDE or predictive checks';
    const copies =
      (replicates > 0 && (await attempt(context, part, () => replicate(context, observations, replicates)))) || [];
    await advance(0.5);
    const npde = npdeOf(copies, parsed.outcomes, randomFor(context.seed, 'npde'));
    const scored = copies.map((observation, k) => ({ ...observation, npde: npde[k] }));
    const outcomes = [];
    for (const own of groupBy(observations, ({ outcome }) => outcome).sort(([a], [b]) => a.outcome - b.outcome)) {
      const ownScored = scored.filter(({ outcome }) => outcome === own[0].outcome);
      await engine.pause();
      outcomes.push(await diagnoseOutcome(context, own, ownScored, replicates));
    }
    await advance(0.8);
    const hasEffects = parsed.effects.length > 0;
    const draws = hasEffects ? await attempt(context, 'conditional draws', () => effectDraws(context)) : undefined;
    await advance(1);
    return stored({
      format: DIAGNOSTICS_FORMAT,
      version: manifest.version,
      model: { source: model.source, text: model.text },
      data: { source: data.source, filter: options.filter },
      paths: pathsOf(details.trace),
      subjects: context.problem.ids.length,
      replicates,
      outcomes,
      draws,
      classes: classesOf(context),
      occasionEffects: occasionEffectsOf(context),
      notes: [...new Set([...context.notes, ...modelNotes(context)])],
    });
  });
}
