/** Chooses, for each random effect, between the centred and the non-centred form of its derivatives. */
import { inner, inverseColumns, quadratic, type Rows } from '../../math/symmetric.js';

/** An effect is nonCentred below the first share of information, and centred again above the second. */
const [MOVE_BELOW, CENTRE_ABOVE] = [0.2, 0.35];

/**
 * Where the data add little to the prior, the centred score is mostly noise. `covariance` is the mean conditional covariance
 * of z under the factor `before`; the choice is for the factor `after`.
 */
export function chooseNonCentred(
  covariance: Rows,
  before: Float64Array,
  after: Float64Array,
  nonCentred: readonly boolean[],
): boolean[] {
  // The score of the typical value j is column j of L^-1 times z.
  const [old, next] = [inverseColumns(before, nonCentred.length), inverseColumns(after, nonCentred.length)];
  return nonCentred.map((isNonCentred, j) => {
    const prior = inner(old[j], old[j]);
    const share = Math.min(Math.max(1 - quadratic(covariance, old[j]) / prior, 0), 0.9999);
    // Next to nothing was measured of an effect whose share was lost in the noise, however far its omega has grown.
    const data = share < MOVE_BELOW / 2 ? 0 : (prior * share) / (1 - share);
    return data / (data + inner(next[j], next[j])) < (isNonCentred ? CENTRE_ABOVE : MOVE_BELOW);
  });
}
