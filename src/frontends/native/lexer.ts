import { InputError, type Place } from '../../errors.js';
import { plainText } from '../../text/look-alikes.js';
import { MODEL_LIMITS } from '../limits.js';
import { characterError, raisedPointError } from './advice.js';

export interface Token {
  readonly kind: 'number' | 'name' | 'text' | 'symbol' | 'end';
  readonly text: string;
  readonly place: Place;
}

/** A word processor may have curled either quote of a text, or both. */
const TOKEN =
  /(?<blank>\s+|#.*)|(?<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)|(?<name>[\p{L}_][\p{L}\p{N}_.]*)|(?<text>"[^"]*"|'[^']*'|["“”„][^"“”]*["“”]|['‘’‚][^'‘’]*['‘’]|«[^»]*»)|(?<symbol><=|>=|==|!=|\*\*|[-+*/^<>=~(),≤⩽≦≥⩾≧≠])/uy;

const SPELLINGS: Readonly<Record<string, string>> = {
  '**': '^',
  '≤': '<=',
  '⩽': '<=',
  '≦': '<=',
  '≥': '>=',
  '⩾': '>=',
  '≧': '>=',
  '≠': '!=',
};

const RAISED_POINT = /^\d[·⋅∙•]\d$/;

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
    const plain = plainText(line);
    for (let offset = 0; offset < line.length; offset = TOKEN.lastIndex) {
      TOKEN.lastIndex = offset;
      const match = TOKEN.exec(plain);
      if (!match) throw characterError(String.fromCodePoint(plain.codePointAt(offset)!), placeAt(offset, 1));
      const kind = (['number', 'name', 'text', 'symbol'] as const).find((name) => match.groups![name] !== undefined);
      if (!kind) continue;
      const place = placeAt(offset, match[0].length);
      if (tokens.at(-1)?.kind === 'number' && RAISED_POINT.test(line.slice(offset - 1, offset + 2)))
        throw raisedPointError(place);
      // Names and texts must match the data's, so they stay as they were written.
      const written = kind === 'name' || kind === 'text' ? line.slice(offset, TOKEN.lastIndex) : undefined;
      const token: Token = { kind, text: written ?? SPELLINGS[match[0]] ?? match[0], place };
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
