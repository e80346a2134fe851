/** Fits one curve to weighted draws, by a regression of each coordinate on the features before it. */
import { cholesky, multiplyByTranspose } from '../../../math/small-matrix.js';
import { bendingOf, coefficientsOf, featureCount, featureOf, LARGEST_BENT, type Curve } from './curve.js';

export const REGRESSION = {
  /** Ridge penalties, in effective draws: of a coordinate, and of a product, which must earn its place. */
  penalty: { linear: 2, product: 20 },
  /** A skew of e gives a third moment of about this times e. It is shrunk as by so many symmetric draws, and bounded. */
  skew: { thirdMoment: 2.2, draws: 50, largest: 0.6 },
};

/** Draws side by side, with weights that add up to 1. Three more weights after the last must be finite. */
export interface WeightedDraws {
  readonly count: number;
  readonly z: Float64Array;
  readonly weights: Float64Array;
  readonly effective: number;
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
  private readonly offset: Float64Array;
  private readonly y: Float64Array;
  private readonly bent: Float64Array;
  private features = new Float64Array(0);

  constructor(private readonly p: number) {
    this.size = featureCount(p);
    [this.offset, this.y, this.bent, this.covariance] = [p, p, p, p * p].map((length) => new Float64Array(length));
    [this.gram, this.root] = [0, 1].map(() => new Float64Array(this.size ** 2));
  }

  /** False if the draws are degenerate, and the curve then is no law. */
  fit(curve: Curve, draws: WeightedDraws): boolean {
    this.moments(curve, draws);
    if (!this.pivot(curve)) return false;
    this.describe(curve, draws);
    this.addProducts(draws);
    if (!cholesky(this.gram, this.size, this.root, 1e-12)) return false;
    for (let j = 0; j < this.p; j++) this.regress(curve, draws, j);
    curve.evidence[0] = draws.effective;
    return Number.isFinite(curve.logVolume[0]);
  }

  /** The present curve's covariance counts as a few draws, which keeps the new one of full rank. */
  private moments({ centre, frame }: Curve, { count, z, weights, effective }: WeightedDraws): void {
    const { p, covariance, offset } = this;
    const rate = effective / (effective + 8 + 2 * p);
    multiplyByTranspose(frame, frame, p, covariance);
    for (let k = 0; k < p * p; k++) covariance[k] *= 1 - rate;
    centre.fill(0);
    for (let i = 0; i < count; i++) for (let j = 0; j < p; j++) centre[j] += weights[i] * z[i * p + j];
    for (let i = 0; i < count; i++) {
      for (let j = 0; j < p; j++) {
        const weighted = rate * weights[i] * (offset[j] = z[i * p + j] - centre[j]);
        for (let k = 0; k <= j; k++) covariance[j * p + k] += weighted * offset[k];
      }
    }
    for (let j = 0; j < p; j++) for (let k = 0; k < j; k++) covariance[k * p + j] = covariance[j * p + k];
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

  /** Each draw's features. */
  private describe({ centre, inverse, loadings }: Curve, { count, z }: WeightedDraws): void {
    const { p, size, offset, y, bent } = this;
    if (this.features.length < (count + 3) * size) this.features = new Float64Array(2 * (count + 3) * size);
    const [{ features }, bending] = [this, bendingOf(p)];
    for (let i = 0, next = 0; i < count; i++) {
      features[next++] = 1;
      for (let j = 0; j < p; j++) offset[j] = z[i * p + j] - centre[j];
      for (let j = 0; j < p; j++) {
        let own = 0;
        for (let k = 0; k < p; k++) own += inverse[j * p + k] * offset[k];
        features[next++] = y[j] = own;
        if (j < bending) {
          bent[j] = Math.max(-LARGEST_BENT, Math.min(LARGEST_BENT, own));
          for (let k = 0; k <= j; k++) features[next++] = bent[j] * bent[k] - (k === j ? 1 : 0);
        } else if (j < p - 1) {
          let effect = 0;
          for (let k = 0; k <= j; k++) effect += loadings[j * p + k] * y[k];
          features[next++] = Math.min(effect * effect, LARGEST_BENT ** 2) - 1;
        }
      }
    }
    features.fill(0, count * size, (count + 3) * size);
  }

  /** The weighted sums of the features' products, with the penalties. Four draws at a time save most of the stores. */
  private addProducts({ count, weights, effective }: WeightedDraws): void {
    const { p, size, gram, features: f } = this;
    gram.fill(0);
    for (let i = 0; i < count; i += 4) {
      const first = i * size;
      const second = first + size;
      const third = second + size;
      const fourth = third + size;
      for (let a = 0; a < size; a++) {
        const u = weights[i] * f[first + a];
        const v = weights[i + 1] * f[second + a];
        const w = weights[i + 2] * f[third + a];
        const x = weights[i + 3] * f[fourth + a];
        for (let b = 0; b <= a; b++)
          gram[a * size + b] += u * f[first + b] + v * f[second + b] + (w * f[third + b] + x * f[fourth + b]);
      }
    }
    for (let a = 1, j = 0; a < size; a++) {
      const isLinear = a === featureOf(p, j);
      gram[a * size + a] += REGRESSION.penalty[isLinear ? 'linear' : 'product'] / effective;
      j += +isLinear;
    }
  }

  /** A row of the Cholesky factor of the sums holds a feature's regression on all before it, and its residual SD. */
  private regress(curve: Curve, { count, weights, effective }: WeightedDraws, j: number): void {
    const { p, size, root, features } = this;
    const [own, first, { coefficients }] = [featureOf(p, j), coefficientsOf(p, j), curve];
    for (let a = own - 1; a >= 0; a--) {
      let rest = root[own * size + a];
      for (let b = a + 1; b < own; b++) rest -= root[b * size + a] * coefficients[first + b];
      coefficients[first + a] = rest / root[a * size + a];
    }
    let third = 0;
    for (let i = 0; i < count; i++) {
      let residual = features[i * size + own];
      for (let a = 0; a < own; a++) residual -= coefficients[first + a] * features[i * size + a];
      third += weights[i] * residual * residual * residual;
    }
    const [sd, { thirdMoment, draws, largest }] = [root[own * size + own], REGRESSION.skew];
    const skew = ((third / sd ** 3 / thirdMoment) * effective) / (effective + draws);
    curve.skews[j] = Math.max(-largest, Math.min(largest, skew));
    // New draws have larger residuals than those that were fitted.
    curve.scales[j] = sd * Math.sqrt(1 + Math.min(1, (2 * own) / effective));
    curve.logVolume[0] += Math.log(curve.scales[j]);
  }
}
