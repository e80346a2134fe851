/** Finds what an expression depends on, through its definitions, and refuses what cannot be evaluated. */
import { InputError, quote } from '../../errors.js';
import type { Name } from '../../model/expression.js';
import { MODEL_LIMITS } from '../limits.js';
import { nestingError } from './parser.js';
import { checkFunction } from './signatures.js';
import { childrenOf, type Syntax } from './syntax.js';

export type NameKind = 'effect' | 'parameter' | 'state' | 'time' | 'column' | 'class' | 'memory' | 'dose';

export interface Uses {
  /** The first use of each name that is not a definition. A call of pk counts as the state "pk". */
  readonly names: ReadonlyMap<string, Name & { readonly kind: NameKind }>;
  readonly height: number;
}

const CONTEXTS = new Map<string, { kind: NameKind; text: string }>([
  ['previous', { kind: 'memory', text: 'previous(...)' }],
  ['tad', { kind: 'dose', text: 'tad()' }],
  ['lastdose', { kind: 'dose', text: 'lastdose()' }],
]);

const isText = (expression: Syntax): boolean => expression.kind === 'text';

export class UseFinder {
  private readonly known = new Map<string, Uses>();
  private readonly path: string[] = [];

  constructor(
    private readonly definitions: ReadonlyMap<string, Syntax>,
    private readonly declared: ReadonlyMap<string, NameKind>,
  ) {}

  of(expression: Syntax, depth: number = 0): Uses {
    if (depth > MODEL_LIMITS.nesting) throw nestingError(expression);
    if (expression.kind === 'name') return this.ofName(expression, depth);
    if (expression.kind === 'text') {
      throw new InputError(
        'text can only be compared with a data column',
        expression.place,
        'Write it like: sex == "female"',
      );
    }
    const compares = expression.kind === 'binary' && (expression.operator === '==' || expression.operator === '!=');
    const children = childrenOf(expression);
    if (compares && children.some(isText))
      return this.ofTextComparison(children.find((side) => !isText(side)) ?? children[0]);

    // What previous(...) reads belongs to the record before, so it may be the name that is being defined. It is checked apart.
    const callee = expression.kind === 'call' ? expression.callee : '';
    const parts = callee === 'previous' ? [] : children.map((child) => this.of(child, depth + 1));
    const names = new Map(parts.toReversed().flatMap((part) => [...part.names]));
    if (names.size > MODEL_LIMITS.names) {
      const reason = `this expression reads more than the limit of ${MODEL_LIMITS.names} names`;
      throw new InputError(reason, expression.place, 'Combine some of its columns in the data file.');
    }
    if (expression.kind === 'call' && expression.callee === 'pk') {
      forbid({ names, height: 0 }, ['state'], 'the arguments of pk');
      names.set('pk(...)', { kind: 'state', text: 'pk(...)', place: expression.place });
    } else if (expression.kind === 'call') checkFunction(expression);
    const context = CONTEXTS.get(callee);
    if (context) names.set(context.text, { ...context, place: expression.place });
    return { names, height: 1 + Math.max(0, ...parts.map((part) => part.height)) };
  }

  private ofTextComparison(column: Syntax): Uses {
    const uses = column.kind === 'name' && !this.definitions.has(column.text) ? this.of(column) : undefined;
    if (uses && [...uses.names.values()][0].kind === 'column') return uses;
    throw new InputError(
      'only a data column can be compared with text',
      column.place,
      'Write it like: sex == "female"',
    );
  }

  private ofName(name: Name, depth: number): Uses {
    const { text, place } = name;
    const definition = this.definitions.get(text);
    if (!definition) {
      const kind = text === 't' ? 'time' : (this.declared.get(text) ?? 'column');
      return { names: new Map([[text, { kind, text, place }]]), height: 1 };
    }
    if (this.path.includes(text)) {
      const cycle = [...this.path.slice(this.path.indexOf(text)), text].slice(-8).join(' needs ');
      throw new InputError(
        `the definitions go in a circle: ${cycle}`,
        place,
        'Define one of them without the others. To change a data column, give the result a new name.',
      );
    }
    if (!this.known.has(text)) {
      this.path.push(text);
      this.known.set(text, this.of(definition, depth + 1));
      this.path.pop();
    }
    const { names, height } = this.known.get(text)!;
    if (depth + height > MODEL_LIMITS.nesting) throw nestingError(name);
    return { names, height: height + 1 };
  }
}

const DESCRIPTIONS: Record<NameKind, string> = {
  effect: 'an individual parameter',
  parameter: 'a population parameter',
  state: 'part of the dynamic system',
  time: 'time',
  column: 'a data column',
  class: 'the class of a mixture',
  memory: 'a value from the record before',
  dose: 'a value of the latest dose',
};

export function forbid({ names }: Uses, kinds: readonly NameKind[], where: string, hint?: string): void {
  for (const { kind, text, place } of names.values()) {
    if (kinds.includes(kind))
      throw new InputError(`${quote(text)} is ${DESCRIPTIONS[kind]}, which ${where} cannot depend on`, place, hint);
  }
}
