/** Chooses, for each random effect, between the centred and the non-centred form of its derivatives. */
import { inner, inverseColumns, quadratic } from '../../math/symmetric.js';
import { kinkedVariables } from '../../model/kinks.js';
import { occasionFactorOf } from '../../model/parameters.js';
import type { Visit } from '../e-step/expectation.js';
import type { Run } from '../run.js';
import type { Theta, ThetaSpace } from '../theta.js';
import { isDear } from './cost.js';

export const CENTRING = {
  /** An effect is non-centred below this share of information. Where its derivatives cost more than the draws that curves need without them, the share is lower. */
  below: { cheap: 0.2, dear: 0.06 },
  /** It is centred again above this many times that. */
  hysteresis: 1.75,
};

/** From the data's share of the precision where the prior's was `old`, whether it is small where that is `next`. */
function isWeak(measured: number, old: number, next: number, wasWeak: boolean, below: number): boolean {
  const share = Math.min(Math.max(measured, 0), 0.9999);
  // Next to nothing was measured of an effect whose share was lost in the noise, however far its omega has grown.
  const data = share < below / 2 ? 0 : (old * share) / (1 - share);
  return data / (data + next) < below * (wasWeak ? CENTRING.hysteresis : 1);
}

/**
 * Where the data add little to the prior, the centred score is mostly noise. `last` measured what they add, and the
 * choice is for the theta `theta`.
 */
export function chooseNonCentred(run: Run, last: Visit, theta: Theta, nonCentred: readonly boolean[]): boolean[] {
  const { space } = run;
  const below = CENTRING.below[run.allowsCurves && isDear(run) ? 'dear' : 'cheap'];
  // The score of the typical value j is column j of L^-1 times z.
  const [old, next] = [last.theta, theta].map((own) => inverseColumns(space.population(own).factor, nonCentred.length));
  // The non-centred form moves the draws, and its derivatives know nothing of the jumps that they cross.
  const { jumping } = kinkedVariables(space.model);
  return nonCentred.map((isNonCentred, j) => {
    if (jumping.has(j)) return false;
    const prior = inner(old[j], old[j]);
    return isWeak(
      1 - quadratic(last.expectation.covariance, old[j]) / prior,
      prior,
      inner(next[j], next[j]),
      isNonCentred,
      below,
    );
  });
}

/** The same for the occasion effects. */
export function chooseNonCentredOccasions(
  space: ThetaSpace,
  last: Visit,
  theta: Theta,
  nonCentred: readonly boolean[],
): boolean[] {
  const [old, next] = [last.theta, theta].map((own) =>
    occasionFactorOf(space.model, space.population(own).parameters, 0),
  );
  return nonCentred.map(
    (isNonCentred, j) =>
      !kinkedVariables(space.model).jumping.has(space.model.occasionEffects[j].effect) &&
      isWeak(last.expectation.occasionShares[j], old[j][j] ** -2, next[j][j] ** -2, isNonCentred, CENTRING.below.cheap),
  );
}
