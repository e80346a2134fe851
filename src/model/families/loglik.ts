import { logOf } from '../../ir/logarithm.js';
import { mul, real, TRUE } from '../../ir/ops.js';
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

/** NONMEM's Y under F_FLAG. `prediction` is Y itself. */
export const likelihood: Family = {
  ...loglik,
  name: 'likelihood',
  at: ([y]) => ({ ...loglik.at([logOf(y)]), prediction: y }),
};

export const deviance: Family = {
  ...loglik,
  name: 'deviance',
  at: ([y]) => ({ ...loglik.at([mul(y, -0.5)]), prediction: y }),
};

/** For a simulation alone: the value is an expression of the model's random numbers. */
export const formula: Family = {
  ...loglik,
  name: 'formula',
  kind: 'continuous',
  errorScale: 'identity',
  at: ([y]) => ({ ...loglik.at([real(NaN)]), prediction: y, draw: () => y }),
};
