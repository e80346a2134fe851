/** $INPUT and $DATA. */
import {
  fortranNumber,
  type DataItem,
  type Layout,
  type Relation,
  type RowTest,
  type Translation,
} from '../../../data/nonmem/layout.js';
import { InputError, quote, type Place } from '../../../errors.js';
import { suggestion } from '../../../text/suggest.js';
import {
  abbreviates,
  isMark,
  numberOf,
  optionsOf,
  refusal,
  unexpected,
  wholeOf,
  withValues,
  wordsOf,
  type Option,
  type Word,
} from './options.js';
import type { StreamRecord } from './split.js';

const RESERVED = [
  'ID',
  'DV',
  'MDV',
  'TIME',
  'DATE',
  'DAT1',
  'DAT2',
  'DAT3',
  'EVID',
  'AMT',
  'RATE',
  'SS',
  'II',
  'ADDL',
  'CMT',
  'PCMT',
  'CALL',
];

const REFUSED: Readonly<Record<string, string>> = {
  L2: 'observations whose errors are correlated',
  CONT: 'a record that goes on in the next',
  MRG_: 'expected values',
  RAW_: 'averaged data',
  RPT_: 'repeated records',
  XVID1: 'several events on one record',
};

function readItems(records: readonly StreamRecord[]): DataItem[] {
  const items = records
    .flatMap((record) => optionsOf(wordsOf(record)))
    .map(({ word, value, list, place }): DataItem => {
      if (list) throw unexpected(word);
      const names = (value ? [word, value] : [word]).map(({ text }) => (text === 'L1' ? 'ID' : text));
      const labels = names.filter((name) => name !== 'DROP' && name !== 'SKIP');
      const isDropped = labels.length < names.length;
      const odd = labels.find((label) => !/^[A-Z]\w*$/.test(label));
      if (odd && !isDropped)
        throw new InputError(`${quote(odd)} cannot be the label of a data item`, place, 'Use letters, digits and "_".');
      const refused = isDropped ? undefined : labels.find((label) => Object.hasOwn(REFUSED, label));
      if (refused) throw refusal(`the data item ${refused} marks ${REFUSED[refused]}`, place);
      labels.sort((a, b) => +RESERVED.includes(b) - +RESERVED.includes(a));
      return { labels: labels.length > 0 ? labels : ['DROP'], isDropped, place };
    });
  const seen = new Set<string>();
  for (const { labels, isDropped, place } of items) {
    const repeated = labels.find((label) => seen.has(label));
    if (isDropped) continue;
    if (repeated) throw new InputError(`${repeated} is already a data item`, place, 'Drop one of them, or rename it.');
    for (const label of labels) seen.add(label);
  }
  return items;
}

const RELATIONS: Readonly<Record<string, Relation>> = {
  '=': 'EQ',
  '==': 'EQ',
  '/=': 'NE',
  '<': 'LT',
  '<=': 'LE',
  '>': 'GT',
  '>=': 'GE',
};
const TEST =
  /^([A-Z]\w*) *(?:\. *(EQN|NEN|EQ|NE|LT|LE|GT|GE) *\.|(==|\/=|<=|>=|[=<>])| (?:(EQN|NEN|EQ|NE|LT|LE|GT|GE) )?) *(?:'([^']*)'|"([^"]*)"|([^\s,]+))[\s,]*/i;

function positionOf(items: readonly DataItem[], label: string, place: Place): number {
  const named = items.flatMap(({ labels }, k) => (labels.includes(label) ? [k] : []));
  if (named.length > 0) return named.find((k) => !items[k].isDropped) ?? named[0];
  throw new InputError(
    `${quote(label)} is not in $INPUT`,
    place,
    suggestion(
      label,
      items.flatMap(({ labels }) => labels),
    ) || undefined,
  );
}

function readTests(list: readonly Word[], items: readonly DataItem[], place: Place): RowTest[] {
  const touches = (a: Word, b: Word): boolean =>
    a.line === b.line && a.place.column! + a.place.length! === b.place.column;
  const spelt = list.map(
    (word, k) =>
      (k > 0 && !touches(list[k - 1], word) ? ' ' : '') + (word.isQuoted ? `"${word.written}"` : word.written),
  );
  const tests: RowTest[] = [];
  for (let rest = spelt.join(''); rest !== '';) {
    const match = TEST.exec(rest);
    if (!match || /\.(AND|OR)\./i.test(match[0]) || /^\.(AND|OR)\./i.test(rest.slice(match[0].length)))
      throw new InputError(
        `${quote(rest)} is not a test of a data item`,
        place,
        'Write it like (STUDY.EQ.2, WT.GT.90). A row is taken if any test holds.',
      );
    const relation = ((match[2] ?? match[4])?.toUpperCase() as Relation | undefined) ?? RELATIONS[match[3] ?? '='];
    const value = match[5] ?? match[6] ?? match[7];
    if (relation !== 'EQ' && relation !== 'NE' && Number.isNaN(fortranNumber(value)))
      throw new InputError(`.${relation}. needs a number, not ${quote(value)}`, place);
    tests.push({ item: positionOf(items, match[1].toUpperCase(), place), relation, value });
    rest = rest.slice(match[0].length);
  }
  return tests;
}

function readTranslations({ list = [] }: Option): Layout['translations'] {
  const translations: Record<string, Translation> = {};
  for (const word of list.filter((own) => !isMark(own, ','))) {
    const match = /^(TIME|II)\/(\d+(?:\.(\d*))?|\.(\d+))(?:\/(\d\d?))?$/.exec(word.text);
    if (!match || Number(match[2]) === 0) throw unexpected(word, 'Write it like TRANSLATE=(TIME/24, II/24).');
    const decimals = Number(match[5] ?? (match[3] ?? match[4])?.length ?? 0) || 2;
    translations[match[1]] = { divisor: Number(match[2]), decimals: Math.min(decimals, 12) };
  }
  return translations;
}

function readExtent(option: Option, items: readonly DataItem[]): Layout['extent'] {
  const text = option.value?.text ?? '';
  if (!/^[A-Z]/.test(text)) return wholeOf(option, 1, 2 ** 31);
  return { item: positionOf(items, ['IR', 'INDREC', 'INDIVIDUALRECORD'].includes(text) ? 'ID' : text, option.place) };
}

const WITHOUT_EFFECT = [
  'NOWIDE',
  'WIDE',
  'CHECKOUT',
  'CHECKDATA',
  'NOREWIND',
  'REWIND',
  'NOOPEN',
  'LRECL',
  'BLANKOK',
  'NOFDATACSV',
];

export interface DataRecord {
  readonly layout: Layout;
  /** As it is written. */
  readonly path: string;
  readonly place: Place;
}

export function readDataRecords(inputs: readonly StreamRecord[], records: readonly StreamRecord[]): DataRecord {
  const items = readItems(inputs);
  const [file, ...words] = records.flatMap(wordsOf);
  if (!file) throw new InputError('$DATA names no file', records[0].place);
  const [ignore, accept, missingCodes]: [RowTest[], RowTest[], number[]] = [[], [], []];
  let layout: Layout = {
    items,
    ignore,
    accept,
    missingCodes,
    commentMark: '#',
    nullValue: 0,
    translations: {},
    last20: 50,
  };
  const takesValue = (name: string): boolean =>
    abbreviates(name, 'IGNORE', 'NULL', 'RECORDS', 'LRECL', 'LAST20', 'MISDAT');
  for (const option of withValues(optionsOf(words), takesValue)) {
    const { name, value, list, place } = option;
    const is = (...names: string[]): boolean => abbreviates(name, ...names);
    if (is('IGNORE', 'ACCEPT') && list) (is('IGNORE') ? ignore : accept).push(...readTests(list, items, place));
    else if (is('IGNORE') && value?.written.length === 1) layout = { ...layout, commentMark: value.written };
    else if (is('NULL')) layout = { ...layout, nullValue: fortranNumber(value?.text ?? '') || 0 };
    else if (is('RECORDS', 'NRECORDS', 'RECS', 'NRECS')) layout = { ...layout, extent: readExtent(option, items) };
    else if (is('TRANSLATE')) layout = { ...layout, translations: readTranslations(option) };
    else if (is('LAST20')) layout = { ...layout, last20: wholeOf(option, -1, 99) };
    else if (is('MISDAT')) missingCodes.push(numberOf(option));
    else if (name === '')
      throw refusal(
        'this is a Fortran format for the data',
        place,
        'Separate the cells by commas or blanks, and remove it.',
      );
    else if (is('REPL', 'PRED_IGNORE_DATA')) throw refusal(`${name} changes the rows of the data`, place);
    else if (!is(...WITHOUT_EFFECT) || list)
      throw unexpected(option.word, 'Put a file name that has blanks in quotes.');
  }
  return { layout, path: file.written, place: file.place };
}
