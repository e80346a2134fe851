/** $TABLE. */
import { InputError, type Place } from '../../../errors.js';
import { listOf } from '../../../math/lists.js';
import { isMark, optionsOf, wordsOf, type Option } from './options.js';
import type { StreamRecord } from './split.js';

export interface TableColumn {
  /** What its header says, and the data item, variable or diagnostic that it shows. */
  readonly label: string;
  readonly item: string;
}

export interface TableRequest {
  /** As it is written. Without it the table would only be printed in NONMEM's listing. */
  readonly file?: string;
  readonly columns: readonly TableColumn[];
  readonly excludedBy: readonly string[];
  readonly rows: 'all' | 'FIRSTONLY' | 'LASTONLY' | 'FIRSTLASTONLY';
  readonly hasTitle: boolean;
  readonly hasLabels: boolean;
  /** The separator, the width of a cell and the digits after its point. */
  readonly format: {
    readonly separator: string;
    readonly width: number;
    readonly decimals: number;
    readonly isFixed: boolean;
  };
  readonly place: Place;
}

const SWITCHES = [
  'PRINT',
  'NOPRINT',
  'NOHEADER',
  'ONEHEADER',
  'ONEHEADERALL',
  'ONEHEADERPERFILE',
  'NOTITLE',
  'NOLABEL',
  'FIRSTONLY',
  'FIRSTRECORDONLY',
  'FIRSTRECONLY',
  'LASTONLY',
  'FIRSTLASTONLY',
  'NOFORWARD',
  'FORWARD',
  'APPEND',
  'NOAPPEND',
  'WRESCHOL',
  'UNCONDITIONAL',
  'CONDITIONAL',
  'OMITTED',
  'BY',
  'EXCLUDE_BY',
];
const SETTINGS =
  /^(FILE?|[LR]?FORMAT|IDFORMAT|NOSUB|PARAFILE|ESAMPLE|SEED|CLOCKSEED|RANMETHOD|VARCALC|FIXEDETAS|NPDTYPE|INTERPTYPE)$/;
const APPENDED = ['DV', 'PRED', 'RES', 'WRES'];

/** ETAS(1:LAST), ETAS(1 TO 9 BY 2) or ETAS(1, 5). */
function etaNumbers({ list = [], place }: Option, count: number): number[] {
  const text = list
    .map((word) => (isMark(word, ',') ? ',' : word.text))
    .join(' ')
    .replaceAll('LAST', String(count));
  return text.split(',').flatMap((part) => {
    const match = /^ *(\d+) *(?:(?::|TO) *(\d+) *(?:BY *(-?[1-9]\d*))?)? *$/.exec(part);
    if (!match) throw new InputError('this is no range of ETAs', place, 'Write it like ETAS(1:LAST).');
    const [from, to, step] = [Number(match[1]), Number(match[2] ?? match[1]), Number(match[3] ?? 0)];
    const [low, high] = [Math.min(from, to, count), Math.min(Math.max(from, to), count)];
    const [isFalling, size] = [step ? step < 0 : to < from, Math.abs(step) || 1];
    return count === 0
      ? []
      : listOf(Math.floor((high - low) / size) + 1, (k) => (isFalling ? high - k * size : low + k * size));
  });
}

function formatOf(text: string = 'S1PE11.4'): TableRequest['format'] {
  const match = /^([STCQ,]?)(?:1P)?([EFG])(\d\d?)\.(\d\d?)/.exec(text);
  if (!match) return formatOf();
  const separator = { T: '\t', C: ',', Q: ',', ',': ',' }[match[1]] ?? ' ';
  return { separator, width: Number(match[3]), decimals: Math.min(Number(match[4]), 16), isFixed: match[2] === 'F' };
}

/** `isKnown` tells a name of the stream from an option that is cut short. */
export function readTable(
  record: StreamRecord,
  etas: number,
  isKnown: (name: string) => boolean,
): TableRequest | undefined {
  const options = optionsOf(wordsOf(record));
  const [columns, excludedBy, switches]: [TableColumn[], string[], string[]] = [[], [], []];
  for (const option of options.filter(({ name, value, list }) => !(SETTINGS.test(name) && (value || list)))) {
    const { name, value, list } = option;
    const own =
      SWITCHES.find((other) => other === name) ??
      SWITCHES.find((other) => name.length >= 3 && other.startsWith(name) && !isKnown(name));
    const item = list ? `${name}(${list.map(({ text }) => text).join('')})` : name;
    const mode = switches.findLast((other) => other.endsWith('BY'));
    if (own) switches.push(own);
    else if (mode === 'EXCLUDE_BY') excludedBy.push(item);
    else if (name === 'ETAS' && list)
      columns.push(...etaNumbers(option, etas).map((k) => ({ label: `ETA${k}`, item: `ETA(${k})` })));
    else if (value)
      columns.push(
        isKnown(value.text) ||
          (!isKnown(name) && !/(PRED|RES)I?$/.test(name)) ||
          /^(C|CI|N|E)(PRED|W?RES)I?$/.test(value.text)
          ? { label: name, item: value.text }
          : { label: value.text, item: name },
      );
    else if (mode !== 'BY')
      columns.push({
        label: item.replace(/^ETA\((\d+)\)$/, 'ETA$1'),
        item: isKnown(item) ? item : item.replace(/^ETA?(\d+)$/, 'ETA($1)'),
      });
  }
  if (switches.includes('OMITTED')) return undefined;
  const appends = !switches.includes('NOAPPEND');
  const rows = switches.findLast((name) => name.endsWith('ONLY'))?.replace(/REC(ORD)?/, '') ?? 'all';
  return {
    file: options.findLast(({ name }) => name === 'FILE' || name === 'FIL')?.value?.written,
    // The four that are appended are not repeated, but DV is.
    columns: appends
      ? [
          ...columns.filter(({ label }) => !APPENDED.slice(1).includes(label)),
          ...APPENDED.map((item) => ({ label: item, item })),
        ]
      : columns,
    excludedBy,
    rows: rows as TableRequest['rows'],
    hasTitle: !switches.includes('NOHEADER') && !switches.includes('NOTITLE'),
    hasLabels: !switches.includes('NOHEADER') && !switches.includes('NOLABEL'),
    format: formatOf(options.find(({ name }) => name === 'FORMAT')?.value?.text),
    place: record.place,
  };
}
