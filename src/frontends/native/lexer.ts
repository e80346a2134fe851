import { InputError, quote, type Place } from '../../errors.js';
import { MODEL_LIMITS } from '../limits.js';

export interface Token {
  readonly kind: 'number' | 'name' | 'text' | 'symbol' | 'end';
  readonly text: string;
  readonly place: Place;
}

const TOKEN =
  /(?<blank>\s+|#.*)|(?<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)|(?<name>[\p{L}_][\p{L}\p{N}_.]*)|(?<text>"[^"]*"|'[^']*')|(?<symbol><=|>=|==|!=|\*\*|[-+*/^<>=~(),])/uy;

const ADVICE: Record<string, string> = {
  '"': 'Close the quotes on the same line.',
  "'": 'Close the quotes on the same line.',
  '&': 'Write "and".',
  '|': 'Write "or".',
  '!': 'Write "not".',
  ';': 'Write one statement a line, and start a comment with #.',
  '[': 'Use round brackets.',
  '{': 'Use round brackets.',
};

/** A line that ends with one of these, or inside brackets, goes on in the next. */
const CONTINUES = new Set(['+', '-', '*', '/', '^', ',', '=', '~']);

/** Tokens, with an `end` after each statement. */
export function tokenise(text: string, source: string): Token[] {
  if (text.length > MODEL_LIMITS.characters) {
    throw new InputError(
      `the model is longer than the limit of ${MODEL_LIMITS.characters} characters`,
      { source },
      'Check that the model file comes before the data file.',
    );
  }
  const tokens: Token[] = [];
  const open: Token[] = [];
  const lines = text.split(/\r\n|\r|\n/);
  lines.forEach((line, index) => {
    const placeAt = (offset: number, length: number): Place => ({
      source,
      line: index + 1,
      text: line,
      column: offset + 1,
      length,
    });
    for (let offset = 0; offset < line.length; offset = TOKEN.lastIndex) {
      TOKEN.lastIndex = offset;
      const match = TOKEN.exec(line);
      if (!match)
        throw new InputError(
          `"'`.includes(line[offset]) ? 'this quote is never closed' : `${quote(line[offset])} cannot be used here`,
          placeAt(offset, 1),
          ADVICE[line[offset]] ?? 'Remove it.',
        );
      const kind = (['number', 'name', 'text', 'symbol'] as const).find((name) => match.groups![name] !== undefined);
      if (!kind) continue;
      const token: Token = { kind, text: match[0] === '**' ? '^' : match[0], place: placeAt(offset, match[0].length) };
      if (token.text === '(') open.push(token);
      if (token.text === ')') open.pop();
      tokens.push(token);
    }
    const last = tokens.at(-1);
    if (last && last.kind !== 'end' && open.length === 0 && !CONTINUES.has(last.text)) {
      tokens.push({
        kind: 'end',
        text: '',
        place: { ...last.place, column: last.place.column! + last.text.length, length: 1 },
      });
    }
  });
  if (open.length > 0) throw new InputError('this bracket is never closed', open[0].place, 'Add the missing ")".');
  const last = tokens.at(-1);
  if (last && last.kind !== 'end') tokens.push({ kind: 'end', text: '', place: last.place });
  return tokens;
}
