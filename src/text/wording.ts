import { quote } from '../errors.js';

const LISTED = 20;

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** Names from a file, cut to a length that suits a message. */
export function listed(names: readonly string[]): string {
  const shown = names.slice(0, LISTED).map(quote).join(', ');
  return names.length > LISTED ? `${shown} and ${names.length - LISTED} more` : shown;
}

/** Such as "a = 1, b = 2", or undefined if there are none. Results of release 0.1 list no fixed values. */
export const fixedText = (fixed: Readonly<Record<string, number>> = {}): string | undefined =>
  Object.entries(fixed)
    .map(([name, value]) => `${name} = ${value}`)
    .join(', ') || undefined;

/** Beside the objective function of a control stream. */
export const EXACT_NOTE = 'This is the exact likelihood, whatever method $ESTIMATION names.';
