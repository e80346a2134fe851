import { along, quadratic, zeroRows, type Rows } from '../../math/symmetric.js';
import { hasPriors } from '../../model/model.js';
import { SEQUENCES } from '../../runtime/program.js';
import type { Visit } from '../e-step/expectation.js';
import { BESSEL } from '../e-step/totals/louis.js';
import { priorDerivatives } from '../priors.js';
import type { Run } from '../run.js';
import type { ScoreAndInformation } from '../theta.js';
import { analyse, covarianceOf, fullStepOf, type Curvature } from './curvature.js';

/** A pass at one theta, with what its derivatives say of the maximum. */
export interface Measurement extends Visit {
  /** The score and the information in the linear parameters, and after the chain rule in the entries of theta. */
  readonly linear: ScoreAndInformation;
  readonly derivatives: ScoreAndInformation;
  readonly curvature: Curvature;
  /** The entries of theta that are on a bound, and that the likelihood would take beyond it. They are held there. */
  readonly atBounds: readonly number[];
  /** The curvature that other derivatives give, such as an average over passes, judged by this pass's draws. */
  curvatureOf(derivatives: ScoreAndInformation): Curvature;
}

/** With no score and no information, an entry is a flat direction, which no step takes. */
function without(entries: readonly number[], derivatives: ScoreAndInformation): ScoreAndInformation {
  if (entries.length === 0) return derivatives;
  const { score, information, scoreNoise, outerProduct } = derivatives;
  const kept = [...score.keys()].filter((k) => !entries.includes(k));
  const cleared = (rows: Rows): Rows => {
    const own = zeroRows(rows.length, rows.length);
    for (const j of kept) for (const k of kept) own[j][k] = rows[j][k];
    return own;
  };
  return {
    score: score.map((value, k) => (entries.includes(k) ? 0 : value)),
    information: cleared(information),
    scoreNoise: cleared(scoreNoise),
    outerProduct: cleared(outerProduct),
  };
}

/** A prior counts in the subjects' squared scores too, so that no direction that it holds is taken for a ridge. */
function withPrior(
  { space, subjects }: Run,
  { theta, expectation }: Visit,
  own: ScoreAndInformation,
): ScoreAndInformation {
  if (!hasPriors(space.model)) return own;
  const { score, information } = priorDerivatives(space, theta, expectation.subjects / subjects);
  return {
    ...own,
    score: own.score.map((value, k) => value + score[k]),
    information: own.information.map((row, j) => row.map((value, k) => value + information[j][k])),
    outerProduct: own.outerProduct.map((row, j) => row.with(j, row[j] + Math.abs(information[j][j]))),
  };
}

export function measurementOf(run: Run, visit: Visit, points: number): Measurement {
  const [{ space, held = [] }, { theta, expectation }] = [run, visit];
  const { effects, occasionEffects } = space.model;
  const linear = expectation.derivatives();
  const spreads = [...effects.keys(), ...occasionEffects.map(({ effect }) => effect)].map((j) =>
    Math.max(Math.abs(linear.information[j][j]), linear.outerProduct[j][j]),
  );
  const derivatives = withPrior(run, visit, space.pullBack(theta, linear));
  const atBounds: number[] = [];
  const curvatureOf = (own: ScoreAndInformation): Curvature =>
    analyse(space, without([...held, ...atBounds], own), spreads, SEQUENCES * points, expectation.subjects);
  for (;;) {
    const curvature = curvatureOf(derivatives);
    const step = fullStepOf(curvature);
    const pressed = step.findIndex((change, k) => change * space.sideOf(theta, k) > 0 && !atBounds.includes(k));
    if (pressed < 0) return { theta, expectation, linear, derivatives, curvature, atBounds, curvatureOf };
    atBounds.push(pressed);
  }
}

/** Gives the Monte Carlo variance of the information along a direction in theta. */
export function informationNoise(
  { space }: Run,
  { theta, expectation }: Measurement,
): (direction: readonly number[]) => number {
  const [jacobian, errors] = [space.jacobian(theta), expectation.informationErrors()];
  const moves = jacobian.map((direction) => ({ direction }));
  return (direction) => {
    const v = along(space.linearParameters.length, moves, direction);
    return BESSEL * errors.reduce((total, error) => total + quadratic(error, v) ** 2, 0);
  };
}

/**
 * The Monte Carlo variance of each standard error, relative to its square. An error E in the information changes the
 * variance of entry k by -v' E v, where v is column k of the covariance.
 */
export function standardErrorNoise(run: Run, last: Measurement): number[] {
  const noiseAlong = informationNoise(run, last);
  return covarianceOf(last.curvature).map((column, k) =>
    column[k] > 0 ? noiseAlong(column) / (2 * column[k]) ** 2 : 0,
  );
}
