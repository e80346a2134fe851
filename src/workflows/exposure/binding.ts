/** A model and a design, bound for following one quantity through a window. Nothing is observed, so the design needs only doses. */
import { findColumn, placeOf } from '../../data/cells.js';
import { RecordKind, type Cell, type Column, type DataTable } from '../../data/types.js';
import { InputError, quote } from '../../errors.js';
import { leavesOf, type Expression } from '../../model/expression.js';
import { normal } from '../../model/families/continuous.js';
import type { CheckedModel } from '../../model/model.js';
import { isObservation } from '../../problem/actions.js';
import { findOutput } from '../../problem/outputs.js';
import type { Engine } from '../../runtime/engine.js';
import type { Window } from '../../simulation/exposure/kernel.js';
import { bind, type Bound } from '../binding/bind.js';
import { designFrom, lastingUntil, type RegimenOptions } from '../design/regimen.js';
import { columnFor, rewritten, type Design, type DesignRow } from '../design/rewrite.js';
import { selectorsOf } from '../design/samples.js';
import { requireOneClock, sheetOf, type Sheet } from '../design/sheet.js';
import type { Model } from '../model.js';
import { curveOfStream } from '../nonmem/curve.js';
import type { CommonOptions } from '../options.js';

export interface WindowOptions extends CommonOptions, Omit<RegimenOptions, 'times'> {
  /** The definition, state or variable to follow. */
  readonly of: string;
  /** The window, on the design's clock. A dose at `from` acts in it, and one at `to` does not. */
  readonly from: number;
  readonly to: number;
}

/** Each subject's rows as far as the window goes, and then one observation, up to which the walk runs and ADDL gives doses. */
function closedAt<Options extends WindowOptions>(sheet: Sheet, options: Options): Design<Options> {
  const { table, ids, roles, stream } = sheet;
  // A whole number is spared the rounding of a control stream's times.
  const [{ from }, end] = [options, Math.ceil(options.to)];
  const observes = new Map<Column | string, Cell>([roles.evid, roles.mdv].flatMap((own) => (own ? [[own, 0]] : [])));
  const passes = stream ? undefined : new Map([[columnFor(sheet, 'mdv', 'a window'), 1]]);
  const subjects = ids.map((id, subject) => {
    const carriers = sheet.rowsOf(subject);
    requireOneClock(sheet, carriers, 'Keep one period with --filter, or give the doses with --dose.');
    const start = stream ? carriers[0].time : Math.min(0, carriers[0].time);
    if (from < start)
      throw new InputError(
        `the time of subject ${id} starts at ${start}, after the window opens at ${from}`,
        placeOf(table, carriers[0].source),
        'Give a later --from.',
      );
    const rows = carriers
      .filter(({ time }) => time <= end)
      .map(({ source, time, kind }): DesignRow => ({
        source,
        time,
        cells: kind === RecordKind.observation ? passes : undefined,
      }));
    return { id, carriers, rows: [...rows, { time: end, cells: observes }] };
  });
  return rewritten(sheet, subjects, options);
}

/** All that the quantity and the dynamics read, also through previous(...). */
function leavesBehind(model: CheckedModel, quantity: Expression): Expression[] {
  const { pk = {}, states, dosing, memories, definitions } = model;
  const roots = [
    quantity,
    ...Object.values<Expression | undefined>(pk),
    ...dosing.flatMap((own) => Object.values(own)),
  ];
  const found = new Set(
    [...roots, ...states.flatMap(({ derivative, initial }) => [derivative, initial])].flatMap((own) => own ?? []),
  );
  for (const expression of found)
    for (const leaf of leavesOf([expression], definitions))
      if (leaf.kind === 'memory') for (const own of Object.values(memories[leaf.index])) found.add(own);
  return leavesOf([...found], definitions);
}

const columnsIn = (leaves: readonly Expression[]): string[] =>
  leaves.flatMap((leaf) => (leaf.kind === 'column' ? leaf.name.text : leaf.kind === 'label' ? leaf.column.text : []));

/** `sheet` is the design as it was given. */
function curveOfModel(
  sheet: Sheet,
  table: DataTable,
  { of, with: given = {} }: WindowOptions,
): { model: CheckedModel; quantity: Expression } {
  const model = sheet.model!;
  const { value: quantity } = findOutput(model, table, of);
  if (!quantity)
    throw new InputError(
      `${quote(of)} is a column of the data, and no curve`,
      { source: model.source },
      'Name a definition or a state.',
    );
  const leaves = leavesBehind(model, quantity);
  const observed = model.outcomes.map(({ column }) => column.text.toLowerCase());
  const seen = columnsIn(leaves).find((name) => observed.includes(name.toLowerCase()));
  if (seen)
    throw new InputError(
      `${of} depends on the observed values of ${seen}, so it has no curve of its own`,
      quantity.place,
    );
  const set = Object.keys(given).map((name) => findColumn(sheet.table, name));
  const selectors = selectorsOf(sheet).filter((column) => !set.includes(column));
  const selector = columnsIn(leavesOf([quantity], model.definitions)).find((name) =>
    selectors.includes(findColumn(sheet.table, name)!),
  );
  if (selector)
    throw new InputError(
      `${of} depends on ${selector}, which says what a row observes, so it is no single curve`,
      quantity.place,
      `Name a definition of one outcome, or choose with --with ${selector}=VALUE.`,
    );
  const unused: Expression = { kind: 'number', value: 0, place: quantity.place };
  const memories = model.memories.map((own, k) =>
    leaves.some((leaf) => leaf.kind === 'memory' && leaf.index === k) ? own : { value: unused, first: unused },
  );
  return { model: { ...model, memories }, quantity };
}

export async function bindWindow(
  engine: Engine,
  given: Model,
  design: DataTable | undefined,
  all: WindowOptions,
): Promise<Bound & { readonly window: Window }> {
  const dosed = designFrom(
    given,
    design,
    { ...all, regimen: lastingUntil(all.regimen, all.to), times: undefined },
    'doses',
  );
  const sheet = sheetOf(given, dosed.table, dosed.options);
  const { table, options } = closedAt(sheet, dosed.options);
  const written = dosed.table === design ? sheet : sheetOf(given, design, all);
  const { model, quantity } = sheet.stream
    ? curveOfStream(written, table, options, all)
    : curveOfModel(written, table, all);
  // An error in proportion to the quantity makes the solver keep it accurate however low it falls. No column has this name.
  const outcome = {
    column: { text: '\n', place: quantity.place },
    family: normal,
    args: [quantity, quantity],
    maxEvents: Infinity,
  };
  const walking = { ...options, onData: undefined, showsEveryRecord: true };
  const bound = await bind(engine, { ...model, outcomes: [outcome] }, table, walking, 'design');
  const { data, inGap } = bound.problem.symbols;
  const window = { quantity: inGap(quantity), from: all.from, to: all.to };
  data.require([window.quantity], (action, _, isConstant) => !isConstant || isObservation(action));
  return { ...bound, window, warnings: [...new Set([...dosed.warnings, ...sheet.warnings, ...bound.warnings])] };
}
