/** Everything that a fit's report shows beside the estimates. */
import manifest from '../../../package.json' with { type: 'json' };
import type { DataTable } from '../../data/types.js';
import { InputError } from '../../errors.js';
import { isNumber } from '../../math/statistics.js';
import type { OutcomeKind } from '../../model/families/family.js';
import { withEngine } from '../engine.js';
import type { FitResult } from '../fit/fit.js';
import { checked, type Model } from '../model.js';
import type { CommonOptions } from '../options.js';
import { classesOf } from './classes.js';
import { contextOf, type Context } from './context.js';
import { effectDraws } from './effect-draws.js';
import { eventChecks } from './event-check.js';
import { individualFits } from './individual-fits.js';
import { labelsOf, type Labels, type PlotOptions } from './labels.js';
import { npdeOf, summariseNpde } from './npde.js';
import { groupBy, observationsOf, type Observation } from './observed.js';
import { occasionEffectsOf } from './occasion-effects.js';
import { pathsOf } from './paths.js';
import { needsCorrection, plansFor, predictiveChecks } from './predictive-check.js';
import { randomFor, someOf } from './random.js';
import { repeatedDosing } from './record-values.js';
import {
  epredOf,
  predFollowsData,
  readsObservations,
  replicate,
  replicatesFor,
  type Replicated,
} from './replicates.js';
import { stored } from './stored.js';
import {
  DIAGNOSTICS_FORMAT,
  type Diagnostics,
  type OutcomeDiagnostics,
  type Points,
  type PredictiveCheck,
} from './types.js';
import { chosenIds, shownSubjects, type SubjectOptions } from './worst-fits.js';

export interface ReportOptions extends CommonOptions, PlotOptions, SubjectOptions {}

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

/** What occasions, classes and carried values change in the plots. */
function modelNotes(context: Context): string[] {
  const { occasions, model } = context.problem;
  const hasResiduals = model.outcomes.some(({ family }) => family.kind === 'continuous' || family.kind === 'count');
  return [
    hasResiduals &&
      occasions?.carriesOver &&
      'There are no CWRES, since the occasions are nested or carry over into each other. The NPDE allow for that.',
    readsObservations(context.problem) &&
      "PRED and IPRED are given the subject's earlier observations, which previous(...) reads.",
    model.mixture && "PRED, IPRED, CWRES and IWRES are those of each subject's likeliest class.",
  ].filter((note) => typeof note === 'string');
}

/** The fit, with how to name its axes and which subjects to draw. */
interface Drawing extends Context {
  readonly labels: Labels;
  readonly choice: SubjectOptions;
  /** For each record, if some subject has several doses. */
  readonly tad?: Float64Array;
}

const pointsFor = ({ problem }: Context): number =>
  Math.min(MOST_POINTS.each, Math.ceil(MOST_POINTS.all / problem.outcomes.length));

function pointsOf(context: Drawing, observations: readonly (Observation & Partial<Scored>)[]): Points {
  const { seed, tad } = context;
  const shown = someOf(observations, pointsFor(context), randomFor(seed, 'points'));
  const of = (name: Exclude<keyof Points, 'censored' | 'epred' | 'tad'>): number[] =>
    shown.map((point) => point[name] ?? NaN);
  return {
    time: of('time'),
    observed: of('observed'),
    pred: of('pred'),
    ipred: of('ipred'),
    iwres: of('iwres'),
    cwres: of('cwres'),
    npde: of('npde'),
    tad: tad && shown.map(({ record }) => tad[record]),
    epred: shown.map(epredOf),
    censored: shown.map(({ censoring }) => +!!censoring),
  };
}

/** Against time, or against PRED if there is only one time. With several doses, the last plot is also against the time after dose. */
async function checksOf(context: Drawing, scored: readonly Scored[], kind: OutcomeKind): Promise<PredictiveCheck[]> {
  const { engine, problem, labels, seed, tad } = context;
  const all = predFollowsData(problem) ? scored.map((own) => ({ ...own, pred: epredOf(own) })) : scored;
  const isCorrected = kind === 'continuous' && needsCorrection(all);
  const plans = plansFor(all, kind, labels.outcome(all[0].outcome), isCorrected ? ['none', 'ratio'] : ['none']);
  const against = (
    xLabel: string,
    at: (observation: Scored) => number,
    own: typeof plans,
  ): Promise<PredictiveCheck[]> =>
    predictiveChecks(
      all.map((observation) => ({ ...observation, x: at(observation) })).filter(({ x }) => isNumber(x)),
      own,
      {
        xLabel,
        binning: { rule: 'auto' },
        points: Math.ceil(pointsFor(context) / 2),
        random: randomFor(seed, 'points'),
        pause: () => engine.pause(),
      },
    );
  if (all.every(({ time }) => time === all[0].time))
    return against('Population prediction', ({ pred }) => pred || 0, plans);
  const checks = await against(labels.time, ({ time }) => time, plans);
  if (kind !== 'continuous' || !tad || !all.some(({ record }) => isNumber(tad[record]))) return checks;
  const plan = plans[+isCorrected];
  const afterDose = { ...plan, title: `${plan.title}, after dose` };
  return [...checks, ...(await against(labels.timeAfterDose, ({ record }) => tad[record], [afterDose]))];
}

async function diagnoseOutcome(
  context: Drawing,
  observations: readonly Observation[],
  scored: readonly Scored[],
  replicates: number,
): Promise<OutcomeDiagnostics> {
  const [{ problem, labels, details, choice }, { outcome }] = [context, observations[0]];
  const { family, column } = problem.model.outcomes[outcome];
  const { kind } = family;
  const name = labels.outcome(outcome);
  const bare = { name, column: column.text, line: column.place.line!, kind, observations: observations.length };
  if (kind === 'opaque') return { ...bare, individuals: [], checks: [] };
  if (kind === 'events') {
    const part = `predictive checks of ${name}`;
    const check = (): Promise<PredictiveCheck[]> => eventChecks(context, [observations], replicates, labels.time);
    return { ...bare, individuals: [], checks: (replicates > 0 && (await attempt(context, part, check))) || [] };
  }
  const bySubject = groupBy(
    scored.filter(({ npde }) => isNumber(npde)),
    ({ subject }) => subject,
  ).map((own) => own.map(({ npde }) => npde));
  const shown = shownSubjects(details, outcome, kind === 'category', choice);
  return {
    ...bare,
    points: pointsOf(context, scored.length > 0 ? scored : observations),
    individuals: (await attempt(context, 'individual fits', () => individualFits(context, outcome, shown))) ?? [],
    npde: bySubject.length > 0 ? summariseNpde(bySubject, replicates) : undefined,
    checks: scored.length > 0 ? await checksOf(context, scored, kind) : [],
    ...(predFollowsData(problem) && { predFollowsData: true }),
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

export async function diagnose(
  model: Model,
  data: DataTable,
  result: FitResult,
  options: ReportOptions,
): Promise<Diagnostics> {
  const parsed = checked(model, data, options);
  if (!Array.isArray(data?.columns)) throw new InputError('the data must come from readData');
  const details = result?.details;
  if (!details) throw new InputError("a report needs the fit's details", undefined, 'Fit with { details: true }.');
  chosenIds(details, options);

  // The work is bounded and small, so a GPU would not repay its start.
  return withEngine({ ...options, backend: 'cpu' }, async (engine) => {
    const advance = async (fraction: number): Promise<void> => {
      await engine.pause();
      options.onProgress?.({ phase: 'report', fraction });
    };
    await advance(0);
    const fitted = await contextOf(engine, parsed, data, { ...result, details }, options);
    const labels = labelsOf(fitted.problem, options);
    const context: Drawing = { ...fitted, labels, choice: options, tad: repeatedDosing(fitted.problem.records) };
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
    const draws = hasEffects
      ? await attempt(context, 'conditional draws', () => effectDraws(context, labels))
      : undefined;
    await advance(1);
    return stored<Diagnostics>({
      format: DIAGNOSTICS_FORMAT,
      version: manifest.version,
      model: { source: model.source, text: model.text },
      data: { source: data.source, filter: options.filter },
      paths: pathsOf(details.trace),
      axes: { time: labels.time, tad: labels.timeAfterDose, log: options.log },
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
