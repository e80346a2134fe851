/** What $INPUT and $DATA say of a data file. */
import type { Place } from '../../errors.js';

/** A column, by its position. */
export interface DataItem {
  /** In upper case. Of a label and its synonym, the reserved one comes first. */
  readonly labels: readonly string[];
  readonly isDropped: boolean;
  readonly place: Place;
}

export type Relation = 'EQ' | 'NE' | 'EQN' | 'NEN' | 'LT' | 'LE' | 'GT' | 'GE';

/** One entry of an IGNORE or ACCEPT list. EQ and NE compare text, and the others numbers. */
export interface RowTest {
  readonly item: number;
  readonly relation: Relation;
  readonly value: string;
}

/** TRANSLATE: a column is divided, and rounded to some decimals. */
export interface Translation {
  readonly divisor: number;
  readonly decimals: number;
}

export interface Layout {
  readonly items: readonly DataItem[];
  /** A line that starts with it is a comment. With "@", so is one that starts with a letter. */
  readonly commentMark: string;
  readonly ignore: readonly RowTest[];
  readonly accept: readonly RowTest[];
  /** RECORDS: how many lines to read, or the item that has one value on all of them. */
  readonly extent?: number | { readonly item: number };
  /** What an empty cell stands for. */
  readonly nullValue: number;
  /** MISDAT: values that stand for 0. */
  readonly missingCodes: readonly number[];
  readonly translations: { readonly TIME?: Translation; readonly II?: Translation };
  /** Years of two digits up to this one are in the 2000s. */
  readonly last20: number;
}

/** The position of the item with this label, or -1 if there is none or it is dropped. */
export const itemIndex = ({ items }: Pick<Layout, 'items'>, label: string): number =>
  items.findIndex(({ labels, isDropped }) => !isDropped && labels.includes(label));

const FORTRAN_NUMBER = /^([+-]?(?:\d+\.?\d*|\.\d+))(?:[ED]([+-]?\d+)|([+-]\d+))?$/i;

/** As Fortran reads a field: 1D3 and 1+3 are 1000, and a lone sign is 0. NaN for anything else. */
export function fortranNumber(text: string): number {
  if (text === '+' || text === '-') return 0;
  const match = FORTRAN_NUMBER.exec(text);
  const value = match ? Number(`${match[1]}e${match[2] ?? match[3] ?? 0}`) : NaN;
  return Number.isFinite(value) ? value : NaN;
}
