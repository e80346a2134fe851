import { ALIASES, bareName } from '../names.js';
import { isNumberText } from '../syntax.js';
import { ROLES } from '../types.js';
import { isComment, withoutCommentMark } from './comments.js';
import { Splitter, type Separator } from './splitter.js';

const KNOWN_NAMES = new Set<string>([
  ...ROLES,
  ...Object.values(ALIASES).flat(),
  'dv',
  'y',
  'conc',
  'dvid',
  'wt',
  'sex',
  'age',
]);
/** Rows that a candidate is tried on, and how far down they are looked for. */
const TRIAL_ROWS = 10;
const TRIAL_LINES = 50;

/** A line that may hold the column names. */
export interface Header {
  /** Index into the lines, from 0. */
  readonly index: number;
  /** Index of the line below it. A quoted name may hold line breaks. */
  readonly next: number;
  readonly separator: Separator;
  readonly names: readonly string[];
  /** Whether the rows below fit the names so well that the search can end at the first of them. */
  readonly convincing: boolean;
  /** Compared from the left; the greater is the likelier header. */
  readonly merit: readonly number[];
}

/** The count of cells up to the last that is not empty. */
export function filledWidth(cells: readonly string[]): number {
  return cells.findLastIndex((cell) => cell !== '') + 1;
}

/** One more cell than names is allowed, for R's row names. */
function fits(names: readonly string[], cells: readonly string[]): boolean {
  return cells.length >= filledWidth(names) && filledWidth(cells) <= names.length + 1;
}

function isBetter(header: Header, than: Header | undefined): boolean {
  if (!than) return true;
  const k = header.merit.findIndex((value, j) => value !== than.merit[j]);
  return k >= 0 && header.merit[k] > than.merit[k];
}

/** The likeliest header if cells are split at one separator, and the line at which its data start. */
function search(lines: readonly string[], separator: Separator, end: number): { best?: Header; dataStart: number } {
  const splitter = new Splitter(separator);
  const cache: { cells: string[]; next: number }[] = [];
  const recordAt = (k: number): (typeof cache)[number] =>
    (cache[k] ??= isComment(lines[k], separator) ? { cells: [], next: k + 1 } : splitter.sample(lines, k));

  const rate = (index: number): Header | undefined => {
    const { cells: names, next } = splitter.sample(lines, index, withoutCommentMark(lines[index]));
    const named = new Set(names.filter((name) => name !== '').map(bareName));
    if (named.size === 0 || (names.some(isNumberText) && !named.has('id'))) return undefined;
    const trial: string[][] = [];
    const stop = Math.min(lines.length, next + TRIAL_LINES);
    for (let k = next; k < stop && trial.length < TRIAL_ROWS; k = recordAt(k).next) {
      if (filledWidth(recordAt(k).cells) > 0) trial.push(recordAt(k).cells);
    }
    const fitting = trial.filter((cells) => fits(names, cells));
    const fitsData = named.size > 1 && 2 * fitting.length >= trial.length;
    const known = [...named].filter((name) => KNOWN_NAMES.has(name)).length;
    const numeric = fitting.some((cells) => cells.some(isNumberText));
    // Gaps between names show tabs that only align the columns.
    const gaps = names.slice(1, filledWidth(names)).filter((name) => name === '').length;
    const exact = fitting.filter((cells) => cells.length === names.length).length;
    const marked = isComment(lines[index], separator);
    const plausible = fitsData && (numeric || known > 0);
    // The words of a sentence are not names, unless rows bear them out.
    const prose = separator === ' ' && !plausible;
    const convincing = plausible && (known >= 2 || (named.size >= 3 && separator !== ' '));
    const merit = [+plausible, -prose, Math.sign(known), -marked, known, named.size, -gaps, exact];
    return { index, next, separator, names, convincing, merit };
  };

  let best: Header | undefined;
  for (let index = 0; index < end; index++) {
    const { cells } = recordAt(index);
    // Stopping at the first row of data keeps a second table, further down, from hiding the first.
    if (best?.convincing && fits(best.names, cells) && cells.some(isNumberText)) return { best, dataStart: index };
    const header = rate(index);
    if (header && isBetter(header, best)) best = header;
  }
  return { best, dataStart: end };
}

/** Picks the separator and the header line together: the names that the rows below them fit best. */
export function findHeader(lines: readonly string[], separators: readonly Separator[]): Header | undefined {
  let found: Header | undefined;
  let end = lines.length;
  for (const separator of separators) {
    const present = separator === ' ' ? /[ \t]/ : new RegExp(`[${separator}]`);
    if (separator !== separators[0] && !lines.slice(0, end).some((line) => present.test(line))) continue;
    const { best, dataStart } = search(lines, separator, end);
    if (best && isBetter(best, found)) found = best;
    end = dataStart;
  }
  return found;
}
