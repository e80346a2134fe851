import { fieldArrays } from '../../ir/struct-host.js';
import type { Struct } from '../../ir/struct.js';
import { listOf } from '../../math/lists.js';
import type { ExpansionFields } from './buffers.js';

/** A point with the quadratic expansion of the log density there, as views of what routines.ts reads and writes. */
export class Expansion {
  /** All of it, and the part that `evaluate` fills. */
  readonly values: Float64Array;
  readonly quadratic: Float64Array;
  readonly z: Float64Array;
  readonly phi: Float64Array;
  readonly gradient: Float64Array;
  readonly information: Float64Array;
  readonly precision: Float64Array;
  readonly step: Float64Array;
  readonly laplace: Float64Array;
  readonly centre: Float64Array;
  readonly scale: Float64Array;
  /** The prior's weight in `precision`, or 0 if that is not of the present derivatives. */
  priorWeight = 0;
  private readonly at: Struct<ExpansionFields>['at'];
  private readonly logJointAt: number;

  constructor(
    layout: Struct<ExpansionFields>,
    work: Float64Array,
    readonly offset: number,
  ) {
    this.at = layout.at;
    this.values = work.subarray(offset, offset + layout.size);
    this.logJointAt = layout.fields.quadratic.at.logJoint;
    const own = fieldArrays(layout, this.values);
    ({ quadratic: this.quadratic, precision: this.precision, step: this.step } = own);
    ({ laplace: this.laplace, centre: this.centre, scale: this.scale } = own);
    ({
      z: this.z,
      phi: this.phi,
      gradient: this.gradient,
      information: this.information,
    } = fieldArrays(layout.fields.quadratic, this.quadratic));
  }

  get logJoint(): number {
    return this.quadratic[this.logJointAt];
  }

  set logJoint(value: number) {
    this.quadratic[this.logJointAt] = value;
  }

  get isSolved(): boolean {
    return this.values[this.at.isSolved] === 1;
  }

  get decrement(): number {
    return this.values[this.at.decrement];
  }

  get logScale(): number {
    return this.values[this.at.logScale];
  }

  /** How far z is from this point, in the SDs of its Laplace approximation. */
  distanceTo(z: Float64Array): number {
    const { precision, z: own } = this;
    let squared = 0;
    for (let j = 0; j < z.length; j++) {
      let part = 0;
      for (let k = 0; k <= j; k++) part += precision[j * z.length + k] * (z[k] - own[k]);
      squared += part * part;
    }
    return Math.sqrt(squared);
  }

  /** For each effect, the root of the curvature along it: 1 over its SD with the others held still. */
  rootCurvatures(): number[] {
    const p = this.z.length;
    return listOf(p, (k) => Math.hypot(...listOf(p, (j) => this.precision[j * p + k])));
  }
}
