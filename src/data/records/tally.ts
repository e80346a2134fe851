import { counted } from '../../text/wording.js';
import type { DataTable } from '../types.js';

/** Counts the rows that one warning is about, and keeps the first of them. */
export class Tally {
  count = 0;
  private first = Infinity;

  constructor(private readonly table: DataTable) {}

  add(row: number): void {
    this.count++;
    this.first = Math.min(this.first, row);
  }

  /** None if no row was added. `finding` is given the count, as in "3 rows". */
  warning(finding: (rows: string) => string, advice: string): string[] {
    if (this.count === 0) return [];
    return [`${finding(counted(this.count, 'row'))}; the first is on line ${this.table.lines[this.first]}. ${advice}`];
  }
}
