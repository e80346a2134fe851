/** What an entry of a timeline does. One record can make several entries: a reset and a dose, or two outcomes. */
export const Action = { pass: 0, dose: 1, reset: 2, steadyState: 3 } as const;

/** The entries of one outcome. An event process has the last four, with `exact` for an event. */
export const PARTS = ['exact', 'censored', 'interval', 'noEvent', 'followUpStart', 'followUpEnd'] as const;
export type Part = (typeof PARTS)[number];

const FIRST = Object.keys(Action).length;
const LAST_OBSERVED = PARTS.indexOf('noEvent');

export const actionOf = (outcome: number, part: Part): number => FIRST + outcome * PARTS.length + PARTS.indexOf(part);

/** -1 for an action that belongs to no outcome. */
export const outcomeOf = (action: number): number =>
  action < FIRST ? -1 : Math.floor((action - FIRST) / PARTS.length);

export const partOf = (action: number): Part | undefined =>
  action < FIRST ? undefined : PARTS[(action - FIRST) % PARTS.length];

/** True for an entry that stands for an observed cell of the data. */
export const isObservation = (action: number): boolean =>
  action >= FIRST && (action - FIRST) % PARTS.length <= LAST_OBSERVED;
