/**
 * Finds how covariates act on each parameter: by the model's terms, and by the factors and summands that its definitions
 * join to the parameter before anything else uses it, as in V * (wt / 70)^b or Cl * (1 + b * (age - 40)).
 */
import { findColumn } from '../../data/cells.js';
import { ALIASES } from '../../data/names.js';
import type { Column } from '../../data/types.js';
import type { Expression, Operator } from '../../model/expression.js';
import type { CheckedModel, Link } from '../../model/model.js';
import type { Problem } from '../../problem/problem.js';

/** What the change in a parameter is given as. The first two are the exponential of a sum of pieces. */
export type EffectScale = 'ratio' | 'odds ratio' | 'difference' | 'probit difference';

/** It adds `sign` times its value, or times the logarithm of a factor, to the parameter on the scale `scale`. */
export interface Piece {
  readonly parameter: string;
  readonly scale: EffectScale;
  readonly expression: Expression;
  readonly columns: ReadonlySet<Column>;
  readonly sign: number;
  readonly isFactor: boolean;
  /** The model's term whose coefficient multiplies it. */
  readonly term?: number;
}

/** An expression, seen through definitions. Equal ones are one part. */
interface Part {
  readonly id: number;
  readonly expression: Expression;
  readonly operator?: Operator;
  readonly args: readonly Part[];
  /** Undefined stands for a use by the model itself, such as an outcome's argument. */
  readonly users: Set<Part | undefined>;
  readonly columns: ReadonlySet<Column>;
  readonly hasEffect: boolean;
  readonly hasParameter: boolean;
  /** It reads time, an amount, a class or an observed value, so it is no covariate's effect. */
  readonly isDynamic: boolean;
}

class Parts {
  private readonly byKey = new Map<string, Part>();
  private readonly byExpression = new Map<Expression, Part>();

  constructor(private readonly problem: Problem) {}

  variable(kind: 'effect' | 'parameter', index: number): Part | undefined {
    return this.byKey.get(`${kind} ${index}`);
  }

  of(expression: Expression): Part {
    if (!this.byExpression.has(expression)) this.byExpression.set(expression, this.find(expression));
    return this.byExpression.get(expression)!;
  }

  private find(expression: Expression): Part {
    const { model, records, observations } = this.problem;
    const { kind } = expression;
    if (kind === 'definition') return this.of(model.definitions.get(expression.name)!);
    const args = kind === 'operation' ? expression.args.map((arg) => this.of(arg)) : [];
    const name = kind === 'column' ? expression.name : kind === 'label' ? expression.column : undefined;
    const operator = kind === 'operation' ? expression.operator : undefined;
    const key = [
      operator ?? kind,
      ...args.map(({ id }) => id),
      ...('index' in expression ? [expression.index] : kind === 'number' ? [expression.value] : []),
      ...(name ? [JSON.stringify([name.text.toLowerCase(), kind === 'label' && expression.label])] : []),
    ].join(' ');
    if (this.byKey.has(key)) return this.byKey.get(key)!;

    const column = name && findColumn(records.table, name.text);
    const isCovariate = !!column && column !== records.roles.time && !observations.columns.includes(column);
    const part: Part = {
      id: this.byKey.size,
      expression,
      operator,
      args,
      users: new Set(),
      columns: new Set(isCovariate ? [column] : args.flatMap(({ columns }) => [...columns])),
      hasEffect: kind === 'effect' || args.some(({ hasEffect }) => hasEffect),
      hasParameter: kind === 'parameter' || args.some(({ hasParameter }) => hasParameter),
      isDynamic: operator
        ? args.some(({ isDynamic }) => isDynamic)
        : !isCovariate && !['number', 'effect', 'parameter'].includes(kind),
    };
    for (const arg of args) arg.users.add(part);
    return this.byKey.set(key, part).get(key)!;
  }
}

const rootsOf = ({ outcomes, pk = {}, states, dosing, memories, mixture }: CheckedModel): Expression[] =>
  [
    ...outcomes.flatMap(({ args, cumulative }) => [...args, cumulative]),
    ...Object.values(pk),
    ...states.flatMap(({ derivative, initial }) => [derivative, initial]),
    ...dosing.flatMap((attributes) => Object.values(attributes)),
    ...memories.flatMap(({ value, first }) => [value, first]),
    ...(mixture?.shares ?? []),
  ].filter((root) => root !== undefined);

interface Operand {
  readonly part: Part;
  readonly sign: number;
  readonly isFactor: boolean;
}

/** Definitions that each use the one before twice would double the operands at every step. */
const DEEPEST = 12;

/** A product as its factors, or a sum as its summands. */
function split(operand: Operand, depth: number = 0): Operand[] {
  const { part, sign, isFactor } = operand;
  const [joins, parts, turns] = isFactor ? ['*', '/', 'exp'] : ['+', '-', 'log'];
  if (depth === DEEPEST || ![joins, parts, turns].includes(part.operator!)) return [operand];
  if (part.operator === turns) return split({ part: part.args[0], sign, isFactor: !isFactor }, depth + 1);
  return part.args.flatMap((arg, k) =>
    split({ part: arg, sign: k > 0 && part.operator === parts ? -sign : sign, isFactor }, depth + 1),
  );
}

/**
 * Follows a parameter for as long as one operation alone uses it, and only scales or shifts it. `climbed` has the
 * operations that another parameter has already been followed through.
 */
function climb(start: Part, climbed: Set<Part>): { scale: EffectScale; operands: Operand[] } {
  const [first] = start.users;
  const isOdds = first?.operator === 'logit';
  let isFactor = ['*', '/', 'log'].includes(first?.operator ?? '');
  const [scale, operands]: [EffectScale, Operand[]] = [isOdds ? 'odds ratio' : isFactor ? 'ratio' : 'difference', []];
  for (let top = isOdds && start.users.size === 1 ? first : start; ;) {
    const [user] = top.users;
    if (!user || top.users.size > 1 || climbed.has(user) || user.args[0] === user.args[1]) break;
    const [joins, parts, turns] = isFactor ? ['*', '/', 'log'] : ['+', '-', 'exp'];
    const isFirst = user.args[0] === top;
    if (user.operator === turns) isFactor = !isFactor;
    else if (user.operator === joins || (user.operator === parts && isFirst)) {
      const part = user.args[+isFirst];
      const own = split({ part, sign: user.operator === parts ? -1 : 1, isFactor });
      // In Cl / (V * wt^b), the covariate is that of V.
      const isAnothers = part.hasEffect || own.some((each) => each.part.expression.kind === 'parameter');
      if (!isAnothers) operands.push(...own.filter((each) => !each.part.isDynamic && each.part.columns.size > 0));
    } else break;
    climbed.add(user);
    top = user;
  }
  return { scale, operands };
}

const TERM_SCALES: Readonly<Record<Link, EffectScale>> = {
  log: 'ratio',
  logit: 'odds ratio',
  identity: 'difference',
  probit: 'probit difference',
};

export function covariatePieces(problem: Problem): Piece[] {
  const { model, records } = problem;
  const parts = new Parts(problem);
  for (const root of rootsOf(model)) parts.of(root).users.add(undefined);
  const isDose = (column: Column): boolean =>
    column === records.roles.amt || ['amt', ...ALIASES.amt!].includes(column.name.toLowerCase());

  const climbed = new Set<Part>();
  const inDefinitions = (parameter: string, start: Part | undefined, isLogNormal: boolean): Piece[] => {
    if (!start) return [];
    const { scale, operands } = climb(start, climbed);
    // A coefficient times its covariate is no effect on the coefficient. An estimate or a power shows that one is meant.
    const meant = operands.filter(({ part }) => isLogNormal || part.hasParameter || part.operator === '^');
    const covariates = new Set(meant.flatMap(({ part }) => [...part.columns]).filter((column) => !isDose(column)));
    return operands.flatMap(({ part: { expression, columns }, sign, isFactor }) =>
      [...columns].some((column) => covariates.has(column))
        ? { parameter, scale, expression, columns, sign, isFactor }
        : [],
    );
  };
  const pieces = [
    ...model.effects.flatMap(({ name, link }, j) => inDefinitions(name, parts.variable('effect', j), link === 'log')),
    ...model.parameters.flatMap(({ name }, k) => inDefinitions(name, parts.variable('parameter', k), false)),
  ];
  const ofTerms = model.terms.flatMap(({ effect, covariate }, term): Piece[] => {
    const [{ name, link }, { columns, isDynamic }] = [model.effects[effect], parts.of(covariate)];
    if (isDynamic) return [];
    return [
      { parameter: name, scale: TERM_SCALES[link], expression: covariate, columns, sign: 1, isFactor: false, term },
    ];
  });
  return [...ofTerms, ...pieces];
}
