import { logOf, notNegative } from '../../ir/logarithm.js';
import { eq, or } from '../../ir/ops.js';
import type { Family } from './family.js';

/** The part of an event process that belongs to one event. The time at risk is accounted for along the timeline. */
export const events: Family = {
  name: 'events',
  arguments: ['hazard'],
  kind: 'events',
  canBeCensored: false,
  at: ([hazard]) => ({
    valid: notNegative(hazard),
    requirement: 'a hazard above 0 at each event',
    support: (y) => [or(eq(y, 0), eq(y, 1))],
    supportText: '1 for an event or 0 for none',
    logDensity: () => logOf(hazard),
    prediction: hazard,
  }),
};
