/** The words and options of a record that holds no code. */
import { InputError, quote, type Place } from '../../../errors.js';
import { fortranNumber } from '../../../data/nonmem/layout.js';
import { placeIn, type Line, type StreamRecord } from './split.js';

export interface Word {
  /** In upper case, unless it is in quotes. */
  readonly text: string;
  readonly written: string;
  readonly isQuoted: boolean;
  readonly place: Place;
  readonly line: Line;
}

/** NAME, NAME=value, or NAME(list) with or without "=". A list with no name has an empty one. */
export interface Option {
  readonly name: string;
  readonly place: Place;
  readonly word: Word;
  readonly value?: Word;
  readonly list?: readonly Word[];
}

export const isMark = (word: Word | undefined, marks: string): boolean =>
  !!word && !word.isQuoted && word.text.length === 1 && marks.includes(word.text);

export function wordsOf({ lines }: Pick<StreamRecord, 'lines'>): Word[] {
  return lines.flatMap((line) =>
    [...line.code.replace(/&\s*$/, '').matchAll(/"([^"]*)"|'([^']*)'|[(),=]|[^\s(),=]+/g)].map((match): Word => {
      const inner = match[1] ?? match[2];
      const place = placeIn(line, match.index, match[0].length);
      const written = inner ?? line.place.text!.slice(match.index, match.index + match[0].length);
      return { text: inner ?? match[0].toUpperCase(), written, isQuoted: inner !== undefined, place, line };
    }),
  );
}

/** The index of the bracket that closes the one at `open`. */
export function closingOf(words: readonly Word[], open: number): number {
  for (let [k, depth] = [open, 0]; k < words.length; k++) {
    depth += +isMark(words[k], '(') - +isMark(words[k], ')');
    if (depth === 0) return k;
  }
  throw new InputError('this bracket is never closed', words[open].place, 'Add the missing ")".');
}

export function optionsOf(words: readonly Word[]): Option[] {
  const options: Option[] = [];
  for (let k = 0; k < words.length;) {
    const word = words[k];
    if (isMark(word, ')=')) throw unexpected(word);
    if (!isMark(word, '(')) k++;
    if (isMark(word, ',')) continue;
    const head = { name: isMark(word, '(') ? '' : word.text, place: word.place, word };
    const hasValue = isMark(words[k], '=');
    if (hasValue) k++;
    if (isMark(words[k], '(')) {
      const end = closingOf(words, k);
      options.push({ ...head, list: words.slice(k + 1, end) });
      k = end + 1;
    } else if (!hasValue) options.push(head);
    else if (!words[k]) throw new InputError(`${quote(word.written)} has no value`, word.place);
    // The format of a table may start with its separator.
    else if (isMark(words[k], ',') && /FORMAT$/.test(word.text) && words[k + 1]) {
      options.push({ ...head, value: { ...words[k + 1], text: `,${words[k + 1].text}` } });
      k += 2;
    } else options.push({ ...head, value: words[k++] });
  }
  return options;
}

export const unexpected = ({ written, place }: Pick<Word, 'written' | 'place'>, hint?: string): InputError =>
  new InputError(`${quote(written)} is not expected here`, place, hint);

/** An option may be cut to its first three letters. */
export const abbreviates = (text: string, ...names: readonly string[]): boolean =>
  names.some((name) => name === text || (text.length >= 3 && name.startsWith(text)));

/** "=" may be left out. The options for which `takesValue` holds then take the next word. */
export function withValues(options: readonly Option[], takesValue: (name: string) => boolean): Option[] {
  const joined: Option[] = [];
  for (let k = 0; k < options.length; k++) {
    const [option, next] = [options[k], options[k + 1]];
    const isOpen = takesValue(option.name) && !option.value && !option.list && next && !next.value && !next.list;
    joined.push(isOpen ? { ...option, value: options[++k].word } : option);
  }
  return joined;
}

export function numberOf({ word, value, list }: Option): number {
  const given = value ?? list?.[0];
  const number = given ? fortranNumber(given.text) : NaN;
  if (Number.isNaN(number)) throw new InputError(`${word.text} needs a number`, (given ?? word).place);
  return number;
}

export function wholeOf(option: Option, least: number, most: number): number {
  const number = numberOf(option);
  if (Number.isInteger(number) && number >= least && number <= most) return number;
  throw new InputError(`${option.name} must be a whole number from ${least} to ${most}, not ${number}`, option.place);
}

export const refusal = (what: string, place: Place, hint?: string): InputError =>
  new InputError(`${what}, which fsaem cannot honour`, place, hint);
