/** The chains of a fit, which carry on from one iteration to the next. */
import { affine, copy, solveLower } from '../../math/small-matrix.js';
import type { Reals } from '../../runtime/pass.js';
import { LANES } from '../../runtime/program.js';
import type { Layout } from '../buffers.js';
import type { SamplerName } from '../programs.js';

/** A chain's state is kept as origin + basis z, so that it means the same when z does not. */
export interface Anchor {
  readonly origin: Float64Array;
  readonly basis: Float64Array;
}

/** Each lane keeps a mark of its sampler (0 if it must start afresh), its state, and room for any sampler's tuning. */
const laneSize = (p: number): number => 1 + p + Math.max(5, p + (p * (p + 1)) / 2);
export const chainMemorySize = (p: number): number => LANES * laneSize(p);

const markOf = (sampler: SamplerName): number =>
  1 + ['imh', 'imh-student', 'rwm', 'mala', 'nuts', 'advi'].indexOf(sampler);

export class PersistentChains {
  private readonly z: Float64Array;
  private readonly kept: Float64Array;

  constructor(
    private readonly layout: Layout,
    private readonly sampler: SamplerName,
    private readonly memory: Float64Array,
  ) {
    [this.z, this.kept] = [new Float64Array(layout.effects), new Float64Array(layout.effects)];
  }

  /** Overwrites the fresh start in `inputs` for each lane that has run before. */
  resume(slot: number, { origin, basis }: Anchor, inputs: Reals): void {
    const { effects: p, tuning, input } = this.layout;
    const { memory, z } = this;
    for (let lane = 0; lane < LANES; lane++) {
      const at = (slot * LANES + lane) * laneSize(p);
      if (memory[at] === 0) continue;
      for (let j = 0; j < p; j++) z[j] = memory[at + 1 + j] - origin[j];
      solveLower(basis, p, z);
      copy(z, 0, inputs, input.start + lane * p, p);
      if (memory[at] === markOf(this.sampler)) copy(memory, at + 1 + p, inputs, input.tuning + lane * tuning, tuning);
    }
  }

  /** With `guards`, an independence chain that accepted nothing starts again at the mode: its weight is huge, and it would stay for ever. */
  suspend(slot: number, { origin, basis }: Anchor, results: Reals, guards: boolean): void {
    const { effects: p, tuning, header } = this.layout;
    const { memory, z, kept } = this;
    const isIndependent = this.sampler.startsWith('imh') || this.sampler === 'advi';
    for (let lane = 0; lane < LANES; lane++) {
      const at = (slot * LANES + lane) * laneSize(p);
      memory[at] = guards && isIndependent && results[header.accepted * LANES + lane] === 0 ? 0 : markOf(this.sampler);
      for (let j = 0; j < p; j++) z[j] = results[(header.last + j) * LANES + lane];
      affine(origin, basis, z, p, kept);
      copy(kept, 0, memory, at + 1, p);
      for (let k = 0; k < tuning; k++) memory[at + 1 + p + k] = results[(header.tuning + k) * LANES + lane];
    }
  }
}
