/**
 * A parameter with no random effect may do nearly what an effect or another parameter does, as b does in u + b * year or
 * in V * wt^b. Its own score is then large, and the little that tells it apart drowns in Monte Carlo error and rounding.
 * Such a parameter is sheared: its derivatives are taken along a direction in which the typical values and the other
 * parameters make up for it, and each subject's draws move as its conditional law would. Any direction gives the same
 * expectations once it has been undone. A good one only makes them precise.
 */
import type { DrawBuffers } from '../../conditional/buffers.js';
import type { CrossBuffers, CrossRoutine } from '../../conditional/modes/cross-information.js';
import type { ModeFinder } from '../../conditional/modes/finder.js';
import type { Population } from '../../conditional/population.js';
import { fieldArrays } from '../../ir/struct-host.js';
import { affine, copy, dot, solveReversed } from '../../math/small-matrix.js';
import { rowsOf, type Rows } from '../../math/symmetric.js';
import type { PackedData } from '../../problem/fields.js';
import { Machine } from '../../runtime/cpu/machine.js';
import type { Reals } from '../../runtime/pass.js';
import type { ThetaSpace } from '../theta.js';

export interface Shear {
  /** The index of the sheared parameter among the model's. */
  readonly parameter: number;
  /** The change of every population parameter, which is 1 for this one and 0 for those sheared after it. */
  readonly parameters: readonly number[];
  /** The change of each typical phi. */
  readonly intercepts: readonly number[];
}

/** Writes a subject's directions among the kernels' inputs. */
export class ShearWriter {
  private readonly machine: Machine;
  private readonly inputs: Record<keyof CrossBuffers['input']['at'], Float64Array>;
  private readonly information: Float64Array;
  private readonly column: Float64Array;

  constructor(
    private readonly buffers: DrawBuffers,
    cross: CrossRoutine,
    packed: PackedData,
  ) {
    this.machine = new Machine(cross.routine, packed);
    this.inputs = fieldArrays(cross.buffers.input, this.machine.inputs as Float64Array);
    ({ information: this.information } = fieldArrays(cross.buffers.header, this.machine.results as Float64Array));
    this.column = new Float64Array(buffers.effects);
  }

  /** With c the cross information along a direction, the mode moves by -(I + L' H L)^-1 L' c in z. */
  write(
    shears: readonly Shear[],
    { parameters, factor }: Population,
    subject: number,
    { best, mean, occasions }: ModeFinder,
    to: Reals,
  ): void {
    const { inputs, information, column } = this;
    const { effects: p, input } = this.buffers;
    const { at, size } = input.fields.shears.item;
    this.machine.load(subject);
    inputs.parameters.set(parameters);
    occasions?.write(inputs.occasions, 0, false);
    affine(mean, factor, best.z, p, inputs.phi);
    shears.forEach((shear, rank) => {
      inputs.parameterChange.set(shear.parameters);
      inputs.phiChange.set(shear.intercepts);
      this.machine.call(0, 0);
      for (let k = 0; k < p; k++) {
        column[k] = 0;
        for (let j = k; j < p; j++) column[k] += factor[j * p + k] * information[j];
      }
      solveReversed(best.precision, p, column);
      if (!(dot(column, column, p) < LARGEST_SQUARED_MOVE)) column.fill(0);

      const first = input.at.shears + rank * size;
      copy(shear.parameters, 0, to, first + at.parameters, parameters.length);
      copy(column, 0, to, first + at.transport, p);
      for (let j = 0; j < p; j++) {
        let change = shear.intercepts[j];
        for (let k = 0; k <= j; k++) change -= factor[j * p + k] * column[k];
        to[first + at.phi + j] = change;
      }
    });
  }
}

/** Keeps the statistics inside f32. A subject whose mode would move further keeps its draws in place. */
const LARGEST_SQUARED_MOVE = 1e20;

/** Each linear parameter as a combination of the directions that were measured. */
export function unshearing(space: ThetaSpace, shears: readonly Shear[]): Rows {
  const size = space.linearParameters.length;
  const rows = rowsOf(size, size, (j, k) => +(j === k));
  for (const { parameter, parameters, intercepts } of shears) {
    const own = rows[space.linearIndexOf('parameter', parameter)];
    const subtract = (other: number, change: number): void =>
      rows[other].forEach((value, k) => (own[k] -= change * value));
    intercepts.forEach((change, j) => subtract(space.linearIndexOf('intercept', j), change));
    for (const k of space.estimated) if (k !== parameter) subtract(space.linearIndexOf('parameter', k), parameters[k]);
  }
  return rows;
}
