/** $OMEGA and $SIGMA, and the records of priors that are written like them. */
import { fortranNumber } from '../../../data/nonmem/layout.js';
import { InputError, type Place } from '../../../errors.js';
import { choleskyOf, inner, rowsOf, type Rows } from '../../../math/symmetric.js';
import { STREAM_LIMITS } from '../limits.js';
import { abbreviates, closingOf, isMark, unexpected, type Word } from './options.js';
import type { StreamRecord } from './split.js';
import { isFix, repeatsOf, valueWordsOf } from './thetas.js';

/** A block on the diagonal of a covariance matrix. Each entry of a diagonal record is one. */
export interface Block {
  /** Its first row in the whole matrix, from 0. */
  readonly first: number;
  /** Variances and covariances. */
  readonly values: Rows;
  readonly fixed: boolean;
  /** The share that was added to its variances to make it positive definite. */
  readonly inflation?: number;
  /** The block that SAME repeats. */
  readonly original?: Block;
  /** For each row: what the code may call it, and the comment beside its variance. */
  readonly symbols: readonly (string | undefined)[];
  readonly comments: readonly string[];
  readonly place: Place;
}

const FORMS = ['FIXED', 'UNINT', 'VARIANCE', 'STANDARD', 'SD', 'COVARIANCE', 'CORRELATION', 'CHOLESKY'];

interface Entry {
  readonly value: number;
  readonly word: Word;
  readonly symbol?: string;
  /** The options of `FORMS` that stand with it. */
  readonly forms: Set<string>;
}

/** What one record says. */
interface Written {
  readonly entries: Entry[];
  /** The options that stand before any value. */
  readonly forms: Set<string>;
  /** What is in the brackets of BLOCK, DIAGONAL, SAME, VALUES and NAMES, if they are there. */
  readonly lists: Map<string, string[]>;
}

const LISTS = ['BLOCK', 'DIAGONAL', 'SAME', 'VALUES', 'NAMES'];

function readWritten(record: StreamRecord): Written {
  const words = valueWordsOf(record);
  const written: Written = { entries: [], forms: new Set(), lists: new Map() };
  const { entries } = written;
  const formOf = ({ text }: Word): string | undefined => FORMS.find((form) => abbreviates(text, form));
  let [latest, symbol]: [Entry[], string?] = [[]];
  const add = (given: readonly Word[]): void => {
    const forms = new Set(given.flatMap((word) => formOf(word) ?? []));
    latest = given.flatMap((word) => {
      if (formOf(word) || isMark(word, ',')) return [];
      const entry = { value: fortranNumber(word.text), word, symbol, forms };
      if (Number.isNaN(entry.value))
        throw unexpected(word, 'Write values like 0.1, 0.1 FIX, or BLOCK(2) 0.1 0.01 0.1.');
      symbol = undefined;
      return entry;
    });
    entries.push(...latest);
  };
  for (let k = 0; k < words.length; k++) {
    const word = words[k];
    const list = LISTS.find((name) => abbreviates(word.text, name));
    if (isMark(word, ',')) continue;
    if (isMark(words[k + 1], '=')) symbol = words[k++].text;
    else if (list) {
      const end = isMark(words[k + 1], '(') ? closingOf(words, k + 1) : k;
      const inside = words.slice(k + 2, end).filter((own) => !isMark(own, ','));
      if (inside.some(isFix)) written.forms.add('FIXED');
      written.lists.set(
        list,
        inside.flatMap((own) => (isFix(own) ? [] : own.text)),
      );
      k = end;
    } else if (formOf(word)) (latest[0]?.forms ?? written.forms).add(formOf(word)!);
    else if (repeatsOf(word) > 0 && latest.length > 0)
      for (let j = 1; j < repeatsOf(word) && entries.length <= STREAM_LIMITS.values ** 2; j++)
        entries.push(...latest.map((entry) => ({ ...entry, symbol: undefined })));
    else if (isMark(word, '(')) add(words.slice(k + 1, (k = closingOf(words, k))));
    else add([word]);
  }
  return written;
}

/** From SDs, correlations or a Cholesky factor, in a lower triangle by rows. */
function covarianceOf(size: number, triangle: readonly number[], forms: ReadonlySet<string>): Rows {
  const lower = rowsOf(size, size, (j, k) => (k > j ? 0 : triangle[(j * (j + 1)) / 2 + k]));
  if (forms.has('CHOLESKY')) return rowsOf(size, size, (j, k) => inner(lower[j], lower[k]));
  const variances = lower.map((row, j) => (forms.has('SD') || forms.has('STANDARD') ? row[j] ** 2 : row[j]));
  return rowsOf(size, size, (j, k) =>
    j === k
      ? variances[j]
      : (lower[j][k] + lower[k][j]) * (forms.has('CORRELATION') ? Math.sqrt(variances[j] * variances[k]) : 1),
  );
}

/** NONMEM finds its own start where none is written. */
const DEFAULT_VARIANCE = 0.1;

function countIn({ lists }: Written, name: string, place: Place): number | undefined {
  const [text] = lists.get(name) ?? [];
  if (text === undefined) return undefined;
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= STREAM_LIMITS.values) return Number(text);
  throw new InputError(`${name} needs a whole number from 1 to ${STREAM_LIMITS.values}`, place);
}

type Unplaced = Omit<Block, 'first'>;

function readFull(written: Written, place: Place): Unplaced {
  const { entries, lists } = written;
  const size = countIn(written, 'BLOCK', place);
  if (size === undefined) throw new InputError('BLOCK needs its size', place, 'Write it like BLOCK(2).');
  const [variance, covariance] = lists.get('VALUES')?.map(fortranNumber) ?? [DEFAULT_VARIANCE, DEFAULT_VARIANCE / 100];
  const filled = rowsOf(size, size, (j, k) => (j === k ? variance : covariance)).flatMap((row, j) =>
    row.slice(0, j + 1),
  );
  if (entries.length > 0 && entries.length !== filled.length)
    throw new InputError(`BLOCK(${size}) needs ${filled.length} values, not ${entries.length}`, place);
  const forms = new Set([...written.forms, ...entries.flatMap((entry) => [...entry.forms])]);
  const values = covarianceOf(size, entries.length > 0 ? entries.map(({ value }) => value) : filled, forms);
  const rows = values.map((_, j) => entries.slice((j * (j + 1)) / 2, ((j + 1) * (j + 2)) / 2));
  return {
    values,
    place,
    fixed: forms.has('FIXED'),
    symbols: rows.map((row, j) => lists.get('NAMES')?.[j] ?? row.find(({ symbol }) => symbol)?.symbol),
    comments: rows.map((row) => row.at(-1)?.word.line.comment ?? ''),
  };
}

function readDiagonal(written: Written, place: Place): Unplaced[] {
  const { entries, lists } = written;
  const size = countIn(written, 'DIAGONAL', place) ?? entries.length;
  if (entries.length === 0)
    return Array.from({ length: size }, () => ({
      values: [[DEFAULT_VARIANCE]],
      fixed: false,
      symbols: [undefined],
      comments: [''],
      place,
    }));
  if (entries.length !== size)
    throw new InputError(`DIAGONAL(${size}) needs ${size} values, not ${entries.length}`, place);
  return entries.map(({ value, word, symbol, forms: own }, j) => {
    const forms = new Set([...written.forms, ...own]);
    const symbols = [lists.get('NAMES')?.[j] ?? symbol];
    return {
      values: covarianceOf(1, [value], forms),
      fixed: forms.has('FIXED'),
      symbols,
      comments: [word.line.comment],
      place: word.place,
    };
  });
}

/** Rounded values may leave a block just short of positive definite. As in NONMEM, its variances then grow by a little. */
const INFLATIONS = [0, 1e-5, 1e-4, 1e-3, 1e-2];

function asCovariance(block: Unplaced): Unplaced {
  const { values, fixed, place } = block;
  if (values.every((row) => row.every((value) => value === 0))) {
    if (fixed) return block;
    throw new InputError('a variance of 0 must be fixed', place, 'Add FIX, or start it above 0.');
  }
  for (const inflation of INFLATIONS) {
    const own = values.map((row, j) => row.with(j, row[j] * (1 + inflation)));
    if (choleskyOf(own).flat().every(Number.isFinite)) return { ...block, values: own, inflation };
  }
  throw new InputError(
    values.length > 1 ? 'this block is not positive definite' : 'a variance cannot be negative',
    place,
  );
}

export function readBlocks(records: readonly StreamRecord[]): Block[] {
  const blocks: Block[] = [];
  for (const record of records) {
    const [written, { place }] = [readWritten(record), record];
    let found: Unplaced[];
    if (written.lists.has('SAME')) {
      const before = blocks.at(-1);
      const size = countIn(written, 'BLOCK', place) ?? before?.values.length;
      if (!before || size !== before.values.length)
        throw new InputError('SAME needs a block of the same size before it', place);
      const copy = { ...before, original: before.original ?? before, symbols: written.lists.get('NAMES') ?? [], place };
      found = Array.from({ length: countIn(written, 'SAME', place) ?? 1 }, () => copy);
    } else found = written.lists.has('BLOCK') ? [readFull(written, place)] : readDiagonal(written, place);
    for (const block of found) {
      const first = sizeOf(blocks);
      if (first + block.values.length > STREAM_LIMITS.values)
        throw new InputError(`the matrix has more than the limit of ${STREAM_LIMITS.values} rows`, place);
      blocks.push({ ...(block.original ? block : asCovariance(block)), first });
    }
  }
  return blocks;
}

export const sizeOf = (blocks: readonly Block[]): number =>
  (blocks.at(-1)?.first ?? 0) + (blocks.at(-1)?.values.length ?? 0);

/** The block that holds a row, from 0. */
export const blockOf = (blocks: readonly Block[], row: number): Block => blocks.findLast(({ first }) => first <= row)!;

/** The row that this one repeats through SAME, or itself. */
export function originalRow(blocks: readonly Block[], row: number): number {
  const { first, original } = blockOf(blocks, row);
  return original ? original.first + row - first : row;
}

/** An entry of the whole matrix. */
export function entryOf(blocks: readonly Block[], j: number, k: number): number {
  const { first, values } = blockOf(blocks, j);
  return values[j - first][k - first] ?? 0;
}

/** Zeros that start a row of a block stay 0, as in NONMEM's band matrices. So do all entries outside the blocks. */
export function isStructuralZero(blocks: readonly Block[], j: number, k: number): boolean {
  const [row, column] = [Math.max(j, k), Math.min(j, k)];
  const { first, values } = blockOf(blocks, row);
  return values[row - first].slice(0, Math.max(0, column - first + 1)).every((value) => value === 0);
}

/** As in an .ext file. Rows count from 0 here. */
export const entryName = (matrix: 'OMEGA' | 'SIGMA', j: number, k: number): string =>
  `${matrix}(${Math.max(j, k) + 1},${Math.min(j, k) + 1})`;
