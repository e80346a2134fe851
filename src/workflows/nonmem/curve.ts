/** A variable of a control stream between its records: the value that it would have at an observation there. */
import { findColumn } from '../../data/cells.js';
import type { DataTable } from '../../data/types.js';
import { InputError, quote } from '../../errors.js';
import { Draft } from '../../frontends/nonmem/analysis/draft.js';
import { SHOWN } from '../../frontends/nonmem/assembly/model.js';
import { equationsOf } from '../../frontends/nonmem/equations.js';
import { rewrite } from '../../frontends/nonmem/terms/build.js';
import { leavesOf } from '../../frontends/nonmem/terms/term.js';
import type { Expression } from '../../model/expression.js';
import type { CheckedModel } from '../../model/model.js';
import type { DataOptions } from '../../problem/problem.js';
import type { RegimenOptions } from '../design/regimen.js';
import { kindsInDesign, selectorsOf } from '../design/samples.js';
import type { Sheet } from '../design/sheet.js';
import { termsNamed } from './named.js';
import { translationOf } from './translation.js';

const ON_OBSERVATIONS = { EVID: 0, MDV: 0, AMT: 0, RATE: 0, SS: 0, II: 0, ADDL: 0, NEWIND: 2 };

/** `sheet` is the design as it was given, whose observations say which compartment F is. The model is made for `table`. */
export function curveOfStream(
  sheet: Sheet,
  table: DataTable,
  options: DataOptions,
  { of, with: given = {} }: { readonly of: string } & Pick<RegimenOptions, 'with'>,
): { model: CheckedModel; quantity: Expression } {
  const stream = sheet.stream!;
  const equations = equationsOf(stream, 'simulation');
  const { terms, roots, carried } = equations;
  const [term] = termsNamed(stream, equations, [of], table).values();
  if (!term)
    throw new InputError(
      `${quote(of)} is an item of the data, and no curve`,
      { source: stream.place.source },
      'Name a variable, or an amount such as A(2).',
    );

  const values = new Map<string, number>(Object.entries(ON_OBSERVATIONS));
  const set = Object.keys(given).map((name) => findColumn(sheet.table, name));
  const read = leavesOf([term], 'item').map(({ key }) => key);
  for (const column of selectorsOf(sheet).filter((own) => read.includes(own.name) && !set.includes(own))) {
    const found = new Set(kindsInDesign(sheet, [column]).map((cells) => Number(cells.get(column)) || 0));
    if (found.size > 1)
      throw new InputError(
        `${of} depends on ${column.name}, which differs between the observations, so it is no single curve`,
        term.place,
        `Name a variable of one compartment, or keep one kind of observation with --filter 'EVID != 0 or ${column.name} == ${[...found][0]}'.`,
      );
    values.set(column.name, [...found][0] ?? 0);
  }
  const [curve] = rewrite([term], ({ kind, key }) => {
    if (kind !== 'item') return undefined;
    return key === 'TIME'
      ? terms.leaf('clock')
      : values.has(key as string)
        ? terms.number(values.get(key as string)!)
        : undefined;
  });
  roots
    .set(SHOWN + of, curve)
    .set('Y', terms.number(1))
    .set('F_FLAG', terms.number(1))
    .delete('DV');
  if (new Draft(roots, carried).leaves('observed').length > 0)
    throw new InputError(`${of} depends on DV, so it has no curve of its own`, term.place);
  const { model } = translationOf(stream, table, options, 'estimation', equations);
  return { model, quantity: model.stream!.variables!.get(of)! };
}
