import { beta } from './beta.js';
import { bernoulli, categorical, ordinal } from './categories.js';
import { lognormal, normal, student } from './continuous.js';
import { binomial, negbinomial, poisson } from './counts.js';
import { events } from './events.js';
import type { Family } from './family.js';
import { gamma } from './gamma.js';
import { loglik } from './loglik.js';

/** In the order in which messages list them. */
export const FAMILIES: readonly Family[] = [
  normal,
  student,
  lognormal,
  gamma,
  beta,
  poisson,
  negbinomial,
  bernoulli,
  binomial,
  categorical,
  ordinal,
  events,
  loglik,
];
