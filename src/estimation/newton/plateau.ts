/**
 * A likelihood may level off without a peak, as where a rate goes to infinity or a term has no effect. Newton's method then
 * wanders for ever with more and more draws. So a fit that has stopped gaining holds the parameters that wander.
 */
import type { Run } from '../run.js';
import { hasNaturalUnit, type ThetaSpace } from '../theta.js';
import { covarianceOf, fullStepOf, type Curvature } from './curvature.js';
import type { Measurement } from './measurement.js';
import { STOPPING } from './stopping.js';

export const PLATEAU = {
  /** So many passes, of which at most one was near a maximum, gained less log-likelihood than this beyond their errors. */
  passes: 5,
  gain: 0.1,
  /** Each of them knew the log-likelihood to this many times the fit's final error. */
  precision: 8,
  /** The quadratic model promises less than this in -2 log-likelihood. */
  decrement: 2,
  /** A parameter wanders only if its standard error is above this on a log or logit scale, or this share of an omega. */
  vagueError: 1,
};

/** The leading entry of each direction that does not bend downwards. */
export const bendingEntries = ({ axes }: Curvature): number[] => [
  ...new Set(
    axes
      .filter(({ value }) => !(value > 0))
      .map(({ loadings }) => loadings.map(Math.abs).indexOf(Math.max(...loadings.map(Math.abs)))),
  ),
];

/** Whether some value's standard error on a log or logit scale is so large that its interval spans a factor of 50. */
export function hasVagueValue({ parameters }: ThetaSpace, curvature: Curvature): boolean {
  const covariance = covarianceOf(curvature);
  return parameters.some(
    ({ kind, link, isGaussian }, k) =>
      kind !== 'omega' && (link === 'log' || isGaussian) && covariance[k][k] > PLATEAU.vagueError ** 2,
  );
}

export class PlateauWatch {
  private readonly recent: { height: number; variance: number; isNear: boolean }[] = [];

  constructor(private readonly run: Run) {}

  /** Notes a pass, of which `last` is the latest that was kept. Returns the entries of theta to hold, if it is time to. */
  after(last: Measurement, isNear: boolean): number[] {
    const { recent, run } = this;
    const { logLikelihood: height, variance } = last.expectation;
    if (recent.push({ height, variance, isNear }) > PLATEAU.passes) recent.shift();
    const { decrement, noise } = last.curvature;
    const isLevel =
      recent.length === PLATEAU.passes &&
      !isNear &&
      recent.filter((own) => own.isNear).length <= 1 &&
      recent.every((own) => own.variance < (PLATEAU.precision * run.precision.logLikelihood) ** 2) &&
      height - recent[0].height < PLATEAU.gain + Math.sqrt(variance + recent[0].variance) &&
      decrement < PLATEAU.decrement + STOPPING.noiseAllowance * noise;
    return isLevel && run.space.model.effects.length > 0 ? this.wanderers(last) : [];
  }

  /** The entries that bend the wrong way, or else the vague ones that still take long steps. */
  private wanderers({ theta, curvature }: Measurement): number[] {
    if (!curvature.isConcave) return bendingEntries(curvature);
    const [step, covariance] = [fullStepOf(curvature), covarianceOf(curvature)];
    return this.run.space.parameters.flatMap((parameter, k) => {
      const unit = hasNaturalUnit(parameter) && parameter.kind !== 'omega' ? 1 : Math.abs(theta[k]);
      return Math.sqrt(covariance[k][k]) > PLATEAU.vagueError * unit &&
        Math.abs(step[k]) > STOPPING.longStep.change * unit
        ? k
        : [];
    });
  }
}
