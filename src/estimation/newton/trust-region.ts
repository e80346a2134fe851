/** How far a Newton step may go. The region grows while its steps raise the likelihood, and shrinks when one does not. */
import { along, axesOf, inner, timesVector } from '../../math/symmetric.js';
import { hasNaturalUnit, type Theta, type ThetaSpace } from '../theta.js';
import { fullStepOf, type Curvature } from './curvature.js';

export const TRUST_REGION = {
  /** In the region's metric, where 1 is about what one subject can tell apart. */
  firstRadius: 1,
  /** The radius is multiplied by this after a step that reached its edge and was accepted. */
  growth: 2.5,
  /** After a rejected step, the radius is that step's length over this. */
  shrinkage: 3,
  /** At first no step changes a logarithm, a logit or an angle by more, which is a factor of 4.5. */
  largestChange: 1.5,
  /** Past this radius, which takes two good steps in a row, that bound grows with it. Uncentred covariates need long steps. */
  boundedRadius: 6,
  /** Of a step that leaves a saddle. */
  mostDoublings: 4,
  /** This many in a row leave a radius of 3^-12, or 2 in a million, of the first. No step can then gain anything. */
  mostRejections: 12,
  /**
   * Where the likelihood is quadratic in u = exp(-x), Newton's step in x is over 1/2 only if the maximum is at u = 0, and
   * it is 1 near there. After two steps of such a length, x goes this much further.
   */
  toLimit: { least: 0.7, most: 1.2, further: 2 },
};

export interface NewtonStep {
  readonly change: Theta;
  /** In the trust region's metric, where 1 is about what one subject can tell apart. */
  readonly length: number;
  readonly isFull: boolean;
}

/** The Newton step, damped as in Levenberg and Marquardt's method until it is no longer than `radius`. */
function newtonStep(space: ThetaSpace, curvature: Curvature, subjects: number, radius: number): NewtonStep {
  const { axes, slopes, diagonal } = curvature;
  const metric = diagonal.map((value, k) => Math.max(value / subjects, +hasNaturalUnit(space.parameters[k])));
  const lengthOf = (change: Theta): number =>
    Math.sqrt(change.reduce((total, value, k) => total + metric[k] * value ** 2, 0));
  const largest = TRUST_REGION.largestChange * Math.max(1, radius / TRUST_REGION.boundedRadius);
  const isBounded = (k: number): boolean => hasNaturalUnit(space.parameters[k]);
  const fits = (change: Theta): boolean =>
    lengthOf(change) <= radius && change.every((value, k) => !isBounded(k) || Math.abs(value) <= largest);
  const full = fullStepOf(curvature);
  if (fits(full)) return { change: full, length: lengthOf(full), isFull: true };

  // In units where the information is the identity, damping by the metric is again diagonal along its eigenvectors.
  const whitened = axes.map(({ value, direction }) =>
    direction.map((part) => part / Math.sqrt(Math.max(Math.abs(value), 1e-14))),
  );
  const weighted = whitened.map((vector) => vector.map((part, k) => part * metric[k]));
  const turned = axesOf(
    whitened.map((vector) => timesVector(weighted, vector)),
    axes.map(() => 1),
  );
  const gradient = axes.map(({ value }, k) => slopes[k] / Math.sqrt(Math.max(Math.abs(value), 1e-14)));
  const turnedSlopes = turned.map(({ direction }) => inner(direction, gradient));
  for (let damping = 1e-8; ; damping *= 1.5) {
    // Along these axes the length needs no matrix, so most steps that are too long are never formed.
    let squaredLength = 0;
    for (let k = 0; k < turned.length; k++)
      squaredLength += turned[k].value * (turnedSlopes[k] / (1 + damping * Math.abs(turned[k].value))) ** 2;
    if (squaredLength > 1.01 * radius ** 2 && damping <= 1e30) continue;
    const weights = along(
      axes.length,
      turned,
      turned.map(({ value }, k) => turnedSlopes[k] / (1 + damping * Math.abs(value))),
    );
    const change = diagonal.map((_, j) => whitened.reduce((total, vector, k) => total + weights[k] * vector[j], 0));
    if (fits(change) || damping > 1e30) return { change, length: lengthOf(change), isFull: false };
  }
}

/** The step, cut short just past the first bound that it meets. */
export function upToBounds({ limits }: ThetaSpace, theta: Theta, step: NewtonStep): NewtonStep {
  const shares = step.change.map((change, k) => (limits[k] ? (limits[k][+(change > 0)] - theta[k]) / change : 1));
  const share = Math.min(1, ...shares.filter((own) => own > 0).map((own) => own * (1 + 1e-9)));
  return share === 1
    ? step
    : { change: step.change.map((change) => share * change), length: share * step.length, isFull: false };
}

export class TrustRegion {
  /** How many steps were rejected since the last that was accepted. */
  rejections = 0;
  private radius = TRUST_REGION.firstRadius;
  private last?: NewtonStep;
  /** How many steps in a row were from where the likelihood is not concave. */
  private bentSteps = 0;

  constructor(private readonly space: ThetaSpace) {}

  step(curvature: Curvature, subjects: number): NewtonStep {
    this.bentSteps = curvature.isConcave || this.rejections > 0 ? 0 : this.bentSteps + 1;
    // Where the likelihood bends upwards, its quadratic model sets no length. Steps that way double while they are accepted.
    const boldness = 2 ** Math.min(Math.max(0, this.bentSteps - 2), TRUST_REGION.mostDoublings);
    const slopes = curvature.slopes.map((slope, k) => (curvature.axes[k].value < 0 ? slope * boldness : slope));
    const [before, step] = [this.last, newtonStep(this.space, { ...curvature, slopes }, subjects, this.radius)];
    this.last = step;
    return before?.isFull && step.isFull && this.rejections === 0 && curvature.isConcave
      ? this.hastened(before, step)
      : step;
  }

  private hastened(before: NewtonStep, step: NewtonStep): NewtonStep {
    const { least, most, further } = TRUST_REGION.toLimit;
    const change = step.change.map((own, k) => {
      const { kind, link } = this.space.parameters[k];
      const isOnItsWay =
        (kind === 'typical' || kind === 'population') &&
        (link === 'log' || link === 'logit') &&
        [own, before.change[k]].every((each) => each * Math.sign(own) > least && Math.abs(each) < most);
      return isOnItsWay ? own + further * Math.sign(own) : own;
    });
    return { ...step, change };
  }

  /** For a search in other directions from the same point. */
  restart(): void {
    [this.rejections, this.radius, this.last] = [0, TRUST_REGION.firstRadius, undefined];
  }

  /** The last step did not lower the likelihood. One whose gain is lost in the noise is no reason to go further. */
  accept(hasGained: boolean = true): void {
    if (hasGained && this.last && !this.last.isFull && this.rejections === 0) this.radius *= TRUST_REGION.growth;
    this.rejections = 0;
  }

  reject(): void {
    this.radius = Math.min(this.radius, this.last!.length) / TRUST_REGION.shrinkage;
    this.rejections++;
  }

  /** After two rejections in a row, it may be the pass that they were compared with that was wrong, so it is made again. */
  get doubtsOrigin(): boolean {
    return this.rejections > 0 && this.rejections % 2 === 0;
  }

  get hasCollapsed(): boolean {
    return this.rejections >= TRUST_REGION.mostRejections;
  }
}
