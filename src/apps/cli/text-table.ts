import { printable } from '../../errors.js';

export { figure, likeliestClass, percent } from '../../report/numbers.js';

/** Rows of cells as aligned text. The first column is set left and the others right. */
export function textTable(rows: readonly (readonly string[])[]): string {
  const widths = rows[0].map((_, k) => rows.reduce((most, row) => Math.max(most, row[k].length), 0));
  const line = (row: readonly string[]): string =>
    printable(row.map((cell, k) => (k === 0 ? cell.padEnd(widths[k]) : cell.padStart(widths[k]))).join('  ')).trimEnd();
  return [rows[0], widths.map((width) => '-'.repeat(width)), ...rows.slice(1)].map(line).join('\n');
}
