/** The variables of a control stream that a user asks for by name. */
import type { DataTable } from '../../data/types.js';
import { InputError, quote } from '../../errors.js';
import type { Equations } from '../../frontends/nonmem/equations.js';
import type { Stream } from '../../frontends/nonmem/stream.js';
import { Reads, type Term } from '../../frontends/nonmem/terms/term.js';
import { ROW_FACTS } from '../../problem/outputs.js';
import { suggestion } from '../../text/suggest.js';
import { listed } from '../../text/wording.js';

/** A variable, or an amount such as A(2). */
export function termNamed({ variables, terms, compartments }: Equations, name: string): Term | undefined {
  const index = Number(/^A\((\d+)\)$/.exec(name)?.[1]) - 1;
  return index >= 0 && index < compartments.list.length ? terms.leaf('amount', index) : variables.get(name);
}

/** Those of `names` that the code computes, in upper case. The others must be `columns`, or facts of a row. */
export function termsNamed(
  stream: Stream,
  equations: Equations,
  names: readonly string[],
  { columns }: DataTable,
): Map<string, Term> {
  const [found, items] = [new Map<string, Term>(), columns.map((column) => column.name.toUpperCase())];
  for (const name of names.map((own) => own.toUpperCase())) {
    const term = termNamed(equations, name);
    if (term && term.reads & Reads.eps)
      throw new InputError(
        `${name} has an EPS in it, so it has no value apart from an observation`,
        term.place,
        'Ask for the variable that has the prediction, such as IPRED.',
      );
    if (term) found.set(name, term);
    if (term || items.includes(name) || ROW_FACTS.some((fact) => fact.toUpperCase() === name)) continue;
    const known = [...equations.variables.keys(), ...items];
    throw new InputError(
      `${quote(name)} is no variable that the code assigns, no amount such as A(1), and no item of $INPUT`,
      { source: stream.place.source },
      `${suggestion(name, known)}Assign it to a variable in $ERROR, or take one of ${listed(known)}.`,
    );
  }
  return found;
}
