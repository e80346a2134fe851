/** Reads the `prior` statements. */
import { InputError, quote } from '../../errors.js';
import type { Name } from '../../model/expression.js';
import { outOfRange } from '../../model/links.js';
import type { Link, Prior } from '../../model/model.js';
import type { Parameter } from '../../model/parameters.js';
import { suggestion } from '../../text/suggest.js';
import { numberOf, requireRange } from './parameters.js';
import { matchArguments } from './signatures.js';
import type { Syntax } from './syntax.js';

const LAWS = new Map<string, Link>([
  ['normal', 'identity'],
  ['lognormal', 'log'],
  ['logitnormal', 'logit'],
]);

export function readPrior(parameter: Name, law: Syntax, parameters: readonly Parameter[]): Prior {
  const { text, place } = parameter;
  const own = parameters.find(({ name }) => name === text);
  if (!own) {
    const names = parameters.filter(({ fixed }) => !fixed).map(({ name }) => name);
    const hint = `${suggestion(names.includes(`${text}_pop`) ? `${text}_pop` : text, names)}Its estimates are ${names.join(', ')}.`;
    throw new InputError(`the model has no parameter named ${quote(text)} to put a prior on`, place, hint);
  }
  if (own.fixed)
    throw new InputError(`${text} is fixed, so it cannot have a prior`, place, 'Remove this line, or the fixed(...).');

  const link = law.kind === 'call' && LAWS.get(law.callee);
  if (!link)
    throw new InputError(
      `expected one of ${[...LAWS.keys()].join(', ')}`,
      law.place,
      'Write it like: prior V_pop ~ lognormal(45, 0.1)',
    );
  const args = matchArguments(law, { names: ['centre', 'sd'] }) as Syntax[];
  const [centre, sd] = args.map(numberOf);
  requireRange({ value: centre, fixed: true }, link, `the centre of a ${law.callee} prior`, args[0]);
  requireRange({ value: sd, fixed: true }, 'log', 'the SD of a prior', args[1]);
  const range = outOfRange(link, own.start);
  if (range)
    throw new InputError(
      `a ${law.callee} prior needs ${text} to be ${range}, but it starts at ${own.start}`,
      law.place,
      'Start it elsewhere, or use a normal prior.',
    );
  return { parameter, link, centre, sd };
}
