/** Recursive descent over the tokens of a model file, with precedence climbing for expressions. */
import { InputError, quote } from '../../errors.js';
import type { BinaryOperator, Name } from '../../model/expression.js';
import { DOSE_ATTRIBUTES } from '../../model/model.js';
import { MODEL_LIMITS } from '../limits.js';
import { tokenise, type Token } from './lexer.js';
import { childrenOf, type Argument, type Statement, type Syntax } from './syntax.js';

const PRECEDENCE = new Map<string, number>([
  ['or', 1],
  ['and', 2],
  ...['<', '<=', '>', '>=', '==', '!='].map((operator): [string, number] => [operator, 4]),
  ['+', 5],
  ['-', 5],
  ['*', 6],
  ['/', 6],
  ['^', 8],
]);
const [NOT, COMPARISON, SIGN] = [3, 4, 7];

const KEYWORDS = new Set(['individual', 'population', 'correlate', 'effects', 'observe', 'where', 'and', 'or', 'not']);

const STATEMENT_FORMS =
  'A line starts with individual, population, correlate, effects, prior, observe or d/dt, or defines a name as in "k = Cl / V".';

const LABEL_FORMS = 'Write label t = "Time (h)", or end an observe line with label "Concentration (mg/L)".';

export function nestingError(at: Pick<Token, 'place'>): InputError {
  return new InputError(
    `this expression is nested deeper than the limit of ${MODEL_LIMITS.nesting} levels`,
    at.place,
    'Simplify it.',
  );
}

class Parser {
  private position = 0;
  private readonly heights = new Map<Syntax, number>();

  constructor(private readonly tokens: readonly Token[]) {}

  get done(): boolean {
    return this.position >= this.tokens.length;
  }

  private peek(ahead: number = 0): Token {
    return this.tokens[Math.min(this.position + ahead, this.tokens.length - 1)];
  }

  private accept(text: string): boolean {
    return this.peek().text === text && ++this.position > 0;
  }

  private fail(wanted: string, hint?: string): never {
    const { kind, text, place } = this.peek();
    throw new InputError(
      `expected ${wanted}, but found ${kind === 'end' ? 'the end of the line' : quote(text)}`,
      place,
      hint,
    );
  }

  private expect(text: string, hint?: string): void {
    if (!this.accept(text)) this.fail(`"${text}"`, hint);
  }

  private name(hint: string): Name {
    const token = this.peek();
    if (token.kind !== 'name' || KEYWORDS.has(token.text)) this.fail('a name', hint);
    this.position++;
    return token;
  }

  endOfLine(): void {
    const { kind, text } = this.peek();
    const hint =
      text === '='
        ? 'Compare with "==".'
        : text === ')'
          ? 'Remove it, or add its "(".'
          : 'Is an operator such as * missing?';
    if (kind !== 'end') this.fail('the end of the line', hint);
    this.position++;
  }

  statement(): Statement {
    const declared = (sign: string, example: string): { name: Name; value: Syntax } => {
      const name = this.name(`Write it like: ${example}`);
      this.expect(sign, `Write it like: ${example}`);
      return { name, value: this.expression() };
    };
    if (this.accept('individual')) return { kind: 'individual', ...declared('~', 'individual V ~ lognormal(8, 0.5)') };
    if (this.accept('population')) return { kind: 'population', ...declared('=', 'population a = positive(1)') };
    if (this.accept('observe')) {
      const observed = declared('~', 'observe dv ~ normal(conc, a)');
      const where = this.accept('where') ? this.expression() : undefined;
      return { kind: 'observe', ...observed, where, label: this.accept('label') ? this.label() : undefined };
    }
    if (this.accept('effects')) {
      this.expect('~', 'Write it like: effects ~ student(5)');
      return { kind: 'effects', value: this.expression() };
    }
    if (this.accept('correlate')) {
      const names: Name[] = [];
      do names.push(this.name('Write it like: correlate V, Cl'));
      while (this.accept(','));
      const within = this.accept('within') ? this.name('Write it like: correlate V, Cl within occ') : undefined;
      const starts: Syntax[] = [];
      while (this.accept(starts.length === 0 ? '=' : ',')) starts.push(this.expression());
      return { kind: 'correlate', names, within, starts };
    }
    // These words are not reserved, so "prior = 2" and "label = 2" are definitions.
    if (this.peek(1).kind === 'name' && this.accept('prior'))
      return { kind: 'prior', ...declared('~', 'prior V_pop ~ lognormal(45, 0.1)') };
    if (this.peek(1).kind === 'name' && this.accept('label')) {
      const name = this.name(LABEL_FORMS);
      this.expect('=', LABEL_FORMS);
      return { kind: 'label', name, label: this.label() };
    }
    return this.assignment();
  }

  private label(): string {
    const { kind, text } = this.peek();
    if (kind !== 'text' || text.slice(1, -1).trim() === '') this.fail('a text in quotes', LABEL_FORMS);
    this.position++;
    return text.slice(1, -1);
  }

  private assignment(): Statement {
    const value = (): Syntax => (this.expect('=', STATEMENT_FORMS), this.expression());
    const compartment = (): Name => {
      const name = this.name('Name a compartment, as in d/dt(central) or F(depot).');
      this.expect(')');
      return name;
    };
    const name = this.name(STATEMENT_FORMS);
    if (name.text === 'd' && this.accept('/')) {
      for (const text of ['dt', '(']) this.expect(text, 'Write it like: d/dt(central) = -k * central');
      return { kind: 'derivative', name: compartment(), value: value() };
    }
    if (!this.accept('(')) return { kind: 'definition', name, value: value() };
    const attribute = DOSE_ATTRIBUTES.find((word) => word === name.text);
    if (attribute && this.peek().kind === 'name')
      return { kind: 'dosing', attribute, name: compartment(), value: value() };
    this.expect('0', 'Write x(0) for a starting value, or F(x), lag(x), rate(x) or duration(x) for the doses into x.');
    this.expect(')');
    return { kind: 'initial', name, value: value() };
  }

  expression(lowest: number = 1, depth: number = 0): Syntax {
    let left = this.measured(this.operand(depth));
    for (let compared = false; ;) {
      const token = this.peek();
      const precedence = PRECEDENCE.get(token.text) ?? 0;
      if (precedence < lowest) return left;
      if (compared && precedence === COMPARISON) {
        throw new InputError(
          'comparisons cannot be chained',
          token.place,
          'Join them with "and", as in a < b and b < c.',
        );
      }
      compared = precedence === COMPARISON;
      this.position++;
      // Powers group to the right, and their exponent may have a sign.
      const right = this.expression(token.text === '^' ? SIGN : precedence + 1, depth + 1);
      left = this.measured({ kind: 'binary', operator: token.text as BinaryOperator, left, right, place: token.place });
    }
  }

  /** A chain such as a + b + c grows a tall tree with no recursion here, but every later pass recurses over it. */
  private measured(expression: Syntax): Syntax {
    const height = 1 + Math.max(0, ...childrenOf(expression).map((child) => this.heights.get(child)!));
    if (height > MODEL_LIMITS.nesting) throw nestingError(expression);
    this.heights.set(expression, height);
    return expression;
  }

  private operand(depth: number): Syntax {
    const token = this.peek();
    const { kind, text, place } = token;
    if (depth > MODEL_LIMITS.nesting) throw nestingError(token);
    if (this.accept('-')) return { kind: 'unary', operator: '-', operand: this.expression(SIGN, depth + 1), place };
    if (this.accept('+')) return this.expression(SIGN, depth + 1);
    if (this.accept('not')) return { kind: 'unary', operator: 'not', operand: this.expression(NOT, depth + 1), place };
    if (this.accept('(')) {
      const inner = this.expression(1, depth + 1);
      this.expect(')', 'Is an operator or a closing bracket missing?');
      return inner;
    }
    if (kind === 'symbol' || kind === 'end' || KEYWORDS.has(text))
      this.fail('a number, a name or "("', 'Add the missing value, or remove the operator before it.');
    this.position++;
    if (kind === 'text') return { kind, text: text.slice(1, -1), place };
    if (kind === 'name')
      return this.accept('(')
        ? { kind: 'call', callee: text, args: this.arguments(depth + 1), place }
        : { kind, text, place };
    if (!Number.isFinite(Number(text))) throw new InputError('this number is too large', place, 'Use other units.');
    return { kind: 'number', value: Number(text), place };
  }

  private arguments(depth: number): Argument[] {
    const args: Argument[] = [];
    if (this.accept(')')) return args;
    do {
      if (args.length === MODEL_LIMITS.arguments) this.fail(`at most the limit of ${MODEL_LIMITS.arguments} arguments`);
      const label = this.peek().kind === 'name' && this.peek(1).text === '=' ? this.peek() : undefined;
      if (label) this.position += 2;
      args.push({ label, value: this.expression(1, depth) });
    } while (this.accept(','));
    this.expect(')', 'Is a comma, an operator or a closing bracket missing?');
    return args;
  }
}

export function parseStatements(text: string, source: string): Statement[] {
  const parser = new Parser(tokenise(text, source));
  const statements: Statement[] = [];
  while (!parser.done) {
    statements.push(parser.statement());
    parser.endOfLine();
  }
  return statements;
}

/** One expression, as given to `--filter`. */
export function parseExpression(text: string, source: string): Syntax {
  const parser = new Parser(tokenise(text, source));
  if (parser.done)
    throw new InputError('the expression is empty', { source }, 'Write a condition, such as: study == 2');
  const expression = parser.expression();
  parser.endOfLine();
  if (!parser.done) throw new InputError('the expression must be on one line', { source });
  return expression;
}
