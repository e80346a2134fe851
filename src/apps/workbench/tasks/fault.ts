/** An error as plain data, which can come from a worker and be held in the state. */
import type { Role } from '../../../data/types.js';
import { InputError, type Place } from '../../../errors.js';

export interface Fault {
  /** The whole of it, with any excerpt of a file. */
  readonly message: string;
  readonly reason?: string;
  readonly place?: Place;
  readonly hint?: string;
  /** The role that some column must be given to mend it. */
  readonly role?: Role;
}

const COLUMN_FLAG = /--column (\w+)=\w+/;

/** The library's advice names the command's flag for roles, where the page has menus. */
export const forPage = (advice: string): string =>
  advice.replace(
    COLUMN_FLAG,
    (_, role: string) => `the role ${role.toUpperCase()}, from the menu under the column's name`,
  );

export function faultOf(error: unknown): Fault {
  if (error instanceof WorkerError) return error.fault;
  if (!(error instanceof InputError)) return { message: error instanceof Error ? error.message : String(error) };
  const { reason, place } = error;
  const [hint, role] = [error.hint && forPage(error.hint), COLUMN_FLAG.exec(error.hint ?? '')?.[1] as Role | undefined];
  return { message: new InputError(reason, place, hint).message, reason, place, hint, role };
}

export class WorkerError extends Error {
  constructor(readonly fault: Fault) {
    super(fault.message);
  }
}
