/** A look at the data before any fit: profiles, doses and covariates. */
import manifest from '../../../package.json' with { type: 'json' };
import type { DataTable } from '../../data/types.js';
import { InputError } from '../../errors.js';
import { isNumber } from '../../math/statistics.js';
import { censoringAt } from '../../problem/observations.js';
import { eventCurve } from '../diagnostics/event-check.js';
import { Labels } from '../diagnostics/labels.js';
import { observedIn } from '../diagnostics/observed.js';
import { randomFor } from '../diagnostics/random.js';
import { repeatedDosing } from '../diagnostics/record-values.js';
import { stored } from '../diagnostics/stored.js';
import { Strata } from '../diagnostics/strata.js';
import { recordsOf, someSubjects } from '../diagnostics/subsample.js';
import { checkCommon, DEFAULT_SEED } from '../options.js';
import { covariatesOf } from './covariates.js';
import { dosesOf } from './doses.js';
import { levelsOf, plotOf, type Sample } from './profiles.js';
import { readingOf, type Reading } from './reading.js';
import { countsBySubject, spreadOf } from './spread.js';
import type { DataPlot, ExploredOutcome, ExploreOptions, ExploreResult } from './types.js';

/** The observations that are drawn: in one stratum, and in all strata of all outcomes. */
const MOST_POINTS = { each: 3000, all: 9000 };

function samplesOf({ records, outcomes }: Reading, outcome: number, subjects: readonly number[]): Sample[] {
  const { column, records: marks, kind } = outcomes[outcome];
  return subjects.flatMap((subject) =>
    recordsOf(records, subject).flatMap((record) => {
      if (!marks[record]) return [];
      const row = records.row[record];
      const isCensored = kind === 'continuous' && censoringAt(records, row) !== 0;
      return { subject, record, time: records.time[record], observed: column.numbers[row], isCensored };
    }),
  );
}

/** Over all subjects. */
function summaryOf({ records, outcomes }: Reading, outcome: number): Omit<ExploredOutcome, 'name' | 'strata'> {
  const { column, records: marks, kind } = outcomes[outcome];
  const own = records.row.map((_, record) => record).filter((record) => marks[record]);
  const counts = countsBySubject(records.starts, (record) => marks[record] > 0);
  return {
    kind,
    subjects: counts.length,
    observations: own.length,
    censored: own.filter((record) => kind === 'continuous' && censoringAt(records, records.row[record])).length,
    perSubject: spreadOf(counts),
    values: spreadOf(Float64Array.from(own, (record) => column.numbers[records.row[record]])),
    times: spreadOf(Float64Array.from(own, (record) => records.time[record])),
  };
}

/** Only a model can say that rows are events. */
function eventPlots({ problem }: Reading, outcome: number, xLabel: string): (members: readonly Sample[]) => DataPlot[] {
  const observations = observedIn(problem!, () => ({})).filter((own) => own.outcome === outcome);
  return (members) => {
    const records = new Set(members.map(({ record }) => record));
    const own = observations.filter(({ record }) => records.has(record));
    const { title, yLabel, x, subjects, of } = eventCurve(problem!, own);
    return [{ title, xLabel, yLabel, x, form: 'steps', lines: [{ name: title, values: of(subjects) }] }];
  };
}

/** Summarises a data set and gathers what its plots need. It needs no model, and fits nothing. */
export async function explore(data: DataTable, options: ExploreOptions = {}): Promise<ExploreResult> {
  checkCommon(options);
  const { seed = DEFAULT_SEED } = options;
  const advance = async (fraction: number): Promise<void> => {
    options.onProgress?.({ phase: 'reading', fraction });
    await new Promise((resolve) => setTimeout(resolve));
    options.signal?.throwIfAborted();
  };
  await advance(0);
  const reading = readingOf(data, options);
  const { records, problem, warnings } = reading;
  const labels = new Labels(records, reading.outcomes, problem?.model, options);
  const plotted = someSubjects(records, [...records.ids.keys()], randomFor(seed, 'subjects'));
  const samples = reading.outcomes.map((_, outcome) => samplesOf(reading, outcome, plotted));
  const observed = reading.outcomes.map(({ column }) => column);
  const strata = new Strata(records, options.by, samples.flat(), labels, observed);
  const [tad, random] = [repeatedDosing(records), randomFor(seed, 'points')];

  const outcomes: ExploredOutcome[] = [];
  for (const [outcome, own] of samples.entries()) {
    await advance(0.3 + (0.5 * outcome) / samples.length);
    const [summary, name] = [summaryOf(reading, outcome), labels.outcome(outcome)];
    if (summary.observations === 0) continue;
    const { kind } = summary;
    const groups = kind === 'events' ? strata.ofSubjects(own, records.ids) : strata.of(own);
    const points = Math.min(MOST_POINTS.each, MOST_POINTS.all / (groups.length * samples.length));
    const style = { name, kind, points, random, levels: kind === 'category' ? levelsOf(own) : [] };
    const valuePlots = (members: readonly Sample[]): DataPlot[] => {
      const plot = plotOf(members, style, labels.time, ({ time }) => time);
      if (!tad || kind !== 'continuous' || !members.some(({ record }) => isNumber(tad[record]))) return [plot];
      const afterDose = plotOf(members, style, labels.timeAfterDose, ({ record }) => tad[record]);
      return [plot, { ...afterDose, title: 'After dose', isScatter: true }];
    };
    const plotsOf = kind === 'events' ? eventPlots(reading, outcome, labels.time) : valuePlots;
    outcomes.push({
      name,
      ...summary,
      strata: groups.map(({ name, members }) => ({
        name,
        subjects: new Set(members.map(({ subject }) => subject)).size,
        plots: plotsOf(members),
      })),
    });
  }
  if (outcomes.length === 0)
    throw new InputError('there are no observations', { source: data.source }, 'Check --observed, EVID and MDV.');
  await advance(0.8);
  const [doses, covariates] = [dosesOf(reading, labels, random), covariatesOf(reading, labels, plotted)];
  await advance(1);
  return stored<ExploreResult>({
    format: 1,
    kind: 'explore',
    subjects: records.ids.length,
    plotted: plotted.length,
    log: options.log,
    outcomes,
    doses,
    covariates,
    roles: Object.fromEntries(
      Object.entries(records.roles).flatMap(([role, column]) => (column ? [[role, column.name]] : [])),
    ),
    data: { source: data.source, filter: options.filter },
    version: manifest.version,
    warnings,
    seed,
  });
}
