/** Reads the `label` statements, which name time and data columns in plots. */
import { InputError, quote } from '../../errors.js';
import type { Name } from '../../model/expression.js';

/** By the name in lower case. `declared` are the model's own names, which no plot has on an axis. */
export function readLabels(
  statements: readonly { readonly name: Name; readonly label: string }[],
  declared: readonly Name[],
  columns: ReadonlySet<string>,
): Map<string, string> {
  const labels = new Map<string, string>();
  for (const { name, label } of statements) {
    const key = name.text.toLowerCase();
    if (declared.some(({ text }) => text === name.text) && !columns.has(key))
      throw new InputError(
        `${quote(name.text)} is not t or a data column, so it cannot have a label`,
        name.place,
        'To name an outcome, end its observe line with: label "Concentration (mg/L)"',
      );
    if (labels.has(key)) throw new InputError(`${quote(name.text)} already has a label`, name.place, 'Remove one.');
    labels.set(key, label);
  }
  return labels;
}
