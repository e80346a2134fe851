/** Splits records into the strata that `--by` names. */
import { cellText, findColumn, numberAt, placeOf } from '../../data/cells.js';
import type { Column, Records } from '../../data/types.js';
import { InputError, quote } from '../../errors.js';
import { countBelow, isNumber, quantile, sorted } from '../../math/statistics.js';
import type { Labels } from './labels.js';
import { groupBy } from './observed.js';
import { afterDose, cellRows, designColumn } from './record-values.js';

const MOST_STRATA = 48;
/** Numbers with more values than this are cut at their quartiles. */
const MOST_LEVELS = 8;
const MISSING = 'missing';

/** 50mg comes before 150mg. */
const byText = (a: string, b: string): number => a.localeCompare(b, 'en', { numeric: true });

interface Member {
  readonly subject: number;
  readonly record: number;
}

/** One entry of `--by`. Its levels are in order, and the last is for records with no value. */
interface Factor {
  readonly name: string;
  readonly label: string;
  readonly levels: readonly string[];
  levelOf(record: number): number;
}

export interface Stratum<T> {
  /** Such as "sex = F, wt ≤ 70". Empty with no strata. */
  readonly name: string;
  /** The level of each entry of `by`. */
  readonly levels: Readonly<Record<string, string>>;
  readonly members: T[];
}

/** A number or a text for each record, or undefined. */
type Reader = (record: number) => number | string | undefined;

function readerOf(records: Records, column: Column, needsNumbers: boolean): Reader {
  const rows = cellRows(records, column);
  return (record) => {
    const row = rows[record];
    if (row < 0) return undefined;
    if (needsNumbers) return numberAt(records.table, column, row);
    return Number.isNaN(column.numbers[row]) ? cellText(column, row) : column.numbers[row];
  };
}

/** Each subject counts once for each value that it has. A cut is rounded, and then applied as it is shown. */
function quartilesOf(members: readonly Member[], read: Reader): number[] {
  const values = groupBy(members, ({ subject }) => subject).flatMap((own) => [
    ...new Set(own.map(({ record }) => read(record)).filter(isNumber)),
  ]);
  const ordered = sorted(values);
  const cuts = [0.25, 0.5, 0.75].map((share) => quantile(ordered, share));
  const digits = 3 + Math.max(0, Math.floor(Math.log10(Math.abs(cuts[1]) / (ordered.at(-1)! - ordered[0]))));
  return [...new Set(cuts.map((cut) => Number(cut.toPrecision(Math.min(15, digits)))))];
}

function cutAt(cuts: readonly number[], read: Reader): Pick<Factor, 'levels' | 'levelOf'> {
  const inner = cuts.slice(1).map((cut, k) => `> ${cuts[k]} and ≤ ${cut}`);
  return {
    levels: [`≤ ${cuts[0]}`, ...inner, `> ${cuts.at(-1)}`, MISSING],
    levelOf(record) {
      const value = read(record);
      return isNumber(value) ? countBelow(cuts, value) : cuts.length + 1;
    },
  };
}

export class Strata {
  private readonly factors: Factor[];

  /** The levels are those of `members`, which are the observations of all outcomes. */
  constructor(
    private readonly records: Records,
    by: string | readonly string[] = [],
    members: readonly Member[],
    labels: Labels,
    observed: readonly (Column | undefined)[],
  ) {
    const entries = typeof by === 'string' ? [by] : by;
    if (!Array.isArray(entries) || entries.some((entry) => typeof entry !== 'string'))
      throw new InputError('by must be the name of a column, or a list of names');
    this.factors = [...new Set<string>(entries)].map((entry): Factor => {
      const [name, ...written] = findColumn(records.table, entry) ? [entry] : entry.split(':');
      const cuts = written.map((text) => (text.trim() === '' ? NaN : Number(text)));
      if (cuts.some((cut, k) => !Number.isFinite(cut) || cut <= cuts[k - 1]))
        throw new InputError(
          `the cuts of ${quote(entry)} must be numbers that increase`,
          undefined,
          'Write them like wt:60:80.',
        );
      const isDose = name === 'lastdose' && !findColumn(records.table, name);
      const amounts = isDose ? afterDose(records, 'lastdose') : undefined;
      const column = isDose ? undefined : designColumn(records, name, 'by', ['lastdose'], observed);
      const read: Reader = column
        ? readerOf(records, column, cuts.length > 0)
        : (record) => (Number.isNaN(amounts![record]) ? undefined : amounts![record]);
      const named = { name: column?.name ?? name, label: column ? labels.column(column) : 'Dose' };
      if (cuts.length > 0) return { ...named, ...cutAt(cuts, read) };

      const values = [...new Set(members.map(({ record }) => read(record)))].filter((value) => value !== undefined);
      const numbers = [...sorted(values.filter(isNumber))];
      if (numbers.length === values.length && numbers.length > MOST_LEVELS && column !== records.roles.id)
        return { ...named, ...cutAt(quartilesOf(members, read), read) };
      const ordered = [
        ...numbers,
        ...values
          .filter((value) => !isNumber(value))
          .map(String)
          .sort(byText),
      ];
      const places = new Map<ReturnType<Reader>, number>(ordered.map((value, k) => [value, k]));
      return {
        ...named,
        levels: [...ordered.map(String), column ? MISSING : 'none'],
        levelOf: (record) => places.get(read(record)) ?? ordered.length,
      };
    });
  }

  /** The strata that have members, in order. */
  of<T extends Member>(members: readonly T[]): Stratum<T>[] {
    const { factors, records } = this;
    const codesOf = ({ record }: T): number[] => factors.map(({ levelOf }) => levelOf(record));
    const groups = groupBy(members, (member) => codesOf(member).join());
    if (groups.length > MOST_STRATA)
      throw new InputError(
        `--by gives ${groups.length} strata, which is more than the limit of ${MOST_STRATA}`,
        { source: records.table.source },
        'Name fewer columns, or keep some levels with --filter.',
      );
    return groups
      .map((own) => ({ own, codes: codesOf(own[0]) }))
      .sort((a, b) => a.codes.reduce((sign, code, k) => sign || code - b.codes[k], 0))
      .map(({ own, codes }) => {
        const levels = factors.map((factor, k) => factor.levels[codes[k]]);
        const isRange = (k: number): boolean => factors[k].levels[0].startsWith('≤ ') && levels[k] !== MISSING;
        return {
          name: factors.map(({ label }, k) => `${label} ${isRange(k) ? '' : '= '}${levels[k]}`).join(', '),
          levels: Object.fromEntries(factors.map(({ name }, k) => [name, levels[k]])),
          members: own,
        };
      });
  }

  /** As `of`, for a curve of events, which follows whole subjects. */
  ofSubjects<T extends Member>(members: readonly T[], ids: readonly string[]): Stratum<T>[] {
    const { table, row } = this.records;
    for (const { name, levelOf } of this.factors) {
      const moved = members.find(
        ({ subject, record }, k) =>
          subject === members[k - 1]?.subject && levelOf(record) !== levelOf(members[k - 1].record),
      );
      if (moved)
        throw new InputError(
          `${quote(name)} changes here for subject ${quote(ids[moved.subject])}, so it cannot give the strata of events`,
          placeOf(table, row[moved.record]),
          'Name a column that has one value for each subject.',
        );
    }
    return this.of(members);
  }
}
