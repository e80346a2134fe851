/** The symbols of one model on one data set, and the lowering of its expressions over them. */
import { symbol, type Node } from '../ir/graph.js';
import { div } from '../ir/ops.js';
import { NON_NEGATIVE } from '../ir/sign.js';
import { hasNegative } from '../math/scans.js';
import type { Variable } from '../model/expression.js';
import { INVERSE_LINKS, lowering, type Lowering } from '../model/lowering.js';
import type { CheckedModel } from '../model/model.js';
import { requireColumn } from './columns.js';
import type { DataSymbols, RowTiming } from './data-symbols.js';

export interface Symbols {
  readonly data: DataSymbols;
  /** Individual and population parameters, on the scale of their links. */
  readonly phi: readonly Node[];
  readonly population: readonly Node[];
  /** The amount in each compartment. */
  readonly amounts: readonly Node[];
  /** Time as it runs between entries, and the middle of the piece being integrated. */
  readonly clock: Node;
  readonly midpoint: Node;
  /** The entry's own time, and what it does. */
  readonly time: Node;
  readonly action: Node;
  /** The time of the entry before, and the time since then. A subject starts at time 0, or earlier if its records do. */
  readonly previousTime: Node;
  readonly elapsed: Node;
  /** Lowers an expression at an entry's own row and time. */
  readonly atEntry: Lowering;
  /** Lowers an expression for the gap before an entry, with `clock` for t. */
  readonly inGap: Lowering;
  /** The same for an argument of pk, which is constant through a gap: time is held there as a changing column is. */
  readonly inPk: Lowering;
  readonly readPreviousTime: (entry: number, subject: number) => number;
}

export function symbolsFor(model: CheckedModel, data: DataSymbols): Symbols {
  const { records, timeline, timeOf } = data;
  const isNonNegative = !hasNegative(records.time);
  const phi = model.effects.map(() => symbol('phi'));
  const population = model.parameters.map(() => symbol('population'));
  const amounts = model.compartments.map(() => symbol('amount'));
  const clock = symbol(isNonNegative ? NON_NEGATIVE : 'clock');
  const time = data.define(timeOf, { isNonNegative, lookUp: { numbers: records.time, by: 'record' } });
  const readPreviousTime = (entry: number, subject: number): number =>
    entry === timeline.starts[subject] ? Math.min(0, timeOf(entry)) : Math.min(timeOf(entry - 1), timeOf(entry));

  const variables: Record<Variable['kind'], readonly Node[]> = {
    compartment: amounts,
    effect: model.effects.map(({ link }, k) => INVERSE_LINKS[link](phi[k])),
    parameter: model.parameters.map(({ link }, k) => INVERSE_LINKS[link](population[k])),
  };
  const known = [
    ...model.compartments,
    ...[...model.effects, ...model.parameters].map(({ name }) => name),
    ...model.definitions.keys(),
  ];
  const loweringAt = (t: () => Node, timing: RowTiming, ofPk?: Lowering): Lowering =>
    lowering({
      definitions: model.definitions,
      time: t,
      variable: ({ kind, index }) => variables[kind][index],
      column(name, label) {
        const column = requireColumn(records.table, name, known);
        return column === records.roles.time && label === undefined ? t() : data.column(column, timing, label);
      },
      concentration: (lower) => div(amounts[model.compartments.indexOf('central')], (ofPk ?? lower)(model.pk!.V!)),
      mayBeZero(node) {
        const numbers = data.sources.get(node)?.column?.numbers;
        // A column of text stands for 0 or 1.
        return numbers ? numbers.includes(0) || numbers.every(Number.isNaN) : [clock, time, ...amounts].includes(node);
      },
    });
  const inPk = loweringAt(() => data.heldTime(), 'held');

  return {
    data,
    phi,
    population,
    amounts,
    clock,
    time,
    readPreviousTime,
    midpoint: symbol('midpoint'),
    action: data.define((entry) => timeline.action[entry]),
    previousTime: data.define(readPreviousTime),
    elapsed: data.define((entry, subject) => timeOf(entry) - readPreviousTime(entry, subject)),
    atEntry: loweringAt(() => time, 'own'),
    inGap: loweringAt(() => clock, 'held', inPk),
    inPk,
  };
}
