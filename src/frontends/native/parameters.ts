/** Reads the `individual`, `population` and `effects` statements. */
import { InputError } from '../../errors.js';
import type { Name } from '../../model/expression.js';
import { outOfRange } from '../../model/links.js';
import type { Effect, Link, PopulationParameter, Start } from '../../model/model.js';
import { suggestion } from '../../text/suggest.js';
import { matchArguments } from './signatures.js';
import type { Call, Syntax } from './syntax.js';

const EFFECT_LINKS = new Map<string, Link>([
  ['normal', 'identity'],
  ['lognormal', 'log'],
  ['logitnormal', 'logit'],
  ['probitnormal', 'probit'],
]);
const POPULATION_LINKS = new Map<string, Link>([
  ['positive', 'log'],
  ['unit', 'logit'],
]);

const ARITHMETIC: Record<string, (a: number, b: number) => number> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '^': (a, b) => a ** b,
};

/** The value of arithmetic on numbers, such as log(2) / 12. */
export function numberOf(expression: Syntax): number {
  if (expression.kind === 'number') return expression.value;
  if (expression.kind === 'unary' && expression.operator === '-') return -numberOf(expression.operand);
  if (expression.kind === 'binary' && expression.operator in ARITHMETIC) {
    return ARITHMETIC[expression.operator](numberOf(expression.left), numberOf(expression.right));
  }
  const name = expression.kind === 'call' && expression.args.length === 1 ? expression.callee : '';
  if (expression.kind === 'call' && (name === 'exp' || name === 'log' || name === 'sqrt'))
    return Math[name](numberOf(expression.args[0].value));
  throw new InputError('a number is needed here', expression.place, 'Write a number, such as 0.5.');
}

/** The argument of a call such as fixed(0.3), if the expression is one. */
function unwrap(expression: Syntax, callee: string): Syntax | undefined {
  return expression.kind === 'call' && expression.callee === callee
    ? matchArguments(expression, { names: ['value'] })[0]
    : undefined;
}

export function startOf(expression: Syntax): Start {
  const fixed = unwrap(expression, 'fixed');
  return { value: numberOf(fixed ?? expression), fixed: fixed !== undefined };
}

export function requireRange(start: Start, link: Link, what: string, expression: Syntax): void {
  const range = outOfRange(link, start.value);
  if (range)
    throw new InputError(`${what} must be ${range}, not ${start.value}`, expression.place, 'Change this number.');
}

/** Between bounds above 0, a parameter is estimated on the log scale. */
function readBounded(name: Name, call: Call, isFixed: boolean): PopulationParameter {
  const args = matchArguments(call, { names: ['start', 'low', 'high'] }) as Syntax[];
  const [start, low, high] = [startOf(args[0]), numberOf(args[1]), numberOf(args[2])];
  const hint = 'Write between(start, low, high).';
  if (!(low < high))
    throw new InputError(`the bounds of ${name.text} must rise, but they are ${low} and ${high}`, args[1].place, hint);
  if (!(start.value >= low && start.value <= high && Number.isFinite(start.value)))
    throw new InputError(
      `the starting value of ${name.text} is ${start.value}, outside its bounds of ${low} and ${high}`,
      args[0].place,
      hint,
    );
  const [link, fixed] = [low > 0 ? 'log' : 'identity', start.fixed || isFixed] as const;
  return { name: name.text, place: name.place, link, value: start.value, fixed, bounds: [low, high] };
}

export function readPopulation(name: Name, written: Syntax): PopulationParameter {
  // fixed(positive(1)) and positive(fixed(1)) mean the same.
  const outerFixed = unwrap(written, 'fixed');
  const value = outerFixed ?? written;
  if (value.kind === 'call' && value.callee === 'between') return readBounded(name, value, outerFixed !== undefined);
  const link = (value.kind === 'call' && POPULATION_LINKS.get(value.callee)) || 'identity';
  const start = startOf(value.kind === 'call' && link !== 'identity' ? unwrap(value, value.callee)! : value);
  const fixed = start.fixed || outerFixed !== undefined;
  // A fixed value may lie on the edge of its range, as in positive(fixed(0)).
  const onEdge = fixed && (start.value === 0 || (link === 'logit' && start.value === 1));
  if (!onEdge) requireRange(start, link, `the starting value of ${name.text}`, value);
  return { name: name.text, place: name.place, link: onEdge ? 'identity' : link, value: start.value, fixed };
}

/** An effect, and the signed terms that follow its distribution. */
export function readIndividual(name: Name, written: Syntax): { effect: Effect; terms: Syntax[] } {
  const terms: Syntax[] = [];
  let head = written;
  while (head.kind === 'binary' && (head.operator === '+' || head.operator === '-')) {
    terms.unshift(
      head.operator === '+' ? head.right : { kind: 'unary', operator: '-', operand: head.right, place: head.place },
    );
    head = head.left;
  }
  const link = head.kind === 'call' ? EFFECT_LINKS.get(head.callee) : undefined;
  if (head.kind !== 'call' || !link) {
    const hint = `${head.kind === 'call' ? suggestion(head.callee, EFFECT_LINKS.keys()) : ''}Write it like: individual V ~ lognormal(8, 0.5) + beta * log(wt / 70)`;
    throw new InputError(
      `expected one of ${[...EFFECT_LINKS.keys()].join(', ')}, with any covariate terms added after it`,
      head.place,
      hint,
    );
  }
  const args = matchArguments(head, { names: ['typical', 'sd'] }) as Syntax[];
  const [typical, omega] = args.map(startOf);
  requireRange(typical, link, `the typical value of ${name.text}`, args[0]);
  if (!(omega.fixed && omega.value === 0)) requireRange(omega, 'log', `the SD of ${name.text}`, args[1]);
  return { effect: { name: name.text, place: name.place, link, typical, omega }, terms };
}

/** The degrees of freedom of `effects ~ student(df)`, or undefined for `effects ~ normal`. */
export function readEffectsDistribution(value: Syntax): number | undefined {
  if (value.kind === 'name' && value.text === 'normal') return undefined;
  if (value.kind !== 'call' || value.callee !== 'student') {
    throw new InputError('expected student(df)', value.place, 'Write it like: effects ~ student(5)');
  }
  const df = startOf(matchArguments(value, { names: ['df'] })[0]!).value;
  if (df > 2 && Number.isFinite(df)) return df;
  throw new InputError(
    `the degrees of freedom must be above 2, not ${df}`,
    value.place,
    'With 2 or fewer, the effects have no covariance.',
  );
}
