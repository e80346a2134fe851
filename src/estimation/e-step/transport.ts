/** The matrices B and A by which a subject's draws follow a change of theta. statistics.ts defines them. */
import type { DrawBuffers } from '../../conditional/buffers.js';
import {
  invertLower,
  multiplyByTranspose,
  multiplyTransposed,
  reverseCholesky,
  solveReversed,
} from '../../math/small-matrix.js';
import type { Reals } from '../../runtime/pass.js';

/** Data this much stronger than the prior hold an effect still. */
const RIGID = 1e9;

export class Transport {
  /** With every effect centred, B is L^-1 for every subject. */
  readonly isCentred: boolean;
  private factor: Float64Array = new Float64Array(0);
  private readonly held: Float64Array;
  private readonly pulled: Float64Array;
  private readonly precision: Float64Array;
  private readonly root: Float64Array;
  private readonly rigidity: Float64Array;
  private readonly column: Float64Array;

  constructor(
    private readonly buffers: DrawBuffers,
    private readonly nonCentred: readonly boolean[],
  ) {
    const p = buffers.effects;
    this.isCentred = !nonCentred.includes(true);
    [this.held, this.pulled, this.precision, this.root] = [0, 1, 2, 3].map(() => new Float64Array(p * p));
    [this.rigidity, this.column] = [new Float64Array(p), new Float64Array(p)];
  }

  /** Takes a new L. In the centred form it also writes B. */
  begin(factor: Float64Array, inputs: Reals): void {
    const { effects: p, input } = this.buffers;
    if (this.isCentred) {
      invertLower(factor, p, this.root);
      inputs.set(this.root, input.at.transport);
      return;
    }
    this.factor = factor;
    multiplyByTranspose(factor, factor, p, this.precision);
    this.nonCentred.forEach(
      (isNonCentred, j) => (this.rigidity[j] = isNonCentred ? 0 : RIGID / this.precision[j * p + j]),
    );
  }

  /** B = (I + L' H L)^-1 L' H keeps a Gaussian conditional law in place. A centred effect has an infinite H. */
  write(information: Float64Array, inputs: Reals): void {
    const { effects: p, input } = this.buffers;
    const { factor, held, pulled, precision, root, rigidity, column } = this;
    // Any B is valid, so where the information is not positive it is simply left out.
    for (let share = 1; share >= 0; share--) {
      for (let k = 0; k < p * p; k++) held[k] = share * information[k];
      for (let j = 0; j < p; j++) held[j * p + j] += rigidity[j];
      multiplyTransposed(held, factor, p, pulled);
      multiplyTransposed(factor, pulled, p, precision);
      if (reverseCholesky(precision, p, 1, root, 0.5)) break;
    }
    for (let j = 0; j < p; j++) {
      for (let k = 0; k < p; k++) column[k] = pulled[j * p + k];
      solveReversed(root, p, column);
      for (let i = 0; i < p; i++) {
        let carried = i === j ? 1 : 0;
        for (let k = 0; k <= i; k++) carried -= factor[i * p + k] * column[k];
        inputs[input.at.transport + i * p + j] = column[i];
        inputs[input.at.carriedAlong + i * p + j] = carried;
      }
    }
  }
}
