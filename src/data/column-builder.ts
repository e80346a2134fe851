import type { Place } from '../errors.js';
import { cellText } from './cells.js';
import { DATA_LIMITS, limitError } from './limits.js';
import { cleanCell, isMissingText, MAYBE_THOUSANDS, parseNumber, unguard } from './syntax.js';
import type { Column } from './types.js';

const [MINUS, POINT, COMMA, ZERO] = Array.from('-.,0', (character) => character.charCodeAt(0));

/** A double holds this many digits exactly, so their quotient by a power of ten is correctly rounded. */
const EXACT_DIGITS = 15;
const POWERS_OF_TEN = Array.from({ length: EXACT_DIGITS + 1 }, (_, k) => Number(`1e${k}`));

/** Room for the longest plain number, with its sign and its mark. */
const SPELLING = new Uint8Array(EXACT_DIGITS + 2);

/** Numbers that look like codes: 007, +7, 12E3, or more digits than a double holds. */
const CODE_LIKE = /^-?0\d|^\+\d+$|^\d+[eE]\d+$|^-?\d{16,}$/;

/**
 * A longer copy. At least doubling keeps the total work linear, and the system gives the unused part no memory
 * until it is written.
 */
export function grown<T extends Float64Array | Int32Array | Uint32Array | Uint8Array>(array: T, length: number): T {
  const copy = new (array.constructor as new (length: number) => T)(length);
  copy.set(array);
  return copy;
}

/** Texts of some rows, each stored once. */
class Dictionary {
  /** From 1, so that rows without a text need no writing. */
  codes: Int32Array;
  private readonly labels: string[] = [];
  private readonly index = new Map<string, number>();

  constructor(
    capacity: number,
    private readonly place: Place,
  ) {
    this.codes = new Int32Array(capacity);
  }

  set(row: number, text: string): void {
    let code = this.index.get(text);
    if (code === undefined) {
      if (this.labels.length === DATA_LIMITS.labels) throw limitError('labels', this.place);
      code = this.labels.push(text);
      this.index.set(text, code);
    }
    this.codes[row] = code;
  }

  finish(rowCount: number): { codes: Int32Array; labels: string[] } {
    const codes = this.codes.subarray(0, rowCount);
    for (let row = 0; row < rowCount; row++) codes[row]--;
    return { codes, labels: this.labels };
  }
}

/** Packs the cells of one column. Both decimal marks are read; `finish` is told which one holds. */
export class ColumnBuilder {
  /** Numbers whose point, or comma, cannot be a thousands separator. */
  surePoints = 0;
  sureCommas = 0;
  private numbers: Float64Array;
  private decimals?: Uint8Array;
  private commas?: Uint8Array;
  private texts?: Dictionary;
  private spellings?: Dictionary;
  private doubtfulPoints = false;
  // A text often repeats from row to row, and is then not examined again.
  private lastCell = '';
  private lastCode = 0;

  constructor(
    readonly name: string,
    capacity: number,
    private readonly place: Place,
  ) {
    this.numbers = new Float64Array(capacity);
  }

  get hasCommas(): boolean {
    return this.commas !== undefined;
  }

  grow(capacity: number): void {
    this.numbers = grown(this.numbers, capacity);
    this.decimals &&= grown(this.decimals, capacity);
    this.commas &&= grown(this.commas, capacity);
    if (this.texts) this.texts.codes = grown(this.texts.codes, capacity);
    if (this.spellings) this.spellings.codes = grown(this.spellings.codes, capacity);
  }

  /** NaN is a missing value. */
  setNumber(row: number, value: number): void {
    this.numbers[row] = value;
  }

  setCell(row: number, cell: string): void {
    if (isMissingText(cell)) this.numbers[row] = NaN;
    else if (!this.setPlainText(row, cell)) this.setOther(row, cell);
  }

  private setPlainText(row: number, text: string): boolean {
    if (text.length > SPELLING.length) return false;
    for (let k = 0; k < text.length; k++) SPELLING[k] = Math.min(text.charCodeAt(k), 0xff);
    return this.setPlainNumber(row, SPELLING, 0, text.length);
  }

  /** The quick path, for -12.50 and the like, from the character codes between `start` and `end`. False for any other cell. */
  setPlainNumber(row: number, codes: Uint8Array, start: number, end: number): boolean {
    if (start === end) return false;
    const first = codes[start] === MINUS ? start + 1 : start;
    let mantissa = 0;
    let mark = end;
    for (let k = first; k < end; k++) {
      const code = codes[k];
      if (code >= ZERO && code <= ZERO + 9) mantissa = mantissa * 10 + (code - ZERO);
      else if ((code === POINT || code === COMMA) && mark === end) mark = k;
      else return false;
    }
    const whole = mark - first;
    const decimals = mark === end ? 0 : end - mark - 1;
    if (whole === 0 || whole + decimals > EXACT_DIGITS) return false;
    const leadingZero = codes[first] === ZERO;
    if (leadingZero && whole > 1) return false;
    this.numbers[row] = (first > start ? -mantissa : mantissa) / POWERS_OF_TEN[decimals];
    if (mark === end) return true;
    this.countMark(row, codes[mark] === COMMA, decimals === 3 && whole <= 3 && !leadingZero);
    if (codes[end - 1] === ZERO) (this.decimals ??= new Uint8Array(this.numbers.length))[row] = decimals;
    return true;
  }

  private setOther(row: number, cell: string): void {
    if (cell === this.lastCell) {
      this.numbers[row] = NaN;
      this.texts!.codes[row] = this.lastCode;
      return;
    }
    const text = cleanCell(cell);
    if (isMissingText(text)) return this.setNumber(row, NaN);
    if (text !== cell && this.setPlainText(row, text)) return;
    const value = parseNumber(text);
    if (Number.isNaN(value)) {
      this.setText(row, unguard(text));
      this.lastCell = cell;
      this.lastCode = this.texts!.codes[row];
      return;
    }
    this.numbers[row] = value;
    const comma = text.includes(',');
    if (comma || text.includes('.')) this.countMark(row, comma, MAYBE_THOUSANDS.test(text));
    if (CODE_LIKE.test(text)) {
      (this.spellings ??= new Dictionary(this.numbers.length, this.place)).set(row, text.replace(',', '.'));
    }
  }

  private setText(row: number, text: string): void {
    this.numbers[row] = NaN;
    (this.texts ??= new Dictionary(this.numbers.length, this.place)).set(row, text);
  }

  private countMark(row: number, comma: boolean, maybeThousands: boolean): void {
    if (comma) {
      (this.commas ??= new Uint8Array(this.numbers.length))[row] = 1;
      if (!maybeThousands) this.sureCommas++;
    } else if (maybeThousands) this.doubtfulPoints = true;
    else this.surePoints++;
  }

  /** A number that the column's decimal mark puts in doubt becomes text: an error, but only if it is needed. */
  finish(rowCount: number, mark: '.' | ','): Column {
    const column: Column = {
      name: this.name,
      numbers: this.numbers.subarray(0, rowCount),
      labels: [],
      decimals: this.decimals?.subarray(0, rowCount),
      spellings: this.spellings?.finish(rowCount),
    };
    if (mark === '.' ? this.hasCommas : this.doubtfulPoints) {
      for (let row = 0; row < rowCount; row++) {
        const comma = this.commas?.[row] === 1;
        if (comma === (mark === ',') || Number.isNaN(this.numbers[row])) continue;
        const text = cellText(column, row);
        if (comma) this.setText(row, text.replace('.', ','));
        else if (MAYBE_THOUSANDS.test(text)) this.setText(row, text);
      }
    }
    return { ...column, ...this.texts?.finish(rowCount) };
  }
}
