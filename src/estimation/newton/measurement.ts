import { SEQUENCES } from '../../runtime/program.js';
import type { Visit } from '../e-step/expectation.js';
import type { Run } from '../run.js';
import type { ScoreAndInformation } from '../theta.js';
import { analyse, type Curvature } from './curvature.js';

/** A pass at one theta, with what its derivatives say of the maximum. */
export interface Measurement extends Visit {
  /** The score and the information in the entries of theta, after the chain rule. */
  readonly derivatives: ScoreAndInformation;
  readonly curvature: Curvature;
  /** The curvature that other derivatives give, such as an average over passes, judged by this pass's draws. */
  curvatureOf(derivatives: ScoreAndInformation): Curvature;
}

export function measurementOf({ space }: Run, { theta, expectation }: Visit, points: number): Measurement {
  const linear = expectation.derivatives();
  const spreads = space.model.effects.map((_, j) =>
    Math.max(Math.abs(linear.information[j][j]), linear.outerProduct[j][j]),
  );
  const derivatives = space.pullBack(theta, linear);
  const curvatureOf = (own: ScoreAndInformation): Curvature =>
    analyse(space, own, spreads, SEQUENCES * points, expectation.subjects);
  return { theta, expectation, derivatives, curvature: curvatureOf(derivatives), curvatureOf };
}
