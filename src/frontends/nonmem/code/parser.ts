/** From the tokens of abbreviated code to its statements. */
import { fortranNumber } from '../../../data/nonmem/layout.js';
import { InputError, quote, type Place } from '../../../errors.js';
import { STREAM_LIMITS } from '../limits.js';
import type { Token } from './lexer.js';

/** A variable, a cell of an array, or a call of a function. */
export interface Reference {
  readonly kind: 'name';
  readonly name: string;
  readonly args?: readonly Formula[];
  readonly place: Place;
}

export type Formula =
  | Reference
  | { readonly kind: 'number'; readonly value: number; readonly place: Place }
  | { readonly kind: 'operation'; readonly operator: string; readonly args: readonly Formula[]; readonly place: Place };

export const mentions = (formula: Formula, name: string): boolean =>
  formula.kind !== 'number' &&
  ((formula.kind === 'name' && formula.name === name) || !!formula.args?.some((arg) => mentions(arg, name)));

export interface Branch {
  /** Absent for ELSE. */
  readonly condition?: Formula;
  readonly body: readonly Statement[];
}

export type Statement = { readonly place: Place } & (
  | { readonly kind: 'assignment'; readonly target: Reference; readonly value: Formula }
  | { readonly kind: 'if'; readonly branches: readonly Branch[] }
  | { readonly kind: 'while'; readonly condition: Formula; readonly body: readonly Statement[] }
  | { readonly kind: 'call'; readonly routine: Reference }
  | { readonly kind: 'return' }
  /** EXIT, and statements that write files. */
  | { readonly kind: 'idle'; readonly word: string }
);

/** From the loosest to the tightest. A sign and a power bind more tightly still. */
const LEVELS = [['.OR.'], ['.AND.'], ['==', '/=', '<', '<=', '>', '>='], ['+', '-'], ['*', '/']];
const [COMPARISONS, PRODUCTS] = [2, 4];

const nestingError = (place: Place): InputError =>
  new InputError(`the code is nested more than the limit of ${STREAM_LIMITS.nesting} levels deep`, place);

/** Reads one statement's tokens. */
class Cursor {
  private position = 0;
  private depth = 0;

  constructor(private readonly tokens: readonly Token[]) {}

  get next(): Token | undefined {
    return this.tokens[this.position];
  }

  get isAssignment(): boolean {
    let [k, open] = [this.position + 1, 0];
    for (; this.tokens[k] && (open > 0 || (k === this.position + 1 && this.tokens[k].text === '(')); k++)
      open += +(this.tokens[k].text === '(') - +(this.tokens[k].text === ')');
    return this.tokens[k]?.text === '=';
  }

  /** Takes words such as END IF, which may be written as one. */
  takes(...words: string[]): boolean {
    const count =
      this.next?.text === words.join('')
        ? 1
        : words.every((word, k) => this.tokens[this.position + k]?.text === word)
          ? words.length
          : 0;
    this.position += count;
    return count > 0;
  }

  fault(expected: string): InputError {
    const { next } = this;
    if (next) return new InputError(`expected ${expected}, not ${quote(next.text)}`, next.place);
    return new InputError(
      `the line ends where ${expected} is expected`,
      this.tokens.at(-1)!.place,
      'To go on in the next line, end this one with &.',
    );
  }

  require(word: string): void {
    if (!this.takes(word)) throw this.fault(`"${word}"`);
  }

  finish(): void {
    if (this.next) throw this.fault('the end of the line');
  }

  condition(): Formula {
    this.require('(');
    const formula = this.formula();
    this.require(')');
    return formula;
  }

  formula(level: number = 0): Formula {
    if (level === COMPARISONS && this.next?.text === '.NOT.') return this.prefixed(() => this.formula(level));
    if (level > PRODUCTS) return this.factor();
    let left = this.formula(level + 1);
    for (let count = 0; this.next && LEVELS[level].includes(this.next.text); count++) {
      const { text: operator, place } = this.tokens[this.position++];
      if (count > STREAM_LIMITS.depth)
        throw new InputError(`this line has more than the limit of ${STREAM_LIMITS.depth} terms`, place);
      left = { kind: 'operation', operator, args: [left, this.formula(level + 1)], place };
    }
    return left;
  }

  reference(): Reference {
    if (this.next?.kind !== 'name') throw this.fault('a name');
    const { text: name, place } = this.tokens[this.position++];
    if (!this.takes('(')) return { kind: 'name', name, place };
    const args: Formula[] = [];
    do args.push(this.nested(() => this.formula()));
    while (this.takes(','));
    this.require(')');
    return { kind: 'name', name, args, place };
  }

  private nested(read: () => Formula): Formula {
    if (++this.depth > STREAM_LIMITS.nesting) throw nestingError(this.tokens[this.position - 1].place);
    const formula = read();
    this.depth--;
    return formula;
  }

  private prefixed(read: () => Formula): Formula {
    const { text: operator, place } = this.tokens[this.position++];
    return { kind: 'operation', operator, args: [this.nested(read)], place };
  }

  private factor(): Formula {
    if (this.next?.text === '-' || this.next?.text === '+') return this.prefixed(() => this.factor());
    const [base, place] = [this.primary(), this.next?.place];
    return this.takes('**')
      ? { kind: 'operation', operator: '**', args: [base, this.nested(() => this.factor())], place: place! }
      : base;
  }

  private primary(): Formula {
    const { next } = this;
    if (next?.kind === 'name') return this.reference();
    if (next?.text === '(') return this.nested(() => this.condition());
    if (next?.kind !== 'number') throw this.fault('a number, a name or "("');
    const value = fortranNumber(this.tokens[this.position++].text);
    if (Number.isNaN(value)) throw new InputError('this number is too large', next.place);
    return { kind: 'number', value, place: next.place };
  }
}

function simpleStatement(cursor: Cursor): Statement {
  if (!cursor.next) throw cursor.fault('a statement');
  const { text: word, place } = cursor.next;
  if (!cursor.isAssignment && /^(EXIT\d*|WRITE|PRINT|OPEN|CLOSE|REWIND)$/.test(word))
    return { kind: 'idle', word: word.replace(/\d+$/, ''), place };
  let statement: Statement;
  if (!cursor.isAssignment && cursor.takes('RETURN')) statement = { kind: 'return', place };
  else if (!cursor.isAssignment && cursor.takes('CALL'))
    statement = { kind: 'call', routine: cursor.reference(), place };
  else {
    const target = cursor.reference();
    cursor.require('=');
    statement = { kind: 'assignment', target, value: cursor.formula(), place };
  }
  cursor.finish();
  return statement;
}

/** A block that is still open, and the list that its statements go into. */
interface Open {
  readonly place: Place;
  readonly branches?: Branch[];
  body: Statement[];
}

export function parseCode(lines: readonly (readonly Token[])[]): Statement[] {
  const top: Statement[] = [];
  const open: Open[] = [];
  for (const tokens of lines.filter(({ length }) => length > 0)) {
    const [cursor, { place }, inner] = [new Cursor(tokens), tokens[0], open.at(-1)];
    const [into, body] = [inner?.body ?? top, [] as Statement[]];
    const branch = (condition?: Formula): void => {
      if (!inner?.branches?.at(-1)!.condition) throw new InputError('this ELSE follows no open IF', place);
      if (inner.branches.push({ condition, body: (inner.body = body) }) > STREAM_LIMITS.depth)
        throw nestingError(place);
    };
    const close = (word: string): void => {
      if (!inner || !!inner.branches !== (word === 'IF'))
        throw new InputError(`this END${word} closes no ${word}`, place);
      open.pop();
    };
    if (cursor.isAssignment) into.push(simpleStatement(cursor));
    else if (cursor.takes('IF')) {
      const branches = [{ condition: cursor.condition(), body }];
      into.push({ kind: 'if', branches, place });
      if (!cursor.isAssignment && cursor.takes('THEN')) open.push({ place, branches, body });
      else if (body.push(simpleStatement(cursor))) continue;
    } else if (cursor.takes('ELSE', 'IF')) {
      branch(cursor.condition());
      cursor.require('THEN');
    } else if (cursor.takes('ELSE')) branch();
    else if (cursor.takes('END', 'IF')) close('IF');
    else if (cursor.takes('END', 'DO')) close('DO');
    else if (cursor.takes('DO', 'WHILE')) {
      into.push({
        kind: 'while',
        condition: cursor.next?.text === '(' ? cursor.condition() : cursor.reference(),
        body,
        place,
      });
      open.push({ place, body });
    } else if (into.push(simpleStatement(cursor))) continue;
    cursor.finish();
    if (open.length > STREAM_LIMITS.nesting) throw nestingError(place);
  }
  const unclosed = open.at(-1);
  if (unclosed)
    throw new InputError('this block is never closed', unclosed.place, `Add ${unclosed.branches ? 'ENDIF' : 'ENDDO'}.`);
  return top;
}

/** Every statement, inner ones too. */
export const everyStatement = (statements: readonly Statement[]): Statement[] =>
  statements.flatMap((statement) => [
    statement,
    ...everyStatement(
      statement.kind === 'if'
        ? statement.branches.flatMap(({ body }) => body)
        : statement.kind === 'while'
          ? statement.body
          : [],
    ),
  ]);
