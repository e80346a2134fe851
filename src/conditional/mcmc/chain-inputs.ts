/** What the host writes for each sampler to start from, all taken from the subject's mode and the curvature there. */
import { writeFields } from '../../ir/struct-host.js';
import type { Fields, StructValue } from '../../ir/struct.js';
import { copy, logDeterminant } from '../../math/small-matrix.js';
import type { Reals } from '../../runtime/pass.js';
import { SEQUENCES } from '../../runtime/program.js';
import type { DrawBuffers } from '../buffers.js';
import type { Expansion } from '../modes/expansion.js';
import { laplaceComponent } from './imh.js';
import { SEQUENTIAL, type SamplerName } from './samplers.js';

/** One location-scale law in an independence proposal. */
export interface Component {
  readonly share: number;
  readonly centre: Float64Array;
  readonly scale: Float64Array;
}

type Tuning = StructValue<Fields, number>;

export function writeComponents(
  { effects: p, input }: DrawBuffers,
  components: readonly Component[],
  inputs: Reals,
): void {
  const { at, size } = input.fields.components.item;
  inputs[input.at.componentCount] = components.length;
  let cumulative = 0;
  components.forEach(({ share, centre, scale }, k) => {
    const first = input.at.components + k * size;
    inputs[first + at.cumulativeShare] = cumulative += share;
    inputs[first + at.logNormaliser] = Math.log(share) - logDeterminant(scale, p);
    copy(centre, 0, inputs, first + at.centre, p);
    copy(scale, 0, inputs, first + at.scale, p * p);
  });
}

/** Writes the sampler's centre, scale and proposal, and returns its first tuning. */
export function writeGeometry(sampler: SamplerName, buffers: DrawBuffers, mode: Expansion, inputs: Reals): Tuning {
  const { effects: p, input } = buffers;
  const isCorrected = sampler === 'nuts' || sampler === 'auto';
  const component = isCorrected ? { share: 1, centre: mode.centre, scale: mode.scale } : laplaceComponent(mode);
  copy(component.centre, 0, inputs, input.at.centre, p);
  copy(component.scale, 0, inputs, input.at.scale, p * p);
  const sequential = SEQUENTIAL[sampler];
  if (sequential) return sequential.firstTuning(mode);
  writeComponents(buffers, [component], inputs);
  return {};
}

/** Starts every chain from one state and tuning. */
export function writeStart({ effects: p, input }: DrawBuffers, z: Float64Array, tuning: Tuning, inputs: Reals): void {
  const [first, { at, size, fields }] = [input.at.chains, input.fields.chains.item];
  copy(z, 0, inputs, first + at.z, p);
  writeFields(fields.tuning, tuning, inputs, first + at.tuning);
  for (let sequence = 1; sequence < SEQUENCES; sequence++) copy(inputs, first, inputs, first + sequence * size, size);
}
