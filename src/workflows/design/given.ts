/** The covariates that an option sets for all rows of a design. */
import { itemIndex } from '../../data/nonmem/layout.js';
import { ROLES, type Cell, type Column, type Role } from '../../data/types.js';
import { InputError, quote } from '../../errors.js';
import { suggestion } from '../../text/suggest.js';
import { listed } from '../../text/wording.js';
import { columnNamed, type Cells } from './rewrite.js';
import type { Sheet } from './sheet.js';

export function givenCells(
  sheet: Sheet,
  values: Readonly<Record<string, number | string>>,
): Map<Column | string, Cell> {
  const { table, roles, observed, model, stream } = sheet;
  const known = [...table.columns.map(({ name }) => name), ...(model?.columns ?? [])];
  return new Map(
    Object.entries(values).map(([name, value]) => {
      const key =
        (stream && table.columns[itemIndex(stream.data.layout, name.toUpperCase())]) ?? columnNamed(sheet, name);
      const isRole = typeof key === 'string' ? ROLES.includes(key as Role) : Object.values(roles).includes(key);
      if (isRole || observed.includes(key))
        throw new InputError(`${quote(name)} is no covariate, so --with cannot set it`, { source: table.source });
      if (typeof key === 'string' && !model?.columns.has(key))
        throw new InputError(
          `${quote(name)} is no column of the design or of the model`,
          { source: model?.source ?? table.source },
          `${suggestion(name, known)}To change a parameter, use --set.`,
        );
      if (typeof value !== 'string' && !Number.isFinite(value))
        throw new InputError(`the value of ${quote(name)} must be a number or text, not ${String(value)}`);
      return [key, value];
    }),
  );
}

/** A text that the model is never compared with acts as the reference level, which may be meant or a misspelling. */
export function unknownLevels({ model }: Sheet, given: Cells): string[] {
  return [...given].flatMap(([key, value]) => {
    const [name, held] = typeof key === 'string' ? [key, []] : [key.name, key.labels];
    const named = model?.levels?.get(name.toLowerCase()) ?? [];
    const isKnown = [...named, ...held].some((level) => level.toLowerCase() === String(value).toLowerCase());
    return named.length === 0 || isKnown
      ? []
      : `${name} = ${quote(String(value))} is taken as the reference level, since the model names only ${listed(named)}.`;
  });
}
