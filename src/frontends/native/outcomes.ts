/** Reads the `observe` statements. */
import { InputError } from '../../errors.js';
import type { Name } from '../../model/expression.js';
import { FAMILIES } from '../../model/families/index.js';
import type { Outcome } from '../../model/model.js';
import { suggestion } from '../../text/suggest.js';
import { numberOf } from './parameters.js';
import { matchArguments } from './signatures.js';
import type { Call, Syntax } from './syntax.js';

/** An outcome whose expressions are still syntax. */
export interface WrittenOutcome extends Pick<Outcome, 'column' | 'family' | 'maxEvents'> {
  readonly args: readonly Syntax[];
  readonly where?: Syntax;
  readonly cumulative?: Syntax;
}

const EVENTS = { names: ['hazard', 'cumulative', 'max'], required: 1 };

function readProcess(call: Call): Pick<WrittenOutcome, 'args' | 'cumulative' | 'maxEvents'> {
  const [hazard, cumulative, max] = matchArguments(call, EVENTS);
  const maxEvents = max ? numberOf(max) : Infinity;
  if (max && !(Number.isInteger(maxEvents) && maxEvents >= 1))
    throw new InputError('max must be a whole number, 1 or more', max.place, 'Write max = 1 for a one-off event.');
  return { args: [hazard!], cumulative, maxEvents };
}

export function readOutcome(column: Name, value: Syntax, where?: Syntax): WrittenOutcome {
  const family = value.kind === 'call' && FAMILIES.find(({ name }) => name === value.callee);
  if (!family) {
    const known = FAMILIES.map(({ name }) => name);
    const hint = `${value.kind === 'call' ? suggestion(value.callee, known) : ''}The distributions are ${known.join(', ')}.`;
    throw new InputError('expected a distribution, such as normal(conc, a)', value.place, hint);
  }
  if (family.kind === 'events') return { column, family, where, ...readProcess(value) };
  const args = matchArguments(value, { names: family.arguments, open: family.takesMore }) as Syntax[];
  return { column, family, where, args, maxEvents: Infinity };
}
