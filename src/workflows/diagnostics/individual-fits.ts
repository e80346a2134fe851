/** A few subjects' observations, with the curves that the model predicts through them. */
import { isDose } from '../../data/records/kinds.js';
import { RecordKind } from '../../data/types.js';
import { range, spaced } from '../../math/statistics.js';
import { isObservation, PARTS } from '../../problem/actions.js';
import { bindProblem, type Problem } from '../../problem/problem.js';
import { Predictor } from '../../simulation/prediction/predictor.js';
import { columnOf } from '../table.js';
import { contextWith, type Context } from './context.js';
import { groupBy, observationsOf, type Observation } from './observed.js';
import { gatherRecords, recordsOf } from './subsample.js';
import type { IndividualFit } from './types.js';
import type { Ranked } from './worst-fits.js';

const MOST = { points: 200, curve: 600, doses: 60 };
const GRID = 100;

/** The subjects' own records, with more observations between them, on a grid and on both sides of each dose. */
function denseDesign({ problem, options }: Context, groups: readonly Observation[][]): Problem {
  const { model, records, timeline } = problem;
  const layouts = groups.map((own) => {
    const all = recordsOf(records, timeline.subjects[own[0].subject]).filter((record) => record <= own.at(-1)!.record);
    const times = all.map((record) => records.time[record]);
    const step = (times.reduce((a, b) => Math.max(a, b)) - times.reduce((a, b) => Math.min(a, b))) / GRID;
    return all.flatMap((record, k) => {
      const gap = k > 0 ? times[k] - times[k - 1] : 0;
      const parts = gap > 0 && records.kind[record] < RecordKind.reset ? Math.ceil(gap / step) : 0;
      const added = range(parts && parts + 1).map((j) => (j === parts ? times[k] : times[k - 1] + (gap * j) / parts));
      return [
        ...added.map((time) => ({ record: own[0].record, time, isAdded: true })),
        { record, time: times[k], isAdded: false },
      ];
    });
  });
  const dense = gatherRecords(
    records,
    groups.map((own) => problem.ids[own[0].subject]),
    layouts.map((layout) => layout.map(({ record }) => record)),
  );
  const flat = layouts.flat();
  dense.time.set(flat.map(({ time }) => time));
  const { outcome } = groups[0][0];
  return bindProblem(model, dense, { ...options, isDesign: true }, ({ parts }) => {
    parts.forEach((own) => own.fill(0));
    flat.forEach(({ record }, k) => {
      if (problem.observations.parts[outcome][record]) parts[outcome][k] = 1 + PARTS.indexOf('exact');
    });
  });
}

async function smoothCurves(context: Context, groups: readonly Observation[][]): Promise<IndividualFit['curve'][]> {
  const { engine, population, details } = context;
  const design = denseDesign(context, groups);
  const { starts, action } = design.timeline;
  const predictor = new Predictor(engine, design, 'values');
  const rows = design.ids.map((id) => columnOf<readonly string[]>(details.individuals, 'id').indexOf(id));
  const { mixture } = design.model;
  const classes = mixture && Uint8Array.from(rows, (row) => columnOf(details.individuals, mixture.name.text)[row] - 1);
  const typical = await predictor.run(population, ['prediction'], { classes });
  const curves = [];
  for (const [subject, row] of rows.entries()) {
    // The typical subject of a population that is moved by this subject's eta.
    const intercepts = population.intercepts.map(
      (value, j) => value + columnOf(details.individuals, `eta_${design.model.effects[j].name}`)[row],
    );
    const own = await predictor.run({ ...population, intercepts }, ['prediction'], { classes });
    const all = range(starts[subject + 1] - starts[subject])
      .map((k) => starts[subject] + k)
      .filter((entry) => isObservation(action[entry]));
    const entries = spaced(all.length, MOST.curve).map((k) => all[k]);
    curves.push({
      time: entries.map((entry) => design.symbols.data.timeOf(entry)),
      pred: entries.map((entry) => typical.prediction[entry]),
      ipred: entries.map((entry) => own.prediction[entry]),
    });
  }
  return curves;
}

/** Of one outcome, in the order of `shown`. */
export async function individualFits(
  whole: Context,
  outcome: number,
  shown: readonly Ranked[],
): Promise<IndividualFit[]> {
  if (shown.length === 0) return [];
  const context = await contextWith(whole, new Set(shown.map(({ id }) => id)));
  const { ids, symbols, model, records, timeline } = context.problem;
  const observations = observationsOf(context).filter((own) => own.outcome === outcome);
  const byId = new Map(groupBy(observations, ({ subject }) => subject).map((own) => [ids[own[0].subject], own]));
  const groups = shown.map(({ id }) => byId.get(id)!);
  // Between its records, a column that changes has no value of its own to predict from, nor has an occasion or a carried value.
  const isSmooth =
    model.usesTime && !symbols.data.hasChangingColumn() && model.memories.length + model.occasionEffects.length === 0;
  const curves = isSmooth ? await smoothCurves(context, groups) : [];
  // A line from one occasion's last sample to the next one's first would show amounts that were never there.
  const isParted = model.occasionEffects.length > 0 && model.compartments.length > 0;
  const { individuals } = context.details;
  const fitted = columnOf<readonly string[]>(individuals, 'id');
  const classes = model.mixture && columnOf(individuals, model.mixture.name.text);
  return groups.map((own, k) => {
    const doses = recordsOf(records, timeline.subjects[own[0].subject])
      .filter((record) => record < own.at(-1)!.record && isDose(records.kind[record]))
      .map((record) => records.time[record]);
    const kept = spaced(own.length, MOST.points).map((j) => own[j]);
    const [time, observed, pred, ipred] = (['time', 'observed', 'pred', 'ipred'] as const).map((name) =>
      kept.map((observation) => observation[name]),
    );
    return {
      ...shown[k],
      inClass: classes?.[fitted.indexOf(shown[k].id)],
      doses: doses.length <= MOST.doses ? doses : undefined,
      points: { time, observed, censored: kept.map(({ censoring }) => +!!censoring) },
      curve: curves[k] ?? { time, pred, ipred, ...(isParted && { occasion: kept.map(({ segment }) => segment!) }) },
    };
  });
}
