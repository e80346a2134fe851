/** The chains of a fit, which carry on from one iteration to the next. */
import { scalarField, struct, vectorField, type ScalarField, type Struct, type VectorField } from '../../ir/struct.js';
import { affine, copy, solveLower } from '../../math/small-matrix.js';
import type { Reals } from '../../runtime/pass.js';
import { headerIndex, SEQUENCES } from '../../runtime/program.js';
import type { DrawBuffers } from '../buffers.js';
import { SAMPLERS, SEQUENTIAL, type SamplerName } from './samplers.js';

/** A chain's state is kept as origin + basis z, so that it means the same when z does not. */
export interface Anchor {
  readonly origin: Float64Array;
  readonly basis: Float64Array;
}

interface KeptChain {
  /** 1 + the index in `SAMPLERS` of the sampler that left it, or 0 if it must start afresh. */
  readonly sampler: ScalarField;
  readonly state: VectorField;
  /** Long enough for the tuning of any sampler, since a schedule may change samplers. */
  readonly tuning: VectorField;
}

function keptChain(p: number): Struct<KeptChain> {
  const tuning = Math.max(...Object.values(SEQUENTIAL).map((sampler) => sampler.tuning(p).size));
  return struct({ sampler: scalarField(), state: vectorField(p), tuning: vectorField(tuning) });
}

export const chainMemorySize = (p: number): number => SEQUENCES * keptChain(p).size;

export class PersistentChains {
  private readonly layout: Struct<KeptChain>;
  private readonly mark: number;
  private readonly z: Float64Array;
  private readonly state: Float64Array;

  constructor(
    private readonly buffers: DrawBuffers,
    private readonly sampler: SamplerName,
    private readonly memory: Float64Array,
  ) {
    this.layout = keptChain(buffers.effects);
    this.mark = 1 + SAMPLERS.indexOf(sampler);
    [this.z, this.state] = [new Float64Array(buffers.effects), new Float64Array(buffers.effects)];
  }

  /** Overwrites the fresh start in `inputs` for each chain that has run before. */
  resume(slot: number, { origin, basis }: Anchor, inputs: Reals): void {
    const { memory, z, layout } = this;
    const { effects: p, input } = this.buffers;
    const chain = input.fields.chains.item;
    for (let sequence = 0; sequence < SEQUENCES; sequence++) {
      const [from, to] = [(slot * SEQUENCES + sequence) * layout.size, input.at.chains + sequence * chain.size];
      if (memory[from + layout.at.sampler] === 0) continue;
      for (let j = 0; j < p; j++) z[j] = memory[from + layout.at.state + j] - origin[j];
      solveLower(basis, p, z);
      copy(z, 0, inputs, to + chain.at.z, p);
      if (memory[from + layout.at.sampler] === this.mark)
        copy(memory, from + layout.at.tuning, inputs, to + chain.at.tuning, chain.fields.tuning.size);
    }
  }

  /**
   * With `restartsStuck`, an independence chain that accepted nothing starts again at the mode. Its weight is huge, and
   * it would stay where it is for ever.
   */
  suspend(slot: number, { origin, basis }: Anchor, results: Reals, restartsStuck: boolean): void {
    const { memory, z, state, layout, sampler } = this;
    const { effects: p, header } = this.buffers;
    const { chain } = header.fields;
    const mayStick = restartsStuck && (sampler.startsWith('imh') || sampler === 'advi');
    for (let sequence = 0; sequence < SEQUENCES; sequence++) {
      const to = (slot * SEQUENCES + sequence) * layout.size;
      const isStuck = mayStick && results[headerIndex(header.at.accepted, sequence)] === 0;
      memory[to + layout.at.sampler] = isStuck ? 0 : this.mark;
      for (let j = 0; j < p; j++) z[j] = results[headerIndex(header.at.chain + chain.at.z + j, sequence)];
      affine(origin, basis, z, p, state);
      copy(state, 0, memory, to + layout.at.state, p);
      for (let k = 0; k < chain.fields.tuning.size; k++)
        memory[to + layout.at.tuning + k] = results[headerIndex(header.at.chain + chain.at.tuning + k, sequence)];
    }
  }
}
