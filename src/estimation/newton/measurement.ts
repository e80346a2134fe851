import { quadratic, type Rows } from '../../math/symmetric.js';
import { SEQUENCES } from '../../runtime/program.js';
import type { Visit } from '../e-step/expectation.js';
import { BESSEL } from '../e-step/totals/louis.js';
import type { Run } from '../run.js';
import type { ScoreAndInformation } from '../theta.js';
import { analyse, covarianceOf, type Curvature } from './curvature.js';

/** A pass at one theta, with what its derivatives say of the maximum. */
export interface Measurement extends Visit {
  /** The score and the information in the linear parameters, and after the chain rule in the entries of theta. */
  readonly linear: ScoreAndInformation;
  readonly derivatives: ScoreAndInformation;
  readonly curvature: Curvature;
  /** The curvature that other derivatives give, such as an average over passes, judged by this pass's draws. */
  curvatureOf(derivatives: ScoreAndInformation): Curvature;
}

/** With no score and no information, an entry is a flat direction, which no step takes. */
function without(
  entries: readonly number[],
  { score, information, scoreNoise, outerProduct }: ScoreAndInformation,
): ScoreAndInformation {
  const cleared = (rows: Rows): Rows =>
    rows.map((row, j) => row.map((value, k) => (entries.includes(j) || entries.includes(k) ? 0 : value)));
  return {
    score: score.map((value, k) => (entries.includes(k) ? 0 : value)),
    information: cleared(information),
    scoreNoise: cleared(scoreNoise),
    outerProduct: cleared(outerProduct),
  };
}

export function measurementOf({ space, held }: Run, { theta, expectation }: Visit, points: number): Measurement {
  const linear = expectation.derivatives();
  const spreads = space.model.effects.map((_, j) =>
    Math.max(Math.abs(linear.information[j][j]), linear.outerProduct[j][j]),
  );
  const derivatives = held ? without(held, space.pullBack(theta, linear)) : space.pullBack(theta, linear);
  const curvatureOf = (own: ScoreAndInformation): Curvature =>
    analyse(space, own, spreads, SEQUENCES * points, expectation.subjects);
  return { theta, expectation, linear, derivatives, curvature: curvatureOf(derivatives), curvatureOf };
}

/**
 * The Monte Carlo variance of each standard error, relative to its square. An error E in the information changes the
 * variance of entry k by -v' E v, where v is column k of the covariance.
 */
export function standardErrorNoise({ space }: Run, { theta, expectation, curvature }: Measurement): number[] {
  const [jacobian, errors] = [space.jacobian(theta), expectation.informationErrors()];
  return covarianceOf(curvature).map((column, entry) => {
    if (!(column[entry] > 0)) return 0;
    const v = space.linearParameters.map((_, linear) =>
      column.reduce((total, part, k) => total + part * jacobian[k][linear], 0),
    );
    return BESSEL * errors.reduce((total, error) => total + (quadratic(error, v) / (2 * column[entry])) ** 2, 0);
  });
}
