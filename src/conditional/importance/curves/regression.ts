/** Fits one curve to weighted draws, by a regression of each coordinate on the features before it. */
import { affine, cholesky, multiply, multiplyByTranspose } from '../../../math/small-matrix.js';
import { coefficientsOf, featureCount, featureOf, type Curve } from './curve.js';

export const REGRESSION = {
  /** Ridge penalties, in effective draws: of a coordinate, and of a product, which must earn its place. */
  penalty: { linear: 2, product: 20 },
  /** A skew of e gives a third moment of about this times e. It is shrunk as by so many symmetric draws, and bounded. */
  skew: { thirdMoment: 2.2, draws: 50, largest: 0.6 },
};

/** Weighted means over the draws of one curve. */
export interface WeightedDraws {
  readonly effective: number;
  /** Finds each draw's features in the frame of this curve. The means are then of those. */
  describe(curve: Curve): void;
  /** Of one feature's products with itself and with those before it. */
  products(feature: number, into: Float64Array, first: number): void;
  /** Of the cube of each coordinate's residual. */
  cubes(curve: Curve): number[];
}

/** Makes the curve a Gaussian law, whose frame the caller has set. */
export function straighten({ coefficients, scales, skews, evidence }: Curve): void {
  coefficients.fill(0);
  scales.fill(1);
  skews.fill(0);
  evidence[0] = 0;
}

export class CurveFitter {
  private readonly size: number;
  private readonly covariance: Float64Array;
  private readonly gram: Float64Array;
  private readonly root: Float64Array;
  private readonly mean: Float64Array;
  private readonly product: Float64Array;

  constructor(private readonly p: number) {
    this.size = featureCount(p);
    [this.mean, this.covariance, this.product] = [p, p * p, p * p].map((length) => new Float64Array(length));
    [this.gram, this.root] = [0, 1].map(() => new Float64Array(this.size ** 2));
  }

  /** False if the draws are degenerate, and the curve then is no law. */
  fit(curve: Curve, draws: WeightedDraws): boolean {
    this.moments(curve, draws);
    if (!this.pivot(curve)) return false;
    this.addProducts(curve, draws);
    if (!cholesky(this.gram, this.size, this.root, 1e-12)) return false;
    for (let j = 0; j < this.p; j++) this.regress(curve, j);
    draws.cubes(curve).forEach((third, j) => this.shape(curve, j, third, draws.effective));
    curve.evidence[0] = draws.effective;
    return Number.isFinite(curve.logVolume[0]);
  }

  /**
   * They are taken in the present curve's frame, where f32 has the digits for them. That curve's covariance counts as a
   * few draws, which keeps the new one of full rank.
   */
  private moments(curve: Curve, draws: WeightedDraws): void {
    const { p, covariance, mean, product, gram } = this;
    const rate = draws.effective / (draws.effective + 8 + 2 * p);
    draws.describe(curve);
    for (let j = 0; j < p; j++) {
      draws.products(featureOf(p, j), gram, 0);
      mean[j] = gram[0];
      for (let k = 0; k <= j; k++)
        covariance[j * p + k] = covariance[k * p + j] =
          rate * (gram[featureOf(p, k)] - mean[j] * mean[k]) + (k === j ? 1 - rate : 0);
    }
    affine(curve.centre, curve.frame, mean, p, curve.centre);
    multiply(curve.frame, covariance, p, product);
    multiplyByTranspose(product, curve.frame, p, covariance);
  }

  /** Cholesky's factor with pivoting: each coordinate is the effect that those before it leave the widest. */
  private pivot({ frame, inverse, loadings, logVolume }: Curve): boolean {
    const { p, covariance: rest } = this;
    logVolume[0] = 0;
    for (let column = 0; column < p; column++) {
      let widest = 0;
      for (let j = 1; j < p; j++) if (rest[j * p + j] > rest[widest * p + widest]) widest = j;
      const sd = Math.sqrt(rest[widest * p + widest]);
      if (!(sd > 0)) return false;
      logVolume[0] += Math.log(sd);
      for (let j = 0; j < p; j++) {
        frame[j * p + column] = rest[j * p + widest] / sd;
        let entry = +(j === widest);
        for (let k = 0; k < column; k++) entry -= frame[widest * p + k] * inverse[k * p + j];
        inverse[column * p + j] = entry / sd;
      }
      for (let j = 0; j < p; j++)
        for (let k = 0; k < p; k++) rest[j * p + k] -= frame[j * p + column] * frame[k * p + column];
      for (let j = 0; j < p; j++) rest[j * p + widest] = rest[widest * p + j] = 0;
      const own = frame.subarray(widest * p, widest * p + column + 1);
      const size = Math.hypot(...own);
      own.forEach((value, k) => (loadings[column * p + k] = value / size));
    }
    return true;
  }

  /** The means of the features' products, with the penalties. */
  private addProducts(curve: Curve, draws: WeightedDraws): void {
    const { p, size, gram } = this;
    draws.describe(curve);
    for (let a = 0; a < size; a++) draws.products(a, gram, a * size);
    for (let a = 1, j = 0; a < size; a++) {
      const isLinear = a === featureOf(p, j);
      gram[a * size + a] += REGRESSION.penalty[isLinear ? 'linear' : 'product'] / draws.effective;
      j += +isLinear;
    }
  }

  /** A row of the Cholesky factor of the sums holds a feature's regression on all before it, and its residual SD. */
  private regress({ coefficients }: Curve, j: number): void {
    const { p, size, root } = this;
    const [own, first] = [featureOf(p, j), coefficientsOf(p, j)];
    for (let a = own - 1; a >= 0; a--) {
      let rest = root[own * size + a];
      for (let b = a + 1; b < own; b++) rest -= root[b * size + a] * coefficients[first + b];
      coefficients[first + a] = rest / root[a * size + a];
    }
  }

  /** The scale and the skew of one coordinate's residual, whose third moment is given. */
  private shape(curve: Curve, j: number, third: number, effective: number): void {
    const own = featureOf(this.p, j);
    const [sd, { thirdMoment, draws, largest }] = [this.root[own * this.size + own], REGRESSION.skew];
    const skew = ((third / sd ** 3 / thirdMoment) * effective) / (effective + draws);
    curve.skews[j] = Math.max(-largest, Math.min(largest, skew));
    // New draws have larger residuals than those that were fitted.
    curve.scales[j] = sd * Math.sqrt(1 + Math.min(1, (2 * own) / effective));
    curve.logVolume[0] += Math.log(curve.scales[j]);
  }
}
