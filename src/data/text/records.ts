import { InputError } from '../../errors.js';
import { DATA_LIMITS, limitError } from '../limits.js';
import { isMissingText, isNumberText } from '../syntax.js';
import type { Body } from './body.js';
import { isComment, mayHoldComment } from './comments.js';
import type { Dialect } from './dialect.js';
import type { Block } from './lines.js';
import { LineScanner } from './scanner.js';
import type { Sink } from './sink.js';
import { Splitter } from './splitter.js';

/** Splits the lines below the header into records, which a quoted cell may stretch over several lines. */
export function splitRecords(source: string, { separator, names }: Dialect, body: Body): Sink<Block> {
  const splitter = new Splitter(separator);
  const scanner = new LineScanner(separator, names.length);
  let open: { text: string; readonly line: number } | undefined;

  const strayQuote = (line: number, text: string): InputError =>
    new InputError(
      'a quote opens on this line and is not closed',
      { source, line, text: text.split('\n', 1)[0] },
      'Close it or remove it. Inside a quoted cell, write a quote twice.',
    );

  /** Two stray quotes, such as ditto marks, make a valid cell out of the rows between them. */
  const holdsRows = (cell: string): boolean => {
    if (!cell.includes('\n')) return false;
    const pieces = splitter.splitPlain(cell).flat();
    const values = pieces.filter((piece) => isNumberText(piece.trim()) || isMissingText(piece.trim()));
    return pieces.length > names.length && 2 * values.length >= pieces.length && pieces.some(isNumberText);
  };

  const takeLine = (text: string, line: number): void => {
    if (!open) {
      if (isComment(text, separator)) return body.skipComment(line);
      const cells = splitter.split(text);
      if (cells) body.add(cells, line);
      else open = { text, line };
      return;
    }
    open.text += `\n${text}`;
    if (line - open.line >= DATA_LIMITS.linesInCell) throw limitError('linesInCell', { source, line: open.line });
    if (open.text.length > DATA_LIMITS.lineLength) throw limitError('lineLength', { source, line: open.line });
    const cells = text.includes('"') ? splitter.split(open.text) : undefined;
    if (!cells) return;
    if (cells.some(holdsRows)) throw strayQuote(open.line, open.text);
    body.add(cells, open.line);
    open = undefined;
  };

  const takeScanned = (firstLine: number): void => {
    for (let line = firstLine; scanner.next(); line++) {
      if (body.addScanned(scanner, line)) continue;
      const text = scanner.line();
      if (isComment(text, separator)) body.skipComment(line);
      else body.add(text.split(separator), line);
    }
  };

  return {
    write({ text, firstLine }) {
      if (!open && scanner.open(text)) return takeScanned(firstLine);
      const rows = open || mayHoldComment(text, separator) ? undefined : splitter.splitLines(text);
      if (rows) rows.forEach((cells, k) => body.add(cells, firstLine + k));
      else text.split('\n').forEach((line, k) => takeLine(line, firstLine + k));
    },
    end() {
      if (open) throw strayQuote(open.line, open.text);
    },
  };
}
