/** A fit's subjects in a control stream's own terms: its ETAs, their conditional covariances, and each subject's objective. */
import { findColumn } from '../../data/cells.js';
import type { FitBatch } from '../../estimation/e-step/fit-batch.js';
import { summaryStruct } from '../../estimation/e-step/summary.js';
import { LOG_2PI } from '../../ir/special.js';
import { normal } from '../../model/families/continuous.js';
import type { EtaSource } from '../../model/model.js';
import { isObservation, outcomeOf } from '../../problem/actions.js';
import type { Problem } from '../../problem/problem.js';
import { columnOf, type Table } from '../table.js';

/** NONMEM leaves log(2 pi) out of the objective for each Gaussian observation among these entries. */
export const omittedConstant = (
  { model, timeline }: Problem,
  from: number = 0,
  to: number = timeline.action.length,
): number =>
  timeline.action
    .subarray(from, to)
    .reduce(
      (total, action) => total + +(isObservation(action) && model.outcomes[outcomeOf(action)].family === normal),
      0,
    ) * LOG_2PI;

/** `kappa` has the occasion effects at each entry, and `logShareOf` a class's prior share. An ETA that a subject does not use is 0. */
export function etaTable(
  batch: FitBatch,
  replicate: number,
  individuals: Table,
  kappa: Float64Array | undefined,
  logShareOf: (subject: number, inClass: number) => number,
): Table {
  const { problem } = batch.prepared;
  const { model, ids, timeline, records, symbols } = problem;
  const [{ etas }, p] = [model.stream!, model.effects.length];
  const { at, size } = summaryStruct(p);
  const summary = (subject: number, place: number): number =>
    batch.summaries![batch.slotOf(replicate, subject) * size + place];
  /** An entry at which a subject uses an ETA, or -1. */
  const entriesOf = (source: EtaSource | undefined): Int32Array => {
    const copies = source?.copy && findColumn(records.table, source.copy.column)!.numbers;
    return Int32Array.from(ids, (_, subject) => {
      for (let entry = timeline.starts[subject]; source && entry < timeline.starts[subject + 1]; entry++)
        if (!copies || copies[timeline.occasions?.rows[entry] ?? symbols.data.rowOf(entry)] === source.copy!.number)
          return entry;
      return -1;
    });
  };
  const entries = etas.map(entriesOf);
  const column = (name: string, valueOf: (subject: number) => number): Table[number] => ({
    name,
    values: Float64Array.from(ids, (_, subject) => valueOf(subject)),
  });
  const modes = etas.map((source, j) => {
    const own =
      source && source.index < p ? columnOf(individuals, `eta_${model.effects[source.index].name}`) : undefined;
    return column(`ETA(${j + 1})`, (subject) => {
      const entry = entries[j][subject];
      return entry < 0 ? 0 : own ? own[subject] : kappa![entry * model.occasionEffects.length + source!.index - p];
    });
  });
  const covariances = etas.flatMap((a, j) =>
    etas.slice(0, j + 1).map((b, k) =>
      column(`ETC(${j + 1},${k + 1})`, (subject) => {
        if (entries[j][subject] < 0 || entries[k][subject] < 0) return 0;
        return a!.index < p && b!.index < p ? summary(subject, at.covariance + a!.index * p + b!.index) : NaN;
      }),
    ),
  );
  // p(y) = share * p(y given class) / p(class given y), for any class.
  const objective = column('OBJ', (subject) => {
    const inClass = batch.classOf(replicate, subject);
    const logLikelihood =
      summary(subject, at.logLikelihood) +
      logShareOf(subject, inClass) -
      Math.log(batch.probabilitiesOf(replicate, subject)[inClass]);
    return -2 * logLikelihood - omittedConstant(problem, timeline.starts[subject], timeline.starts[subject + 1]);
  });
  return [{ name: 'id', values: ids }, ...modes, ...covariances, objective];
}
