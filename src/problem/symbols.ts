/** The symbols of one model on one data set, and the lowering of its expressions over them. */
import { symbol, type Node } from '../ir/graph.js';
import { add, div, gt, max, select, sub, ZERO } from '../ir/ops.js';
import { NON_NEGATIVE } from '../ir/sign.js';
import { hasNegative } from '../math/scans.js';

import type { Variable } from '../model/expression.js';
import { INVERSE_LINKS, lowering, type Lowering } from '../model/lowering.js';
import type { CheckedModel } from '../model/model.js';
import { kernelParameterCount } from '../model/parameters.js';
import { requireColumn } from './columns.js';
import type { DataSymbols, RowTiming } from './data-symbols.js';
import { latestDose, type LatestDose } from './latest-dose.js';

export interface Symbols {
  readonly data: DataSymbols;
  /** Individual and population parameters, on the scale of their links. The second are all of the kernels' parameters. */
  readonly phi: readonly Node[];
  readonly population: readonly Node[];
  /** What the present occasion adds to phi, for each of the model's occasion effects. */
  readonly kappa: readonly Node[];
  /** The value of each call of previous(...). */
  readonly memories: readonly Node[];
  /** The random numbers that a simulation's expressions read. */
  readonly noises: readonly Node[];
  /** The amount in each compartment. */
  readonly amounts: readonly Node[];
  /** Time as it runs between entries, and the middle of the piece being integrated. */
  readonly clock: Node;
  readonly midpoint: Node;
  /** The clock in two parts: when a stretch of integration began, and the time since then. */
  readonly origin: Node;
  readonly sinceOrigin: Node;
  /** The entry's own time, and what it does. */
  readonly time: Node;
  readonly action: Node;
  /** The time of the entry before, and the time since then. A subject starts at time 0 or earlier, and in NONMEM at its first record. */
  readonly previousTime: Node;
  readonly elapsed: Node;
  /** Lowers an expression at an entry's own row and time. */
  readonly atEntry: Lowering;
  /** The same at the first record after a dose, from which NONMEM takes the F, the rate and the duration of one that acts later. */
  readonly afterDose: Lowering;
  /** Lowers an expression for the gap before an entry, with `clock` for t. */
  readonly inGap: Lowering;
  /** The same for an argument of pk, which is constant through a gap: time is held there as a changing column is. */
  readonly inPk: Lowering;
  /** As `atEntry`, with the given symbols in place of some columns, which are named in lower case. */
  withColumns(symbols: ReadonlyMap<string, Node>): Lowering;
  /** The latest dose before a gap. */
  doseInGap(): LatestDose;
  readonly readPreviousTime: (entry: number, subject: number) => number;
}

export function symbolsFor(model: CheckedModel, data: DataSymbols): Symbols {
  const { records, timeline, timeOf } = data;
  const isNonNegative = !hasNegative(records.time);
  const phi = model.effects.map(() => symbol('phi'));
  const population = Array.from({ length: kernelParameterCount(model) }, () => symbol('population'));
  const kappa = model.occasionEffects.map(() => symbol('kappa'));
  const memories = model.memories.map(() => symbol('memory'));
  const noises = (model.noises ?? []).map(() => symbol('noise'));
  const amounts = model.compartments.map(() => symbol('amount'));
  const clock = symbol(isNonNegative ? NON_NEGATIVE : 'clock');
  const time = data.define(timeOf, { isNonNegative, lookUp: { numbers: records.time, by: 'record' } });
  const readPreviousTime = (entry: number, subject: number): number =>
    entry === timeline.starts[subject]
      ? Math.min(model.stream ? Infinity : 0, timeOf(entry))
      : Math.min(timeOf(entry - 1), timeOf(entry));

  const variables: Record<Variable['kind'], readonly Node[]> = {
    compartment: amounts,
    memory: memories,
    noise: noises,
    effect: model.effects.map(({ link }, j) =>
      INVERSE_LINKS[link](add(phi[j], kappa[model.occasionEffects.findIndex(({ effect }) => effect === j)] ?? ZERO)),
    ),
    parameter: model.parameters.map(({ link }, k) => INVERSE_LINKS[link](population[k])),
  };
  const known = [
    ...model.compartments.filter((name) => name !== 'doses' || !model.readsDoses),
    ...[...model.effects, ...model.parameters].map(({ name }) => name),
    ...model.definitions.keys(),
  ];
  const doses: Partial<Record<RowTiming, LatestDose>> = {};
  const doseAt = (timing: RowTiming): LatestDose => (doses[timing] ??= latestDose(data, timing));
  const loweringAt = (
    t: () => Node,
    timing: RowTiming,
    ofPk?: Lowering,
    replaced?: ReadonlyMap<string, Node>,
  ): Lowering =>
    lowering({
      definitions: model.definitions,
      time: t,
      variable: ({ kind, index }) => variables[kind][index],
      column(name, label) {
        const standIn = label === undefined && replaced?.get(name.text.toLowerCase());
        if (standIn) return standIn;
        const column = requireColumn(records.table, name, known);
        return column === records.roles.time && label === undefined ? t() : data.column(column, timing, label);
      },
      concentration: (lower) => div(amounts[model.compartments.indexOf('central')], (ofPk ?? lower)(model.pk!.V!)),
      context(kind) {
        if (kind === 'class') return population.at(-1)!;
        const dose = doseAt(timing);
        return kind === 'lastDose' ? dose.amount : select(gt(dose.exists, 0), max(sub(t(), dose.time), 0), 0);
      },
      isAboveZero(node) {
        const source = data.sources.get(node);
        return (
          !!source?.isConstant &&
          source.column!.codes === undefined &&
          source.column!.numbers.every((value) => value > 0)
        );
      },
      isCovariateOrCoefficient: (node) => population.includes(node) || data.sources.get(node)?.column !== undefined,
      mayBeZero(node) {
        if (
          ['memory', 'observed', 'noise'].includes(node.name!) ||
          Object.values(doses).some((dose) => Object.values(dose).includes(node))
        )
          return true;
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
    kappa,
    memories,
    noises,
    amounts,
    clock,
    time,
    readPreviousTime,
    withColumns: (symbols) => loweringAt(() => time, 'own', undefined, symbols),
    doseInGap: () => doseAt('held'),
    midpoint: symbol('midpoint'),
    origin: symbol('origin'),
    sinceOrigin: symbol('since origin'),
    action: data.define((entry) => timeline.action[entry]),
    previousTime: data.define(readPreviousTime),
    elapsed: data.define((entry, subject) => timeOf(entry) - readPreviousTime(entry, subject)),
    atEntry: loweringAt(() => time, 'own'),
    afterDose: loweringAt(() => time, 'later'),
    inGap: loweringAt(() => clock, 'held', inPk),
    inPk,
  };
}
