import type { Role } from './types.js';

/** Other names for a role, in order of preference. */
export const ALIASES: Readonly<Partial<Record<Role, readonly string[]>>> = {
  id: ['subject', 'subj', 'subjid', 'usubjid'],
  amt: ['amount', 'dose'],
};

/** A column's name in lower case and without a unit in brackets: "Time (h)" gives "time". */
export function bareName(name: string): string {
  const bracket = /[)\]]$/.test(name) ? name.search(/[([]/) : -1;
  return (bracket > 0 ? name.slice(0, bracket).trimEnd() : name).toLowerCase();
}

/** Gives out names for new columns. One that is taken, in any letter case, gains an underscore. */
export function freeNames(taken: Iterable<string>): (wanted: string) => string {
  const used = new Set(Array.from(taken, (name) => name.toLowerCase()));
  return (wanted) => {
    let name = wanted;
    while (used.has(name.toLowerCase())) name += '_';
    used.add(name.toLowerCase());
    return name;
  };
}
