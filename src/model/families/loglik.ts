import { TRUE } from '../../ir/ops.js';
import type { Family } from './family.js';

/** The model gives the log-likelihood of each observation itself. */
export const loglik: Family = {
  name: 'loglik',
  arguments: ['expr'],
  kind: 'opaque',
  canBeCensored: false,
  at: ([value]) => ({
    valid: TRUE,
    requirement: 'a finite value',
    support: () => [],
    supportText: 'a number',
    logDensity: () => value,
    prediction: value,
  }),
};
