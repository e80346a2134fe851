/** The tokens of abbreviated code, one list a statement. */
import { InputError, quote, type Place } from '../../../errors.js';
import { refusal } from '../records/options.js';
import { placeIn, type Line } from '../records/split.js';

export interface Token {
  readonly kind: 'number' | 'name' | 'symbol' | 'text';
  /** In upper case. An operator such as .LE. has its modern spelling. */
  readonly text: string;
  readonly place: Place;
}

const WORDS = 'EQN|NEN|EQ|NE|LT|LE|GT|GE|AND|OR|NOT|TRUE|FALSE';
const TOKEN = new RegExp(
  `(?<blank>\\s+|!.*)|(?<dotted>\\. *(?:${WORDS}) *\\.)|(?<number>(?:\\d+(?:\\.(?! *(?:${WORDS}) *\\.)\\d*)?|\\.\\d+)(?:[ED][+-]?\\d+)?)|(?<name>[A-Z]\\w*)|(?<text>'[^']*'|"[^"]*")|(?<symbol>\\*\\*|==|/=|<=|>=|[-+*/<>=(),:])`,
  'iy',
);

const DOTTED: Readonly<Record<string, string>> = {
  EQ: '==',
  EQN: '==',
  NE: '/=',
  NEN: '/=',
  LT: '<',
  LE: '<=',
  GT: '>',
  GE: '>=',
  TRUE: '1',
  FALSE: '0',
};

export function tokensOf(line: Line): Token[] {
  const tokens: Token[] = [];
  const code = line.code.replace(/&\s*$/, '').replace(/^(\s*)&/, '$1 ');
  for (let offset = 0; offset < code.length; offset = TOKEN.lastIndex) {
    TOKEN.lastIndex = offset;
    const match = TOKEN.exec(code);
    if (!match)
      throw new InputError(
        `${quote(String.fromCodePoint(code.codePointAt(offset)!))} has no meaning in the code`,
        placeIn(line, offset, 1),
        code[offset] === '^' ? 'Write a power with **.' : undefined,
      );
    const [{ blank, dotted, number, name, text }, place] = [match.groups!, placeIn(line, offset, match[0].length)];
    const word = dotted?.replace(/[. ]/g, '').toUpperCase();
    const kind = number || word === 'TRUE' || word === 'FALSE' ? 'number' : name ? 'name' : text ? 'text' : 'symbol';
    if (!blank) tokens.push({ kind, text: word ? (DOTTED[word] ?? `.${word}.`) : match[0].toUpperCase(), place });
  }
  return tokens;
}

/** Verbatim lines that only declare, raise a solver's limit on its steps, or copy a derivative for a table. */
const HARMLESS =
  /^\s*"\s*(?:$|!|(?:FIRST|MAIN|LAST)\s*$|(?:COMMON|INTEGER|REAL|DOUBLE +PRECISION|USE)\b[^=]*(?:\(KIND *= *\w+\)[^=]*)?(?:=>[^=]*)*$|(?:IMAX|MXSTEP|MXSTP\d\d) *= *\d+\s*$|COM *\(\d+\) *= *(?:G|HH?) *\([\d, ]+\)\s*$)/i;

/** A variable that is given one of NONMEM's own derivatives. That is an error only if the model reads it. */
const DERIVATIVE = /^\s*"\s*([A-Z]\w*) *= *(?:G|HH?) *\([\d, ]+\)\s*$/i;
export const UNKNOWN_DERIVATIVE = 'a derivative from verbatim code';

/** A line that ends in "&" goes on in the next. `ignored` gains a note of harmless verbatim code. */
export function statementsOf(lines: readonly Line[], ignored: Set<string>): Token[][] {
  const statements: Token[][] = [];
  let goesOn = false;
  for (const line of lines) {
    if (/^\s*"/.test(line.code)) {
      const [, variable] = DERIVATIVE.exec(line.code) ?? [];
      if (variable)
        statements.push(
          [variable.toUpperCase(), '=', UNKNOWN_DERIVATIVE].map((text) => ({
            kind: text === '=' ? 'symbol' : 'name',
            text,
            place: line.place,
          })),
        );
      else if (!HARMLESS.test(line.code))
        throw refusal(
          'this is verbatim code that could change a result',
          line.place,
          'Write it as abbreviated code, or remove it.',
        );
      ignored.add('verbatim declarations');
    } else if (!/^\s*INCLUDE\s+\S*nonmem_reserved/i.test(line.code) && line.code.trim() !== '') {
      if (goesOn) statements.at(-1)!.push(...tokensOf(line));
      else statements.push(tokensOf(line));
      goesOn = /&\s*$/.test(line.code);
    }
  }
  return statements.filter(({ length }) => length > 0);
}
