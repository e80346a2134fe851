/** The rows that one sampling time needs, so that every outcome is observed at it. */
import { findColumn, isMissing } from '../../data/cells.js';
import { itemIndex } from '../../data/nonmem/layout.js';
import { RecordKind, type Cell, type Column } from '../../data/types.js';
import { InputError } from '../../errors.js';
import { leavesOf, type Expression } from '../../model/expression.js';
import { listed } from '../../text/wording.js';
import { cellAt, columnNamed, type Cells } from './rewrite.js';
import type { Sheet } from './sheet.js';

/** A control stream's code does not say which items tell its kinds of observation apart. These are the usual ones. */
const STREAM_SELECTORS = ['CMT', 'PCMT', 'DVID', 'YTYPE', 'TYPE', 'FLAG'];
const MOST_KINDS = 16;

export interface SampleKind {
  readonly cells: Cells;
  /** It is for event processes alone, so it is needed only where follow-up ends. */
  readonly isEvents: boolean;
}

/** The columns that say what a row observes. Those that a subject keeps throughout are covariates. */
export function selectorsOf(sheet: Sheet): Column[] {
  const { table, model, stream, observed, roles, ids } = sheet;
  if (stream) return STREAM_SELECTORS.flatMap((label) => table.columns[itemIndex(stream.data.layout, label)] ?? []);
  const conditions = model!.outcomes.flatMap(({ where }) => where ?? []);
  const read = leavesOf(conditions, model!.definitions).flatMap((leaf) => {
    const name = leaf.kind === 'column' ? leaf.name : leaf.kind === 'label' ? leaf.column : undefined;
    return (name && findColumn(table, name.text)) ?? [];
  });
  const changes = (column: Column): boolean =>
    ids.some((_, subject) => new Set(sheet.rowsOf(subject).map(({ source }) => cellAt(column, source))).size > 1);
  return [...new Set(read)].filter(
    (column) => column !== roles.time && !observed.includes(column) && (column === roles.cmt || changes(column)),
  );
}

/** Cells that meet a condition made of equalities. Any other part of it asks for none. */
function meeting(sheet: Sheet, condition: Expression | undefined): [Column | string, Cell][] {
  if (condition?.kind === 'definition') return meeting(sheet, sheet.model!.definitions.get(condition.name));
  if (condition?.kind !== 'operation') return [];
  const { operator, args } = condition;
  if (operator === 'and') return args.flatMap((arg) => meeting(sheet, arg));
  if (operator === 'or') return meeting(sheet, args[0]);
  if (operator === '==' && args[0].kind === 'label') return [[columnNamed(sheet, args[0].column.text), args[0].label]];
  const [column, number] = [args.find((arg) => arg.kind === 'column'), args.find((arg) => arg.kind === 'number')];
  return operator === '==' && column && number ? [[columnNamed(sheet, column.name.text), number.value]] : [];
}

/** The distinct values of the columns on the design's observation rows. */
export function kindsInDesign(sheet: Sheet, columns: readonly Column[]): Cells[] {
  const found = new Map<string, Cells>();
  sheet.ids.forEach((_, subject) => {
    for (const { source, kind } of sheet.rowsOf(subject)) {
      if (kind !== RecordKind.observation || (!sheet.stream && columns.some((own) => isMissing(own, source)))) continue;
      const cells = columns.map((column) => cellAt(column, source));
      const key = cells.join('\n');
      if (!found.has(key)) found.set(key, new Map(columns.map((column, k) => [column, cells[k]])));
    }
  });
  return [...found.values()];
}

/** `given` has the columns that the user has set. */
export function sampleKinds(sheet: Sheet, given: Cells): SampleKind[] {
  const selectors = selectorsOf(sheet).filter((column) => !given.has(column));
  const isFree = ([key]: [Column | string, Cell]): boolean =>
    !given.has(key) && (typeof key === 'string' || selectors.includes(key));
  const outcomes = sheet.model?.outcomes ?? [];
  const wanted = outcomes.map(({ where }) => new Map(meeting(sheet, where).filter(isFree)));
  const inDesign = selectors.length > 0 ? kindsInDesign(sheet, selectors) : [];
  if (inDesign.length > MOST_KINDS)
    throw new InputError(
      `the columns ${listed(selectors.map(({ name }) => name))} make more than ${MOST_KINDS} kinds of observation`,
      { source: sheet.table.source },
      'Give them one value with --with.',
    );
  const includes = (whole: Cells, part: Cells): boolean =>
    [...part].every(([key, cell]) => String(whole.get(key)) === String(cell));
  const kinds = [...inDesign];
  for (const cells of wanted.toSorted((a, b) => b.size - a.size))
    if (!kinds.some((kind) => includes(kind, cells))) kinds.push(cells);
  return (kinds.length > 0 ? kinds : [new Map()]).map((cells) => {
    const met = outcomes.filter((_, k) => includes(cells, wanted[k]));
    return { cells, isEvents: met.length > 0 && met.every(({ family }) => family.kind === 'events') };
  });
}
