/** The dose of an entry as a template, with only the features that the data use. */
import { cellError } from '../data/cells.js';
import type { Node } from '../ir/graph.js';
import { all, div, eq, FALSE, gt, mul, not, ONE, or, select, TRUE, ZERO } from '../ir/ops.js';
import { isValidDose, type Dose } from '../model/dynamics/dosing.js';
import type { CheckedModel, DoseAttribute } from '../model/model.js';
import { Action } from './actions.js';
import type { Symbols } from './symbols.js';
import { recordOf } from './timeline.js';

export interface DoseTemplates {
  readonly dose: Dose;
  readonly valid: Node;
  /** SS = 2: the steady state is added to what is there. */
  readonly superposes: Node;
  /** Some dose acts after its own record. */
  readonly isScheduled: boolean;
  /** How many entries ahead the next dose is, or the end of the subject. */
  readonly toNextDose: Node;
  /** An entry's time and the one before it, each as two f32 parts, so that differences stay exact late in a long study. */
  readonly time: readonly [Node, Node];
  readonly previousTime: readonly [Node, Node];
}

/** The values of RATE that leave an infusion's rate or duration to the model. */
export const MODELLED_RATES = { rate: -1, duration: -2 } as const;
const { rate: MODELLED_RATE, duration: MODELLED_DURATION } = MODELLED_RATES;

export function doseTemplates(model: CheckedModel, symbols: Symbols, warnings: string[]): DoseTemplates | undefined {
  const { data, atEntry } = symbols;
  const { timeline, records } = data;
  const { doses, table, roles } = records;
  if (!doses || !timeline.action.includes(Action.dose)) return undefined;

  const used = model.compartments.map(() => new Set<'bolus' | 'infusion' | 'rate' | 'duration'>());
  timeline.action.forEach((action, entry) => {
    if (action !== Action.dose) return;
    const record = recordOf(timeline, entry);
    const [rate, c] = [doses.rate[record], doses.compartment[record]];
    const kind =
      rate === MODELLED_RATE ? 'rate' : rate === MODELLED_DURATION ? 'duration' : rate > 0 ? 'infusion' : 'bolus';
    if ((kind === 'rate' || kind === 'duration') && !model.dosing[c][kind]) {
      const line = `${kind}(${model.compartments[c]})`;
      throw cellError(
        table,
        roles.rate!,
        records.row[record],
        `but the model does not give ${line}`,
        `Add a line ${line} = ...`,
      );
    }
    used[c].add(kind);
  });
  model.dosing.forEach((attributes, c) => {
    for (const [kind, code] of [
      ['rate', MODELLED_RATE],
      ['duration', MODELLED_DURATION],
    ] as const) {
      if (attributes[kind] && !used[c].has(kind))
        warnings.push(`${kind}(${model.compartments[c]}) has no effect, as no dose into it has RATE = ${code}.`);
    }
  });

  const column = (values: ArrayLike<number>): Node =>
    data.define((entry) => values[recordOf(timeline, entry)], { isNonNegative: values !== doses.rate });
  const [compartment, code] = [column(doses.compartment), column(doses.rate)];
  const dosed = used.filter((kinds) => kinds.size > 0).length;
  const into = used.map((kinds, c) => (kinds.size === 0 ? FALSE : dosed === 1 ? TRUE : eq(compartment, c)));
  // NONMEM takes a dose's lag from its own record, and all else from the record that is next when it enters.
  const lowered = (name: DoseAttribute, attributes: CheckedModel['dosing'][number]): Node => {
    if (!model.stream || name === 'lag') return atEntry(attributes[name]!);
    const onTime = symbols.inPk(attributes[name]!);
    return attributes.lag
      ? select(gt(atEntry(attributes.lag), 0), symbols.afterDose(attributes[name]!), onTime)
      : onTime;
  };
  const attribute = (name: DoseAttribute, otherwise: Node): Node =>
    model.dosing.reduce((rest, attributes, c) => {
      const applies =
        attributes[name] && (name === 'rate' || name === 'duration' ? used[c].has(name) : used[c].size > 0);
      const value = applies ? lowered(name, attributes) : undefined;
      const isRead = (record: number): boolean =>
        doses.compartment[record] === c &&
        (name === 'rate'
          ? doses.rate[record] === MODELLED_RATE
          : name !== 'duration' || doses.rate[record] === MODELLED_DURATION);
      if (value) data.require([value], (action, entry) => action === Action.dose && isRead(recordOf(timeline, entry)));
      return value ? select(into[c], value, rest) : rest;
    }, otherwise);

  const amount = mul(column(doses.amount), attribute('F', ONE));
  const infuses = used.map((kinds) => kinds.size > +kinds.has('bolus'));
  const isInfusion = infuses.includes(true) ? not(eq(code, 0)) : FALSE;
  // Bioavailability changes the duration of an infusion whose rate is given, and the rate of one whose duration is.
  const hasDuration = eq(code, MODELLED_DURATION);
  const [givenRate, givenDuration] = [
    select(eq(code, MODELLED_RATE), attribute('rate', ONE), code),
    attribute('duration', ONE),
  ];
  const hasSteadyState = timeline.action.includes(Action.steadyState);
  const dose: Dose = {
    amount,
    lag: attribute('lag', ZERO),
    rate: select(isInfusion, select(hasDuration, div(amount, givenDuration), givenRate), 0),
    duration: select(isInfusion, select(hasDuration, givenDuration, div(amount, givenRate)), 0),
    interval: hasSteadyState ? select(gt(column(doses.steadyState), 0), column(doses.interval), 0) : ZERO,
    bolusInto: used.map((kinds, c) => (kinds.has('bolus') ? all([into[c], not(isInfusion)]) : FALSE)),
    infusedInto: infuses.map((some, c) => (some ? all([into[c], isInfusion]) : FALSE)),
  };

  const split = (read: (entry: number, subject: number) => number): [Node, Node] => [
    data.define((entry, subject) => Math.fround(read(entry, subject))),
    data.define((entry, subject) => read(entry, subject) - Math.fround(read(entry, subject))),
  ];
  let nextDose = 0;
  let scanned = Infinity;
  return {
    dose,
    valid: all([isValidDose(dose), or(not(isInfusion), gt(select(hasDuration, givenDuration, givenRate), 0))]),
    superposes: eq(column(doses.steadyState), 2),
    isScheduled: infuses.includes(true) || dose.lag.value !== 0,
    toNextDose: data.define((entry, subject) => {
      // Entries are read in order, so the last answer usually still holds.
      if (entry < scanned || entry >= nextDose) {
        for (
          nextDose = entry + 1;
          nextDose < timeline.starts[subject + 1] && timeline.action[nextDose] !== Action.dose;
        )
          nextDose++;
        scanned = entry;
      }
      return nextDose - entry;
    }),
    time: split(data.timeOf),
    previousTime: split(symbols.readPreviousTime),
  };
}
