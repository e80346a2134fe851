/** What depends on the compartment that a record names: the prediction F, and which compartments are switched on. */
import { OUTPUT_CODES } from '../../../data/nonmem/records.js';
import { InputError } from '../../../errors.js';
import { atMost, op, over } from '../terms/build.js';
import type { Carried, Term, Terms } from '../terms/term.js';
import type { Compartments } from './compartments.js';

/** An item of the present record, or 0 if the data have none of that name. */
type ItemReader = (label: string) => Term;

function names(number: Term, index: number, { list }: Compartments, byDefault: number): Term {
  const codes = [index + 1, ...(index === list.length ? OUTPUT_CODES : []), ...(index === byDefault ? [0] : [])];
  return codes.map((code) => op('==', number, code)).reduce((a, b) => op('or', a, b));
}

/** The amount in the compartment that CMT names on an observation, and PCMT on any other record, over its scale. */
export function predictionOf(
  terms: Terms,
  compartments: Compartments,
  item: ItemReader,
  variables: ReadonlyMap<string, Term>,
): Term {
  const { list, central, defaultObservation } = compartments;
  const number = op('abs', op('if', op('==', item('EVID'), 0), item('CMT'), item('PCMT')));
  let prediction = terms.fault(
    new InputError(
      `an observation has a CMT past the model's ${list.length} compartments and its output, so it has no F`,
      terms.place,
      'Check the order of $INPUT.',
    ),
  );
  const isDefault = op('==', number, 0);
  const scaled = (k: number): Term => {
    const alias = k === list.length ? 'S0' : k === central ? 'SC' : '';
    return over(terms.leaf('amount', k), variables.get(`S${k + 1}`) ?? variables.get(alias) ?? 1);
  };
  for (let k = list.length; k >= 0; k--)
    prediction = op('if', names(number, k, compartments, -1), scaled(k), prediction);
  prediction = op('if', isDefault, scaled(defaultObservation), prediction);
  if (prediction.args.length > 0) prediction.name ??= 'F';
  return prediction;
}

/**
 * Whether a compartment is on in the gap before a record. A dose or an EVID of 2 switches it on, a negative CMT off, and
 * a reset gives it its first state again. The output starts off.
 */
export function isOn(index: number, compartments: Compartments, item: ItemReader, carried: Map<string, Carried>): Term {
  const [kind, cmt] = [item('EVID'), item('CMT')];
  const first = +!(compartments.list[index]?.attributes.includes('INITIALOFF') ?? true);
  const [key, isReset] = [`ON${index + 1}.`, atMost(3, kind)];
  const before = op('if', op('<', item('NEWIND'), 2), first, kind.graph.leaf('memory', key));
  const isDosed = op(
    'and',
    op('or', op('==', kind, 1), op('==', kind, 4)),
    names(cmt, index, compartments, compartments.defaultDose),
  );
  const turnsOn = op('or', isDosed, op('and', op('==', kind, 2), names(cmt, index, compartments, -1)));
  const turnsOff = names(op('negate', cmt), index, compartments, -1);
  carried.set(key, { first, next: op('if', turnsOn, 1, op('if', turnsOff, 0, op('if', isReset, first, before))) });
  // A dose or a steady state acts in the compartment that it switches on.
  return op(
    'or',
    op('==', before, 1),
    op('and', isDosed, op('or', op('<', 0, item('SS')), op('<', item('NEWIND'), 2))),
  );
}
