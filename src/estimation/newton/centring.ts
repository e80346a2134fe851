/** Chooses, for each random effect, between the centred and the non-centred form of its derivatives. */
import { inner, inverseColumns, quadratic } from '../../math/symmetric.js';
import type { Visit } from '../e-step/expectation.js';
import type { Theta, ThetaSpace } from '../theta.js';

/** An effect is non-centred below the first share of information, and centred again above the second. */
const [UNCENTRE_BELOW, CENTRE_ABOVE] = [0.2, 0.35];

/**
 * Where the data add little to the prior, the centred score is mostly noise. `last` measured what they add, and the
 * choice is for the theta `theta`.
 */
export function chooseNonCentred(
  space: ThetaSpace,
  last: Visit,
  theta: Theta,
  nonCentred: readonly boolean[],
): boolean[] {
  // The score of the typical value j is column j of L^-1 times z.
  const [old, next] = [last.theta, theta].map((own) => inverseColumns(space.population(own).factor, nonCentred.length));
  return nonCentred.map((isNonCentred, j) => {
    const prior = inner(old[j], old[j]);
    const share = Math.min(Math.max(1 - quadratic(last.expectation.covariance, old[j]) / prior, 0), 0.9999);
    // Next to nothing was measured of an effect whose share was lost in the noise, however far its omega has grown.
    const data = share < UNCENTRE_BELOW / 2 ? 0 : (prior * share) / (1 - share);
    return data / (data + inner(next[j], next[j])) < (isNonCentred ? CENTRE_ABOVE : UNCENTRE_BELOW);
  });
}
