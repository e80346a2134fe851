import Papa from 'papaparse';
import { cleanCell } from '../syntax.js';
import { countLines } from './lines.js';

/** The most lines that `sample` joins into one record. */
const SAMPLED_LINES = 10;

/** In order of preference. A space stands for any run of spaces and tabs. */
export const SEPARATORS = [',', ';', '\t', '|', ' '] as const;
export type Separator = (typeof SEPARATORS)[number];

/** Splits lines into cells with Papa Parse, after taking out the blanks that it would mistake for content. */
export class Splitter {
  private readonly quotedCell: RegExp;

  constructor(readonly separator: Separator) {
    this.quotedCell = new RegExp(`(^|[${separator}]) *("[^"]*(?:""[^"]*)*"?)`, 'g');
  }

  /** Lines that hold no quotes: one row a line. */
  splitPlain(text: string): string[][] {
    const tight =
      this.separator === ' '
        ? text
            .replace(/[ \t]+/g, ' ')
            .replace(/ ?\n ?/g, '\n')
            .replace(/^ | $/g, '')
        : text;
    return this.parse(tight, true).data;
  }

  /** Many lines in one call, or undefined if a blank or a quote calls for `split`. */
  splitLines(text: string): string[][] | undefined {
    if (!text.includes('"')) return this.splitPlain(text);
    if (this.separator === ' ' || text.includes(' "')) return undefined;
    const { data, errors } = this.parse(text);
    return errors.length === 0 && data.length === countLines(text) ? data : undefined;
  }

  /** One record, or undefined if it ends inside a quoted cell. */
  split(record: string): string[] | undefined {
    if (!record.includes('"')) return this.splitPlain(record)[0] ?? [''];
    const tight = this.tighten(record.replace(/" +$/, '"'));
    const { data, errors } = this.parse(tight);
    if (errors.length === 0 && data.length === 1) return data[0];
    if (errors[0]?.code === 'MissingQuotes' || record.includes('\n')) return undefined;
    // Quotes that are part of a text, as in: "big" dose. The count of cells will show if this reading is wrong.
    return this.splitPlain(tight)[0].map((cell) => cell.replace(/^"(.*)"$/, '$1'));
  }

  /** For judging a dialect: the cells of the record that starts at a line, and the index of the line after it. */
  sample(lines: readonly string[], start: number, text = lines[start]): { cells: string[]; next: number } {
    let record = text;
    for (let next = start + 1; next <= Math.min(lines.length, start + SAMPLED_LINES); record += `\n${lines[next++]}`) {
      const cells = this.split(record);
      if (cells) return { cells: cells.map(cleanCell), next };
    }
    return { cells: this.splitPlain(text)[0].map(cleanCell), next: start + 1 };
  }

  /** In `fastMode` a quote is a character like any other. */
  private parse(text: string, fastMode?: true): Papa.ParseResult<string[]> {
    return Papa.parse<string[]>(text, { delimiter: this.separator, newline: '\n', fastMode });
  }

  private tighten(record: string): string {
    if (this.separator === ' ')
      return record.trim().replace(/("[^"]*")|[ \t]+/g, (_, quoted?: string) => quoted ?? ' ');
    return record.includes(' "') ? record.replace(this.quotedCell, '$1$2') : record;
  }
}
