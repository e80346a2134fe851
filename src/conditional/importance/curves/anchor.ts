/**
 * Carries a curve from one theta to the next. At a fixed phi, the quadratic expansion of log p(y given phi) and the prior
 * give a Gaussian law at each theta. The curve moves by the linear map that takes the old law to the new. It so keeps its
 * phi where the data hold it, and its z where they say nothing.
 */
import {
  struct,
  matrixField,
  vectorField,
  type MatrixField,
  type Struct,
  type VectorField,
} from '../../../ir/struct.js';
import {
  affine,
  invertLower,
  logDeterminant,
  multiply,
  multiplyLower,
  multiplyTransposed,
  reverseCholesky,
  solveLower,
  solveReversed,
} from '../../../math/small-matrix.js';
import type { ModeFinder } from '../../modes/finder.js';
import { LEAST_PRECISION } from '../../modes/routines.js';
import type { Curve } from './curve.js';

export interface AnchorFields {
  readonly phi: VectorField;
  /** The Gaussian law's mean in z, and the lower triangular root of its precision. */
  readonly mode: VectorField;
  readonly root: MatrixField;
}

export const anchorStruct = (p: number): Struct<AnchorFields> =>
  struct({ phi: vectorField(p), mode: vectorField(p), root: matrixField(p) });

export type Anchor = Record<keyof AnchorFields, Float64Array>;

export class Anchoring {
  private readonly z: Float64Array;
  private readonly slope: Float64Array;
  private readonly mode: Float64Array;
  private readonly half: Float64Array;
  private readonly whole: Float64Array;
  private readonly map: Float64Array;
  private readonly root: Float64Array;

  constructor(
    private readonly p: number,
    private readonly finder: ModeFinder,
  ) {
    [this.z, this.slope, this.mode] = [0, 1, 2].map(() => new Float64Array(p));
    [this.half, this.whole, this.map, this.root] = [0, 1, 2, 3].map(() => new Float64Array(p * p));
  }

  /** Anchors at z, for the subject and theta that the finder has begun. False if the likelihood gives no law there. */
  drop(anchor: Anchor, factor: Float64Array, z: Float64Array): boolean {
    affine(this.finder.mean, factor, z, this.p, anchor.phi);
    return this.lawAt(z, factor, anchor);
  }

  /** Moves a curve and its anchor to the theta that the finder has begun. False if that cannot be done. */
  carry(curve: Curve, anchor: Anchor, factor: Float64Array): boolean {
    const { p, z, mode, root, map, half } = this;
    for (let j = 0; j < p; j++) z[j] = anchor.phi[j] - this.finder.mean[j];
    solveLower(factor, p, z);
    if (!this.lawAt(z, factor, { mode, root })) return false;

    const between = (to: Float64Array, from: Float64Array): void => {
      invertLower(to, p, map);
      multiplyLower(map, from, p, map);
    };
    between(root, anchor.root);
    for (let j = 0; j < p; j++) z[j] = curve.centre[j] - anchor.mode[j];
    affine(mode, map, z, p, curve.centre);
    multiply(map, curve.frame, p, half);
    curve.frame.set(half);
    curve.logVolume[0] += logDeterminant(map, p);
    between(anchor.root, root);
    multiply(curve.inverse, map, p, half);
    curve.inverse.set(half);
    anchor.mode.set(mode);
    anchor.root.set(root);
    return true;
  }

  private lawAt(z: Float64Array, factor: Float64Array, { mode, root }: Omit<Anchor, 'phi'>): boolean {
    const { p, finder, slope, half, whole } = this;
    if (!z.every(Number.isFinite) || !(finder.logJointAt(z) > -Infinity)) return false;
    const { gradient, information } = finder.current;
    multiplyTransposed(information, factor, p, half);
    multiplyTransposed(factor, half, p, whole);
    if (!reverseCholesky(whole, p, 1, root, LEAST_PRECISION)) return false;
    affine(gradient, half, z, p, slope);
    mode.fill(0);
    for (let j = 0; j < p; j++) for (let k = 0; k <= j; k++) mode[k] += factor[j * p + k] * slope[j];
    solveReversed(root, p, mode);
    return true;
  }
}
