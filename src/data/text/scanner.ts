import type { Separator } from './splitter.js';

const NEWLINE = '\n'.charCodeAt(0);

/** Finds the cells of lines that are ASCII and hold no quotes, as nearly every large file's are. It makes no strings. */
export class LineScanner {
  text = '';
  codes = new Uint8Array(0);
  /** The present line has `count` cells. Each lies between one of `cuts` and the next, as far as there are columns. */
  count = 0;
  readonly cuts: Int32Array;
  private end = -1;
  private readonly encoder = new TextEncoder();

  constructor(
    private readonly separator: Separator,
    columns: number,
  ) {
    this.cuts = new Int32Array(columns + 1);
  }

  /** Starts on some whole lines. False if they need the splitter. */
  open(text: string): boolean {
    if (this.separator === ' ' || text.includes('"')) return false;
    if (this.codes.length <= text.length) this.codes = new Uint8Array(2 * text.length + 1);
    const { read, written } = this.encoder.encodeInto(text, this.codes);
    if (read !== text.length || written !== text.length) return false;
    this.codes[text.length] = NEWLINE;
    [this.text, this.end] = [text, -1];
    return true;
  }

  /** Moves to the next line. False after the last. */
  next(): boolean {
    const { codes, cuts } = this;
    if (this.end === this.text.length) return false;
    const mark = this.separator.charCodeAt(0);
    let at = (cuts[0] = this.end);
    let count = 1;
    for (let code = codes[++at]; code !== NEWLINE; code = codes[++at])
      if (code === mark && count++ < cuts.length) cuts[count - 1] = at;
    if (count < cuts.length) cuts[count] = at;
    this.count = count;
    this.end = at;
    return true;
  }

  line(): string {
    return this.text.slice(this.cuts[0] + 1, this.end);
  }
}
