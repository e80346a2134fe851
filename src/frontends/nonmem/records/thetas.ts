/** $THETA, and the records of priors that are written like it. */
import { fortranNumber } from '../../../data/nonmem/layout.js';
import { InputError, type Place } from '../../../errors.js';
import { STREAM_LIMITS } from '../limits.js';
import { abbreviates, closingOf, isMark, unexpected, wordsOf, type Word } from './options.js';
import type { StreamRecord } from './split.js';

export interface Theta {
  readonly value: number;
  readonly low: number;
  readonly high: number;
  readonly fixed: boolean;
  /** What the code may call it, as in THETA(CL). */
  readonly symbol?: string;
  /** Of its line. */
  readonly comment: string;
  readonly place: Place;
}

/** NONMEM's own way of writing that there is no bound. */
const NO_BOUND = 1e6;

export const isFix = ({ text }: Word): boolean => abbreviates(text, 'FIXED');

/** The words of a record of values. FIX and a repeat, such as x3, may touch the number or the bracket before them. */
export function valueWordsOf(record: StreamRecord): Word[] {
  const words = wordsOf(record).flatMap((word) => {
    const match = /^([+-]?[\d.]+(?:[ED][+-]?\d+)?)(FIX(?:ED?)?)$/.exec(word.text);
    return match ? [match[1], match[2]].map((text) => ({ ...word, text })) : [word];
  });
  const isRepeat = (k: number): boolean =>
    words[k]?.text === 'X' && isMark(words[k - 1], ')') && /^\d+$/.test(words[k + 1]?.text);
  return words.flatMap((word, k) => (isRepeat(k) ? [] : isRepeat(k - 1) ? { ...word, text: `X${word.text}` } : word));
}

/** How many times a word such as X3 repeats the value before it. 0 for any other word. */
export function repeatsOf({ text, place }: Word): number {
  const count = Number(/^X(\d+)$/.exec(text)?.[1] ?? 0);
  if (count > STREAM_LIMITS.values)
    throw new InputError(`this repeats a value more than the limit of ${STREAM_LIMITS.values} times`, place);
  return count;
}

function numberIn(word: Word): number {
  const value = /^[+-]?INF/.test(word.text) ? (word.text[0] === '-' ? -Infinity : Infinity) : fortranNumber(word.text);
  if (Number.isNaN(value)) throw unexpected(word, 'Write a value like 5, (0, 5), (0, 5, 100) or 5 FIX.');
  return value;
}

/** One to three numbers. Two commas in a row leave the starting value out. */
function readBracket(words: readonly Word[], { place }: Word): Pick<Theta, 'value' | 'low' | 'high' | 'fixed'> {
  const given = words.filter((word) => !isFix(word) && !abbreviates(word.text, 'UNINT'));
  const numbers = given.flatMap((word, k) =>
    !isMark(word, ',') ? numberIn(word) : k === 0 ? -Infinity : isMark(given[k - 1], ',') ? NaN : [],
  );
  if (numbers.length === 0 || numbers.length > 3)
    throw new InputError('a THETA has one, two or three numbers', place, 'Write (lower bound, start, upper bound).');
  const [low, start, high = Infinity] = numbers.length === 1 ? [-Infinity, numbers[0]] : numbers;
  const bounds = { low: low === -NO_BOUND ? -Infinity : low, high: high === NO_BOUND ? Infinity : high };
  const value = Number.isNaN(start) ? (low + high) / 2 : start;
  if (!Number.isFinite(value)) throw new InputError('this THETA has no starting value', place);
  if (!(value >= low && value <= high))
    throw new InputError(`the starting value ${value} is outside its bounds of ${low} and ${high}`, place);
  return { ...bounds, value, fixed: words.some(isFix) || low === high };
}

export function readThetas(records: readonly StreamRecord[]): Theta[] {
  const thetas: Theta[] = [];
  for (const record of records) {
    const words = valueWordsOf(record);
    const first = thetas.length;
    let [symbols, latest]: [string[], number] = [[], first];
    for (let k = 0; k < words.length; k++) {
      const word = words[k];
      const repeats = repeatsOf(word);
      if (isMark(word, ',') || abbreviates(word.text, 'ABORT', 'NOABORT', 'NOABORTFIRST', 'UNINT')) continue;
      if (abbreviates(word.text, 'NUMBERPOINTS', 'NUMBERPTS', 'NUMPOINTS', 'NUMPTS'))
        k += isMark(words[k + 1], '=') ? 2 : 1;
      else if (isMark(words[k + 1], '=')) symbols = [words[k++].text];
      else if (word.text === 'NAMES' && isMark(words[k + 1], '(')) {
        const end = closingOf(words, k + 1);
        [symbols, k] = [words.slice(k + 2, end).flatMap((own) => (isMark(own, ',') ? [] : own.text)), end];
      } else if (isFix(word) && thetas.length > first)
        for (let j = latest; j < thetas.length; j++) thetas[j] = { ...thetas[j], fixed: true };
      else if (repeats > 0 && thetas.length > first)
        for (let j = 1; j < repeats; j++) thetas.push({ ...thetas[latest], symbol: symbols.shift() });
      else {
        const end = isMark(word, '(') ? closingOf(words, k) : k;
        const values = readBracket(end > k ? words.slice(k + 1, end) : [word], word);
        latest =
          thetas.push({ ...values, symbol: symbols.shift(), comment: words[end].line.comment, place: word.place }) - 1;
        k = end;
      }
      if (thetas.length > STREAM_LIMITS.values)
        throw new InputError(`there are more than the limit of ${STREAM_LIMITS.values} THETAs`, word.place);
    }
  }
  return thetas;
}
