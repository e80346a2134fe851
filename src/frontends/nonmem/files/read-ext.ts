/** Reads the final estimates from an .ext file. */
import { fortranNumber } from '../../../data/nonmem/layout.js';
import { InputError, quote } from '../../../errors.js';

export const FINAL_ROW = -1000000000;

export const isExt = (text: string): boolean => /^\s*(TABLE NO\.|ITERATION\b)/.test(text);

const cellsOf = (line: string): string[] => line.match(/(?:[^\s,(]|\([^)]*\))+/g) ?? [];

/** Of the last table that has any, which is that of the last estimation step. */
export function readExt(text: string, source: string): Record<string, { value: number }> {
  const rows = text.split(/\r\n|\r|\n/).map(cellsOf);
  const final = rows.findLastIndex(([first]) => first === String(FINAL_ROW));
  const names = rows.findLast(([first], k) => k < final && first === 'ITERATION');
  if (!names)
    throw new InputError(
      `this .ext file has no row ${FINAL_ROW} of final estimates`,
      { source },
      'The run may not have ended.',
    );
  const place = { source, line: final + 1 };
  if (rows[final].length !== names.length)
    throw new InputError(`this row has ${rows[final].length} cells for ${names.length} names`, place);
  return Object.fromEntries(
    names.flatMap((name, k) => {
      if (k === 0 || name.endsWith('OBJ')) return [];
      const value = fortranNumber(rows[final][k]);
      if (Number.isNaN(value))
        throw new InputError(`${quote(name)} is ${quote(rows[final][k])}, which is not a number`, place);
      return [[name, { value }]];
    }),
  );
}
