/** Reads the candidate columns: what kind each is, where it is centred, and what is missing. */
import { cellError, cellText, findColumn, isMissing, isText, missingCodesOf } from '../../data/cells.js';
import { fortranNumber, itemIndex, type Layout } from '../../data/nonmem/layout.js';
import type { Column, DataTable } from '../../data/types.js';
import { InputError, quote } from '../../errors.js';
import { quantile, sorted } from '../../math/statistics.js';
import { copyRows } from '../../simulation/rows.js';
import { suggestion } from '../../text/suggest.js';
import { counted, listed } from '../../text/wording.js';
import type { SelectionOptions } from './options.js';
import type { Covariate } from './relations.js';

/** The subjects that have observations, and their rows in order. */
export interface Subjects {
  readonly table: DataTable;
  readonly ids: readonly string[];
  readonly rows: readonly Int32Array[];
  /** The rows in which a constant column needs its value, if that is not all of them. */
  readonly observed?: ReadonlySet<number>;
  /** Of a control stream's data. */
  readonly layout?: Layout;
}

export const MOST_LEVELS = 20;

/** A column with so few whole numbers, and none larger, may well hold the codes of categories. */
const LIKELY_CODES = { count: 5, largest: 9 };

/** A column as the search reads it. */
class Cells {
  readonly column: Column;
  private readonly codes: readonly number[];
  private values?: (number | string)[][];

  constructor(
    private readonly subjects: Subjects,
    readonly name: string,
    private readonly keepsAll: boolean,
  ) {
    const { table, layout } = subjects;
    const column = layout ? table.columns[itemIndex(layout, name)] : findColumn(table, name);
    if (!column) {
      const names = table.columns.map((own) => own.name);
      throw new InputError(
        `there is no column ${quote(name)}`,
        { source: table.source },
        `${suggestion(name, names)}The columns are ${listed(names)}.`,
      );
    }
    this.column = column;
    this.codes = keepsAll ? [] : [...missingCodesOf(column), ...(layout?.missingCodes ?? [])];
  }

  /** Undefined where it is missing. */
  at(row: number): number | string | undefined {
    const [{ column }, { layout, table }] = [this, this.subjects];
    if (isMissing(column, row)) return this.keepsAll ? layout?.nullValue : undefined;
    const number = layout && isText(column, row) ? fortranNumber(cellText(column, row)) : column.numbers[row];
    if (this.codes.includes(number)) return undefined;
    if (!layout) return column.codes ? cellText(column, row) : number;
    if (Number.isNaN(number))
      throw cellError(table, column, row, 'where a number is needed', 'Give each level a number.');
    return layout.missingCodes.includes(number) ? 0 : number;
  }

  /** Each subject's values, each once. */
  distinct(): (number | string)[][] {
    return (this.values ??= this.subjects.rows.map((rows) =>
      [...new Set(Array.from(rows, (row) => this.at(row)))].filter((value) => value !== undefined),
    ));
  }

  /** Each subject's first row at which the model would lack a value, or -1. */
  gaps(): number[] {
    const [{ rows, observed }, values] = [this.subjects, this.distinct()];
    const needsAll = !observed || values.some(({ length }) => length > 1);
    const isGap = (row: number): boolean =>
      this.at(row) === undefined && (needsAll || observed.has(row) || !isMissing(this.column, row));
    return rows.map((own) => own.find(isGap) ?? -1);
  }
}

/** To a hundredth of the range or finer, and to three digits at the least. */
function rounded(value: number, range: number): number {
  const digits = Math.ceil(Math.log10((100 * Math.abs(value)) / range));
  return Number(value.toPrecision(Math.min(15, Math.max(3, digits + 1))));
}

/** Undefined if it has only one value. */
function covariateOf(cells: Cells, isCategorical: boolean, table: DataTable): Covariate | undefined {
  const values = cells.distinct().filter(({ length }) => length > 0);
  const counts = new Map<number | string, number>();
  for (const value of values.flat()) counts.set(value, (counts.get(value) ?? 0) + 1);
  if (counts.size < 2) return undefined;
  const [all, own] = [[...counts.keys()], { column: cells.name, changes: values.some(({ length }) => length > 1) }];
  if (typeof all[0] === 'number' && counts.size > 2 && !isCategorical) {
    const medianOf = (numbers: readonly (number | string)[]): number => quantile(sorted(numbers as number[]), 0.5);
    const ordered = sorted(all as number[]);
    const [least, most] = [ordered[0], ordered.at(-1)!];
    return { ...own, numbers: { least, most, centre: rounded(medianOf(values.map(medianOf)), most - least) } };
  }
  if (counts.size > MOST_LEVELS) {
    const { column } = cells;
    const reason = `${counts.size} levels, above the limit of ${MOST_LEVELS}`;
    const row = column.codes?.findIndex((code) => code >= 0);
    throw row === undefined
      ? new InputError(
          `column ${cells.name} has ${reason}`,
          { source: table.source },
          'Leave it out of --categorical, or join some levels.',
        )
      : cellError(
          table,
          column,
          row,
          `so it is text with ${reason}`,
          'Write a missing number as ".", or join some levels.',
        );
  }
  all.sort((a, b) => counts.get(b)! - counts.get(a)! || (a < b ? -1 : 1));
  return { ...own, levels: all.map((value) => ({ text: String(value), isLabel: typeof value === 'string' })) };
}

/** A gap takes the subject's value before it, or else its first. A subject with none takes the typical subject's. */
function filled(
  cells: Cells,
  { table, rows }: Subjects,
  { numbers, levels }: Covariate,
): { column: Column; typical: string } {
  const distance = (row: number): number => {
    const value = cells.at(row);
    return value === undefined
      ? Infinity
      : numbers
        ? Math.abs((value as number) - numbers.centre)
        : +(String(value) !== levels![0].text);
  };
  let typical = rows[0][0];
  for (const own of rows) for (const row of own) if (distance(row) < distance(typical)) typical = row;
  const donors = new Float64Array(table.rowCount).map((_, row) => row);
  for (const own of rows) {
    let latest = own.find((row) => cells.at(row) !== undefined) ?? typical;
    for (const row of own) donors[row] = latest = cells.at(row) === undefined ? latest : row;
  }
  return {
    column: copyRows({ ...table, columns: [cells.column] }, donors, []).columns[0],
    typical: cellText(cells.column, typical),
  };
}

function gapError({ column }: Cells, { table, layout }: Subjects, gaps: readonly number[]): InputError {
  const rows = gaps.filter((row) => row >= 0);
  const keep = isMissing(column, rows[0]) ? layout && 'read a blank as NONMEM does' : 'take the number as it stands';
  return cellError(
    table,
    column,
    rows[0],
    `so this candidate is missing in ${counted(rows.length, 'subject')}`,
    `Choose: --missing fill to use the subject's own value or else the typical one${keep ? `, --missing keep to ${keep}` : ''}, or --missing drop to leave those subjects out of every model.`,
  );
}

export interface Covariates {
  /** Those that vary, by name. */
  readonly found: ReadonlyMap<string, Covariate>;
  /** The data with missing values filled in or their subjects left out, if there were any. */
  readonly mended?: DataTable;
  readonly warnings: readonly string[];
}

export function readCovariates(
  subjects: Subjects,
  names: readonly string[],
  categorical: readonly string[],
  missing: SelectionOptions['missing'],
): Covariates {
  const { table, ids, rows } = subjects;
  const all = names.map((name) => new Cells(subjects, name, missing === 'keep'));
  const gaps = all.map((cells) => cells.gaps());
  const lacking = [...all.keys()].filter((k) => gaps[k].some((row) => row >= 0));
  if (lacking.length > 0 && missing !== 'fill' && missing !== 'drop')
    throw gapError(all[lacking[0]], subjects, gaps[lacking[0]]);

  if (lacking.length > 0 && missing === 'drop') {
    const isLeftOut = ids.map((_, subject) => lacking.some((k) => gaps[k][subject] >= 0));
    const what = lacking.map((k) => names[k]).join(' or ');
    if (!isLeftOut.includes(false))
      throw new InputError(
        `every subject lacks ${what} somewhere`,
        { source: table.source },
        'Use --missing fill, or fewer candidates.',
      );
    const gone = new Set(rows.flatMap((own, subject) => (isLeftOut[subject] ? [...own] : [])));
    const kept = { ...subjects, ids: ids.filter((_, k) => !isLeftOut[k]), rows: rows.filter((_, k) => !isLeftOut[k]) };
    const { found, warnings } = readCovariates(kept, names, categorical, missing);
    const mended = copyRows(
      table,
      Float64Array.from(table.lines.keys()).filter((row) => !gone.has(row)),
      [],
    );
    const left = ids.filter((_, subject) => isLeftOut[subject]);
    return {
      found,
      mended,
      warnings: [`Left out ${counted(left.length, 'subject')} with no ${what}: ${listed(left)}.`, ...warnings],
    };
  }

  const [found, warnings, columns] = [new Map<string, Covariate>(), [] as string[], [...table.columns]];
  all.forEach((cells, k) => {
    const covariate = covariateOf(cells, categorical.includes(cells.name), table);
    if (!covariate) return void warnings.push(`Column ${cells.name} does not vary, so it is no candidate.`);
    found.set(cells.name, covariate);
    const values = covariate.numbers ? (cells.distinct().flat() as number[]) : [NaN];
    if (
      values.every((value) => Number.isInteger(value) && value >= 0 && value <= LIKELY_CODES.largest) &&
      new Set(values).size <= LIKELY_CODES.count
    )
      warnings.push(
        `Column ${cells.name} is taken as a quantity, though it holds only ${listed([...new Set(sorted(values))].map(String))}. If those are codes, add --categorical ${cells.name}.`,
      );
    if (!lacking.includes(k)) return;
    const { column, typical } = filled(cells, subjects, covariate);
    columns[columns.indexOf(cells.column)] = column;
    warnings.push(
      `Filled in ${cells.name} for ${counted(gaps[k].filter((row) => row >= 0).length, 'subject')}, with the subject's own value or else ${typical}. That weakens its effect.`,
    );
  });
  return {
    found,
    warnings,
    ...(columns.some((column, k) => column !== table.columns[k]) && { mended: { ...table, columns } }),
  };
}
