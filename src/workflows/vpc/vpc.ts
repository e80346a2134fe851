/** A visual predictive check at given values, on all of the data. */
import manifest from '../../../package.json' with { type: 'json' };
import type { DataTable } from '../../data/types.js';
import { InputError } from '../../errors.js';
import { startingValues } from '../../estimation/values.js';
import { isNumber } from '../../math/statistics.js';
import { Predictor } from '../../simulation/prediction/predictor.js';
import { counted } from '../../text/wording.js';
import { startingValueWarnings } from '../binding/starting-values.js';
import { bind } from '../binding/bind.js';
import { readBins, type Binning } from '../diagnostics/bins.js';
import type { Simulation } from '../diagnostics/context.js';
import { eventChecks } from '../diagnostics/event-check.js';
import { labelsOf, type Labels } from '../diagnostics/labels.js';
import { groupBy, observedIn, type Observation } from '../diagnostics/observed.js';
import { plansFor, predictiveChecks, type Correction, type Placed } from '../diagnostics/predictive-check.js';
import { randomFor } from '../diagnostics/random.js';
import { epredOf, predFollowsData, replicate, type Replicated } from '../diagnostics/replicates.js';
import { stored } from '../diagnostics/stored.js';
import { Strata, type Stratum } from '../diagnostics/strata.js';
import { BAND_LEVEL, type PredictiveCheck } from '../diagnostics/types.js';
import { withEngine } from '../engine.js';
import { checked, type Model } from '../model.js';
import { DEFAULT_SEED } from '../options.js';
import { axisOf, type Axis } from './axis.js';
import { checkOptions, replicateCount } from './limits.js';
import type { VpcOptions, VpcOutcome, VpcResult, VpcStratum } from './types.js';

/** The observations that are kept for drawing: in one stratum, and in all of an outcome's. */
const MOST_POINTS = { each: 1500, all: 4000 };

interface Run extends Simulation {
  readonly options: VpcOptions;
  readonly labels: Labels;
  readonly strata: Strata;
  readonly axis: Axis;
  readonly binning: Binning;
  readonly replicates: number;
}

const summaryOf = ({ name, levels, members }: Stratum<Observation>, checks: PredictiveCheck[]): VpcStratum => ({
  name,
  levels,
  subjects: new Set(members.map(({ subject }) => subject)).size,
  observations: members.length,
  checks,
});

/** For the observations of one outcome that has values. */
async function valueStrata(run: Run, all: readonly Replicated[]): Promise<VpcStratum[]> {
  const { problem, options, axis, binning, notes } = run;
  const [{ kind }, name] = [problem.model.outcomes[all[0].outcome].family, run.labels.outcome(all[0].outcome)];
  let kept = all.map((own): Placed => ({ ...own, x: axis.at(own) }));
  const keep = (holds: (observation: Placed) => boolean, reason: string): void => {
    const before = kept.length;
    kept = kept.filter(holds);
    if (kept.length < before)
      notes.push(
        `Left out ${before - kept.length} of ${counted(all.length, 'observation')} of ${name}, which ${reason}.`,
      );
  };
  keep(({ x }) => isNumber(x), axis.lacking);
  if ('edges' in binning)
    keep(({ x }) => x >= binning.edges[0] && x <= binning.edges.at(-1)!, 'lie outside the edges of the bins');
  let correction: Correction = 'none';
  if (options.corrected && kind === 'continuous') {
    correction = kept.some(({ pred }) => pred < 0) ? 'difference' : 'ratio';
    keep(
      ({ pred }) => isNumber(pred) && (correction === 'difference' || pred > 0),
      'have no PRED above 0 to correct by',
    );
    if (correction === 'difference')
      notes.push(`Some predictions of ${name} are below 0, so it is corrected by a difference and not by a ratio.`);
  }

  const plans = plansFor(kept, kind, name, [correction], options.percentiles);
  const strata = run.strata.of(kept);
  const layout = {
    binning,
    xLabel: axis.label,
    points: Math.min(MOST_POINTS.each, Math.floor(MOST_POINTS.all / strata.length)),
    random: randomFor(run.seed, 'points'),
    pause: () => run.engine.pause(),
  };
  const summaries = [];
  for (const stratum of strata)
    summaries.push(summaryOf(stratum, await predictiveChecks(stratum.members, plans, layout)));
  return summaries;
}

/** For the observations of one event outcome. A curve follows whole subjects, so each must be in one stratum. */
async function eventStrata(run: Run, observations: readonly Observation[]): Promise<VpcStratum[]> {
  const { problem, axis, labels, notes } = run;
  const strata = run.strata.ofSubjects(observations, problem.ids);
  if (run.options.x !== undefined && axis.name !== 'time')
    notes.push(`The events of ${labels.outcome(observations[0].outcome)} are drawn against time, not ${axis.name}.`);
  const groups = strata.map(({ members }) => members);
  const checks = await eventChecks(run, groups, run.replicates, labels.time);
  return strata.map((stratum, k) => summaryOf(stratum, [checks[k]]));
}

/** The data beside data sets that are simulated from the model on their design. Nothing is estimated. */
export async function vpc(model: Model, data: DataTable, options: VpcOptions = {}): Promise<VpcResult> {
  const parsed = checked(model, data, options);
  checkOptions(parsed, options);
  const binning = readBins(options.bins);
  const { seed = DEFAULT_SEED } = options;
  return withEngine(options, async (engine) => {
    const advance = (fraction: number): void => options.onProgress?.({ phase: 'simulating', fraction });
    advance(0);
    const { problem, space, warnings } = await bind(engine, parsed, data, options, 'likelihood');
    warnings.push(...startingValueWarnings('The check', model, options));
    const replicates = replicateCount(problem, options);
    const population = space.population(space.start);
    const { prediction } = await new Predictor(engine, problem, 'values').run(population, ['prediction']);
    const observations = observedIn(problem, (entry) => ({ pred: prediction[entry] }));
    const labels = labelsOf(problem, options);
    const strata = new Strata(problem.records, options.by, observations, labels, problem.observations.columns);
    const byOutcome = groupBy(observations, ({ outcome }) => outcome).sort(([a], [b]) => a.outcome - b.outcome);
    const kindOf = ([{ outcome }]: Observation[]): VpcOutcome['kind'] => parsed.outcomes[outcome].family.kind;
    const hasTime = observations.some(({ time }) => time !== observations[0].time);
    const axis = axisOf(problem, labels, hasTime, options.x);
    // Too many strata, or text on the axis, are refused before the work.
    for (const own of byOutcome) strata.of(own);
    for (const own of byOutcome) if (kindOf(own) !== 'events') own.forEach(axis.at);

    // The values are simulated once, and then each event outcome. Their statistics take the last part of the bar.
    const passes =
      +byOutcome.some((own) => kindOf(own) !== 'events') + byOutcome.filter((own) => kindOf(own) === 'events').length;
    let done = 0;
    const onSimulated = (count: number): void => advance((0.8 * (done += count)) / (passes * replicates));
    const run: Run = {
      engine,
      problem,
      options,
      population,
      seed,
      notes: warnings,
      onSimulated,
      labels,
      strata,
      axis,
      binning,
      replicates,
    };
    const simulated = await replicate(run, observations, replicates);
    const copies = predFollowsData(problem) ? simulated.map((own) => ({ ...own, pred: epredOf(own) })) : simulated;
    const outcomes: VpcOutcome[] = [];
    for (const own of byOutcome) {
      const [{ outcome }, kind] = [own[0], kindOf(own)];
      const ownCopies = copies.filter((copy) => copy.outcome === outcome);
      const found = await (kind === 'events' ? eventStrata(run, own) : valueStrata(run, ownCopies));
      if (found.length > 0) outcomes.push({ outcome: outcome + 1, name: labels.outcome(outcome), kind, strata: found });
    }
    if (outcomes.length === 0)
      throw new InputError('no observations are left to check', { source: data.source }, warnings.at(-1));
    advance(1);
    return stored<VpcResult>({
      format: 1,
      kind: 'vpc',
      subjects: problem.ids.length,
      observations: observations.length,
      replicates,
      level: BAND_LEVEL,
      by: [options.by ?? []].flat(),
      x: axis.name,
      bins: options.bins ?? 'auto',
      corrected: !!options.corrected,
      log: options.log,
      logX: options.logX,
      outcomes,
      values: Object.fromEntries(
        [...startingValues(parsed, options, [])].filter(([name]) => parsed.stream?.reported.includes(name) ?? true),
      ),
      model: { source: model.source, text: model.text },
      data: { source: data.source, filter: options.filter },
      version: manifest.version,
      warnings: [...new Set([...warnings, ...engine.warnings])],
      backend: engine.info,
      seed,
    });
  });
}
