/**
 * A maximum may sit on a corner of the likelihood, as when a lag equals a sampling time. The score never vanishes there,
 * and Newton's method steps across for ever. So the corner is found by bisection, and the parameter is then held on it.
 */
import type { Schedule, Visit } from '../e-step/expectation.js';
import { converge, type Convergence } from '../newton/converge.js';
import { covarianceOf } from '../newton/curvature.js';
import type { DerivativeForm } from '../newton/derivative-form.js';
import type { Ending } from '../newton/ending.js';
import { measurementOf } from '../newton/measurement.js';
import { TrustRegion } from '../newton/trust-region.js';
import { eStep, type Run } from '../run.js';
import type { Theta } from '../theta.js';
import { kinkedEntries, scan } from './probes.js';

export const CORNERS = {
  /** Passes that are not near the maximum, after which a fit with kinked parameters looks for a corner. */
  patience: 5,
  /** The same, after which it takes the likelihood to have teeth, and how often it then scans them. */
  lastPatience: 15,
  mostTurns: 4,
  /** Each bisection halves the bracket, so this many leave a millionth of it. */
  mostPasses: 20,
  /** The bracket is narrow enough once the log-likelihood changes by less than this across it. */
  tolerance: 0.005,
};

/** A value of the parameter, the slope there of its profile likelihood, and where Newton's method would go from it. */
interface Side {
  readonly value: number;
  readonly slope: number;
  readonly target: number;
}

/** The theta with the entry on its corner, and the others at their best for that. Absent if there is no corner here. */
function* findCorner(run: Run, from: Ending, form: DerivativeForm, entry: number): Schedule<Theta | undefined> {
  let [last, { theta }]: [Visit, Visit] = [from, from];
  let [below, above]: [Side?, Side?] = [];
  for (let passes = 0; passes < CORNERS.mostPasses; passes++) {
    const expectation = yield* eStep(run, { theta, stride: 1, ...form.at(theta, last) }, from.points);
    const { curvature } = (last = measurementOf(run, { theta, expectation }, from.points));
    const { change } = new TrustRegion(run.space).step(curvature, expectation.subjects);
    const column = covarianceOf(curvature)[entry];
    if (!(column[entry] > 0)) return undefined;
    const side = { value: theta[entry], slope: change[entry] / column[entry], target: theta[entry] + change[entry] };
    if (side.slope > 0) below = side;
    else above = side;

    const value = below && above ? (below.value + above.value) / 2 : side.target;
    theta = run.space.canonical(
      theta.map((own, k) => own + change[k] + (column[k] / column[entry]) * (value - side.target)),
    );
    if (!below || !above) {
      if (side.slope * change[entry] < CORNERS.tolerance && passes > 0) return undefined;
    } else if ((above.value - below.value) * Math.max(below.slope, -above.slope) < CORNERS.tolerance) {
      return below.target > above.value && above.target < below.value ? theta : undefined;
    }
  }
  return undefined;
}

/** The last phase of Newton's method, for any model. */
export function* finish(run: Run, start: Visit, options: Omit<Convergence, 'stride' | 'isRough'>): Schedule<Ending> {
  const whole = { ...options, stride: 1, isRough: false };
  const kinked = kinkedEntries(run.space).filter(
    (entry) => run.space.parameters[entry].kind === 'population' && !run.held?.includes(entry),
  );
  const holding = (entries: readonly number[]): Run => ({ ...run, held: [...(run.held ?? []), ...entries] });
  let ending = yield* converge(run, start, { ...whole, patience: kinked.length > 0 ? CORNERS.patience : undefined });
  if (ending.converged || kinked.length === 0 || run.trace.length >= run.maxIterations) return ending;

  const corners: number[] = [];
  for (const entry of kinked) {
    const theta = yield* findCorner(holding(corners), ending, options.form, entry);
    if (!theta) continue;
    ending = { ...ending, theta };
    corners.push(entry);
  }
  const again = { ...whole, first: {}, fallback: undefined, leastPoints: ending.points };
  ending = yield* converge(holding(corners), ending, { ...again, patience: CORNERS.lastPatience });
  if (ending.converged || run.trace.length >= run.maxIterations) return { ...ending, corners };

  // A likelihood that jumps at each datum and slopes between them has teeth. The highest is found by turns with the other parameters.
  for (let round = 0; round < CORNERS.mostTurns; round++) {
    const before = ending;
    let { theta } = ending;
    for (const entry of kinked) theta = yield* scan(run, theta, entry, 1, { triesEdges: true });
    if (round > 0 && kinked.every((entry) => theta[entry] === before.theta[entry])) break;
    ending = yield* converge(holding(kinked), { ...ending, theta }, { ...again, first: { startsAfresh: true } });
  }
  return { ...ending, corners: kinked };
}
