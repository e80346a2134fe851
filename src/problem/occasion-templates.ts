/** What kernels read of a subject's segments, and what one segment hands to the next. */
import type { Node } from '../ir/graph.js';
import { gt, TRUE } from '../ir/ops.js';
import { symbolsOf } from '../ir/template.js';
import type { CheckedModel } from '../model/model.js';
import { Action } from './actions.js';
import type { DoseTemplates } from './dose-templates.js';
import type { DynamicsTemplates } from './dynamics-templates.js';
import { amountsCarryOver, type Occasions } from './occasions.js';
import type { Symbols } from './symbols.js';

/** A dose keeps the effects of its own occasion while its lag or infusion lasts, through this many later occasions with doses. */
export const LATE_DOSE_OCCASIONS = 8;

export interface OccasionTemplates extends Occasions {
  /** The entry's segment, how many entries of it are left with this one, and its occasion for each effect. */
  readonly segmentAt: Node;
  readonly entriesLeft: Node;
  readonly ordinalAt: readonly Node[];
  /** At a segment's first entry, whether each effect's own occasion begins there. With one column, all do. */
  readonly isNew: readonly Node[];
  /** False if the segments are independent once the subject's own effects are given. */
  readonly carriesOver: boolean;
  /** The occasion effects on which a dose depends that may still be acting in a later segment. */
  readonly ofLateDoses: readonly number[];
  /** How many earlier segments' effects are kept for such doses, and whether some subject has more than that. */
  readonly kept: number;
  readonly mayForget: boolean;
  /** How many segments before the entry's own have a dose, and whether that has one. */
  readonly dosedBefore: Node;
  readonly isDosed: Node;
}

export function occasionTemplates(
  model: CheckedModel,
  { data, kappa, amounts }: Symbols,
  dynamics: DynamicsTemplates | undefined,
  doses: DoseTemplates | undefined,
): OccasionTemplates | undefined {
  const { timeline, records } = data;
  const { occasions, action, starts } = timeline;
  if (!occasions) return undefined;
  const { segment, ordinals, columns } = occasions;

  for (const column of columns) data.heldColumns.add(column);

  const [left, dosedBefore, isDosed] = [0, 1, 2].map(() => new Int32Array(action.length));
  for (let subject = 0; subject + 1 < starts.length; subject++) {
    for (let [first, dosed] = [starts[subject], 0]; first < starts[subject + 1];) {
      let end = first;
      while (end < starts[subject + 1] && segment[end] === segment[first]) end++;
      const hasDose = +action.subarray(first, end).includes(Action.dose);
      for (; first < end; first++) [left[first], dosedBefore[first], isDosed[first]] = [end - first, dosed, hasDose];
      dosed += hasDose;
    }
  }
  const field = (values: Int32Array): Node => data.define((entry) => values[entry]);
  const ordinalFields = ordinals.map(field);
  const begins = ordinals.map((own) =>
    gt(
      data.define((entry) => +(segment[entry] === 0 || own[entry] !== own[entry - 1])),
      0,
    ),
  );

  const hasHazards = (dynamics?.states.length ?? 0) > amounts.length;
  const carriesOver =
    columns.length > 1 ||
    model.memories.length > 0 ||
    (amounts.length > 0 && (hasHazards || amountsCarryOver(timeline, records)));
  const { amount, lag, rate, duration } = doses?.dose ?? {};
  const inDoses = carriesOver && doses?.isScheduled ? symbolsOf([amount!, lag!, rate!, duration!]) : [];
  const ofLateDoses = kappa.flatMap((node, k) => (inDoses.includes(node) ? [k] : []));
  const earlier = ofLateDoses.length > 0 ? dosedBefore.reduce((a, b) => Math.max(a, b), 1) : 0;
  return {
    ...occasions,
    carriesOver,
    ofLateDoses,
    kept: Math.min(earlier, LATE_DOSE_OCCASIONS),
    mayForget: earlier > LATE_DOSE_OCCASIONS,
    segmentAt: field(segment),
    entriesLeft: field(left),
    ordinalAt: model.occasionEffects.map(({ column }) => ordinalFields[column]),
    isNew: model.occasionEffects.map(({ column }) => (columns.length > 1 ? begins[column] : TRUE)),
    dosedBefore: field(dosedBefore),
    isDosed: gt(field(isDosed), 0),
  };
}
