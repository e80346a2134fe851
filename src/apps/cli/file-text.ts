/** The text of the files that commands write. */
import { csvLine } from '../../data/write.js';
import type { Table } from '../../workflows/table.js';

const BUFFERED = 1 << 16;

/** Hands `write` the pieces of a text, joined into large ones. */
export function writeJoined(pieces: Iterable<string>, write: (text: string) => void): void {
  let buffer = '';
  for (const piece of pieces) {
    buffer += piece;
    if (buffer.length < BUFFERED) continue;
    write(buffer);
    buffer = '';
  }
  write(buffer);
}

/** Ten digits hold more than any result knows, and keep rounding noise out of the files. */
export const tidy = (value: string | number): string | number =>
  typeof value === 'number' && !Number.isInteger(value) ? Number(value.toPrecision(10)) : value;

export function* tableLines(table: Table): Generator<string> {
  yield csvLine(table.map(({ name }) => name));
  for (let row = 0; row < table[0].values.length; row++) yield csvLine(table.map(({ values }) => tidy(values[row])));
}

export const jsonText = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;
