import { DATA_LIMITS, limitError } from '../limits.js';
import type { Reading, Sink } from './sink.js';

/** Whole lines joined by "\n", with none after the last. */
export interface Block {
  readonly text: string;
  readonly firstLine: number;
}

export function countLines(text: string): number {
  let count = 1;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

/** Cuts text at line ends of any kind. Pieces must be shorter than the limit on a line. */
export function wholeLines({ source }: Reading, next: Sink<Block>): Sink<string> {
  let held = '';
  let firstLine = 1;
  let afterReturn = false;
  const pass = (text: string): void => {
    // Files that were joined carry a byte-order mark at each seam.
    next.write({ text: text.replaceAll('\ufeff', ''), firstLine });
    firstLine += countLines(text);
  };
  return {
    write(piece) {
      if (piece === '') return;
      const rest = afterReturn && piece[0] === '\n' ? piece.slice(1) : piece;
      const text = rest.includes('\r') ? rest.replace(/\r\n?/g, '\n') : rest;
      afterReturn = piece.endsWith('\r');
      const last = text.lastIndexOf('\n');
      if (held.length + (last < 0 ? text.length : text.indexOf('\n')) > DATA_LIMITS.lineLength) {
        throw limitError('lineLength', { source, line: firstLine });
      }
      if (last < 0) held += text;
      else {
        pass(held + text.slice(0, last));
        held = text.slice(last + 1);
      }
    },
    end() {
      if (held !== '') pass(held);
      next.end();
    },
  };
}
