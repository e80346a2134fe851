/** The symbols of one model on one data set, and the lowering of its expressions over them. */
import { symbol, type Node } from '../ir/graph.js';
import { div } from '../ir/ops.js';
import { NON_NEGATIVE } from '../ir/sign.js';
import type { CheckedModel } from '../language/model.js';
import { INVERSE_LINKS, lowering, type Lowering } from '../model/expression.js';
import { hasNegative } from '../numerics/scans.js';
import { requireColumn } from './columns.js';
import type { DataSymbols, Timing } from './data-symbols.js';

export interface Symbols {
  readonly data: DataSymbols;
  /** Individual and population parameters, on the scale of their links. */
  readonly phi: readonly Node[];
  readonly population: readonly Node[];
  /** One a compartment. */
  readonly amounts: readonly Node[];
  /** Time as it runs between entries, and the middle of the piece being integrated. */
  readonly clock: Node;
  readonly midpoint: Node;
  /** Of the entry itself. */
  readonly time: Node;
  readonly action: Node;
  /** The time of the entry before, and the time since then. A subject starts at time 0, or earlier if its records do. */
  readonly previousTime: Node;
  readonly elapsed: Node;
  /** Lowers an expression at an entry's own row and time. */
  readonly atEntry: Lowering;
  /** Lowers an expression for the gap before an entry, with `clock` for t. */
  readonly inGap: Lowering;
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

  const declared = new Map<string, Node>([
    ...model.compartments.map((name, k): [string, Node] => [name, amounts[k]]),
    ...model.effects.map(({ name, link }, k): [string, Node] => [name, INVERSE_LINKS[link](phi[k])]),
    ...model.parameters.map(({ name, link }, k): [string, Node] => [name, INVERSE_LINKS[link](population[k])]),
  ]);
  const known = [...declared.keys(), ...model.definitions.keys()];
  const loweringAt = (t: Node, timing: Timing): Lowering =>
    lowering({
      definitions: model.definitions,
      valueOf(name) {
        if (name.text === 't') return t;
        if (declared.has(name.text)) return declared.get(name.text)!;
        const column = requireColumn(records.table, name, known);
        return column === records.roles.time ? t : data.column(column, timing);
      },
      hasText: (name, label) => data.column(requireColumn(records.table, name, known), timing, label),
      concentration: (lower) => div(amounts[model.compartments.indexOf('central')], lower(model.pk!.V!)),
    });

  return {
    ...{ data, phi, population, amounts, clock, time, readPreviousTime },
    midpoint: symbol('midpoint'),
    action: data.define((entry) => timeline.action[entry]),
    previousTime: data.define(readPreviousTime),
    elapsed: data.define((entry, subject) => timeOf(entry) - readPreviousTime(entry, subject)),
    atEntry: loweringAt(time, 'own'),
    inGap: loweringAt(clock, 'held'),
  };
}
