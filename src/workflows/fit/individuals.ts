/** The tables of a fit's subjects and of their occasions. */
import { byClass, subjectMean } from '../../conditional/population.js';
import { cellText } from '../../data/cells.js';
import type { FitBatch } from '../../estimation/e-step/fit-batch.js';
import { summaryStruct } from '../../estimation/e-step/summary.js';
import type { Theta, ThetaSpace } from '../../estimation/theta.js';
import { listOf } from '../../math/lists.js';
import { toNatural } from '../../model/links.js';
import { spreadOf } from '../../model/parameters.js';
import type { Problem } from '../../problem/problem.js';
import type { Table } from '../table.js';

/** The mean and the variance of a mixture, from its parts' shares, means and variances. */
function mixed(shares: readonly number[], partOf: (k: number) => readonly [number, number]): [number, number] {
  const parts = shares.flatMap((share, k) => (share > 0 ? [[share, ...partOf(k)]] : []));
  if (parts.length === 1) return [parts[0][1], parts[0][2]];
  const total = parts.reduce((sum, [share]) => sum + share, 0);
  const mean = parts.reduce((sum, [share, own]) => sum + share * own, 0) / total;
  return [mean, parts.reduce((sum, [share, own, variance]) => sum + share * (variance + (own - mean) ** 2), 0) / total];
}

/** `modes` has each subject's phi. */
export function individualTable(
  batch: FitBatch,
  replicate: number,
  space: ThetaSpace,
  theta: Theta,
  modes: Float64Array,
): Table {
  const { problem, subjectModel } = batch.prepared;
  const { effects, mixture } = problem.model;
  const p = effects.length;
  const [populations, values, { at, size }] = [byClass(space.population(theta)), space.decode(theta), summaryStruct(p)];
  const mean = new Float64Array(p);
  const column = (name: string, valueOf: (subject: number) => number): Table[number] => ({
    name,
    values: new Float64Array(problem.ids.length).map((_, subject) => valueOf(subject)),
  });
  const ofEffects = effects.flatMap(({ name, link }, j) => {
    const summary = (subject: number, part: number, inClass?: number): number =>
      batch.summaries![batch.slotOf(replicate, subject, inClass) * size + part + j];
    const moments = (subject: number): [number, number] =>
      mixed(batch.probabilitiesOf(replicate, subject), (k) => [
        toNatural[link](summary(subject, at.centre, k)) + summary(subject, at.offset, k),
        summary(subject, at.sd, k) ** 2,
      ]);
    const columns: Record<string, (subject: number) => number> = {
      mode: (subject) => toNatural[link](modes[subject * p + j]),
      mean: (subject) => moments(subject)[0],
      sd: (subject) => Math.sqrt(moments(subject)[1]),
      eta(subject) {
        subjectMean(subjectModel, populations[batch.classOf(replicate, subject)], subject, mean);
        return modes[subject * p + j] - mean[j];
      },
      // The share of the prior variance that the subject's data leave.
      shrinkage: (subject) =>
        summary(subject, at.covariance + j * p) /
        Math.max(spreadOf(problem.model, values, j), populations[0].factor[j * p + j]) ** 2,
    };
    return Object.entries(columns).map(([prefix, valueOf]) => column(`${prefix}_${name}`, valueOf));
  });
  const ofClasses = mixture && [
    column(mixture.name.text, (subject) => batch.classOf(replicate, subject) + 1),
    ...listOf(populations.length, (k) =>
      column(`p_${mixture.name.text}_${k + 1}`, (subject) => batch.probabilitiesOf(replicate, subject)[k]),
    ),
  ];
  return [{ name: 'id', values: problem.ids }, ...(ofClasses ?? []), ...ofEffects];
}

/** One row a segment. `modes` has each subject's phi, and `kappa` the occasion effects at each entry. */
export function occasionTable({ model, ids, timeline }: Problem, modes: Float64Array, kappa: Float64Array): Table {
  const { columns, segment, rows: occasionRows } = timeline.occasions!;
  const [p, q] = [model.effects.length, model.occasionEffects.length];
  const rows = ids.flatMap((_, subject) =>
    listOf(timeline.starts[subject + 1] - timeline.starts[subject], (k) => timeline.starts[subject] + k)
      .filter((entry, k) => k === 0 || segment[entry] !== segment[entry - 1])
      .map((entry) => ({ subject, entry })),
  );
  return [
    { name: 'id', values: rows.map(({ subject }) => ids[subject]) },
    ...columns.map((column) => ({
      name: column.name,
      values: rows.map(({ entry }) => cellText(column, occasionRows[entry])),
    })),
    ...model.occasionEffects.flatMap(({ effect }, k) => {
      const { name, link } = model.effects[effect];
      return [
        {
          name: `mode_${name}`,
          values: Float64Array.from(rows, ({ subject, entry }) =>
            toNatural[link](modes[subject * p + effect] + kappa[entry * q + k]),
          ),
        },
        { name: `kappa_${name}`, values: Float64Array.from(rows, ({ entry }) => kappa[entry * q + k]) },
      ];
    }),
  ];
}
