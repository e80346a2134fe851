/** Matches the arguments of a call to those that its function or distribution takes. */
import { InputError, quote } from '../../errors.js';
import type { FunctionName } from '../../model/expression.js';
import { PK_PARAMETERS, type PkArguments } from '../../model/model.js';
import { suggestion } from '../../text/suggest.js';
import { counted } from '../../text/wording.js';
import type { Call, Syntax } from './syntax.js';

const FUNCTION_ARITY: Readonly<Record<FunctionName | 'previous' | 'tad' | 'lastdose', number>> = {
  exp: 1,
  log: 1,
  sqrt: 1,
  abs: 1,
  floor: 1,
  sin: 1,
  cos: 1,
  atan: 1,
  tanh: 1,
  logistic: 1,
  logit: 1,
  normalcdf: 1,
  lgamma: 1,
  min: 2,
  max: 2,
  if: 3,
  previous: 2,
  tad: 0,
  lastdose: 0,
};

/** Words that look like functions, and have one place in a model. */
const PLACES = new Map([
  ['within', 'Add it to an individual parameter, as in: individual Cl ~ lognormal(5, 0.3) + within(occ, 0.2)'],
  ['mixture', 'Give it a line of its own, as in: type = mixture(1 - p, p)'],
  ['between', 'Use it in a population line, as in: population hill = between(2, 0.5, 10)'],
]);

interface Signature {
  readonly names: readonly string[];
  /** How many must be given, if not all. */
  readonly required?: number;
  /** Takes any number of further arguments of the same kind. */
  readonly open?: boolean;
}

/** Puts a call's arguments, given by position or by name, in the order of the signature. */
export function matchArguments(
  call: Call,
  { names, required = names.length, open }: Signature,
): (Syntax | undefined)[] {
  const form = `Write ${call.callee}(${names.join(', ')}${open ? ', ...' : ''}).`;
  const matched: (Syntax | undefined)[] = names.map(() => undefined);
  call.args.forEach(({ label, value }, position) => {
    const index = label ? names.indexOf(label.text) : position;
    if (index < 0)
      throw new InputError(`${call.callee} has no argument named ${quote(label!.text)}`, label!.place, form);
    if (index >= names.length && !open)
      throw new InputError(`${call.callee} has too many arguments`, value.place, form);
    if (matched[index]) throw new InputError(`${call.callee} is given "${names[index]}" twice`, value.place, form);
    matched[index] = value;
  });
  const missing = matched.findIndex((value, index) => !value && index < required);
  if (missing >= 0) throw new InputError(`${call.callee} lacks its argument "${names[missing]}"`, call.place, form);
  return matched;
}

export function checkFunction({ callee, args, place }: Call): void {
  if (PLACES.has(callee)) throw new InputError(`${callee}(...) cannot be used here`, place, PLACES.get(callee));
  if (!Object.hasOwn(FUNCTION_ARITY, callee)) {
    const known = [...Object.keys(FUNCTION_ARITY), 'pk'];
    throw new InputError(
      `there is no function named ${quote(callee)}`,
      place,
      `${suggestion(callee, known)}The functions are ${known.join(', ')}.`,
    );
  }
  const arity = FUNCTION_ARITY[callee as FunctionName];
  const fits = callee === 'min' || callee === 'max' ? args.length >= arity : args.length === arity;
  const hint =
    callee === 'previous' ? "The second is the value at a subject's first record, as in previous(dv, 0)." : undefined;
  if (!fits) throw new InputError(`${callee} takes ${counted(arity, 'argument')}, not ${args.length}`, place, hint);
  const label = args.find((arg) => arg.label)?.label;
  if (label) throw new InputError(`the arguments of ${callee} have no names`, label.place, 'To compare, write "==".');
}

const PK_NAMES: readonly string[] = PK_PARAMETERS;
const PK_FORM = 'pk takes V, then k or Cl, and optionally ka, Q with V2, and Q2 with V3, as in pk(ka, V = Vc, Cl).';

export function matchPk(call: Call): PkArguments<Syntax> {
  const args = call.args.map(({ label, value }) => {
    const name = label ?? (value.kind === 'name' ? value : undefined);
    if (!name || !PK_NAMES.includes(name.text)) {
      throw new InputError(
        name ? `pk has no argument named ${quote(name.text)}` : 'this argument of pk needs a name',
        (name ?? value).place,
        PK_FORM,
      );
    }
    return { label: name, value };
  });
  const matched = matchArguments({ ...call, args }, { names: PK_NAMES, required: 0 });
  const pk: PkArguments<Syntax> = Object.fromEntries(PK_NAMES.map((name, k) => [name, matched[k]]));
  const faults: [boolean, string][] = [
    [!pk.V, 'pk lacks V'],
    [!pk.k === !pk.Cl, 'pk needs one of k and Cl'],
    [!pk.Q !== !pk.V2, 'pk needs Q and V2 together'],
    [!pk.Q2 !== !pk.V3, 'pk needs Q2 and V3 together'],
    [!!pk.Q2 && !pk.Q, 'pk has a third compartment but no second'],
  ];
  for (const [holds, reason] of faults) if (holds) throw new InputError(reason, call.place, PK_FORM);
  return pk;
}
