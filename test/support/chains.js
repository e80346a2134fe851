// Runs a sampling program from chosen states, and returns the states that it reaches.
import { firstProposal } from '../../src/conditional/mcmc/adaptive-proposal.ts';
import { writeComponents, writeGeometry, writeStart } from '../../src/conditional/mcmc/chain-inputs.ts';
import { Proposal, subjectMemory } from '../../src/conditional/modes/proposal.ts';
import { writePopulation } from '../../src/conditional/population.ts';
import { prepare } from '../../src/conditional/prepare.ts';
import { chainProgram } from '../../src/conditional/programs.ts';
import { ThetaSpace } from '../../src/estimation/theta.ts';
import { startingValues } from '../../src/estimation/values.ts';
import { writeFields } from '../../src/ir/struct-host.ts';
import { platform } from '../../src/platform/node.ts';
import { Engine } from '../../src/runtime/engine.ts';
import { rowIndex, SEQUENCES } from '../../src/runtime/program.ts';
import { ThreadPool } from '../../src/runtime/threads/thread-pool.ts';
import { WebGpuDevice } from '../../src/runtime/webgpu/device.ts';
import { range } from './numbers.js';

/** Chains of the problem's first subject, one from each of `starts`. Gives each chain's z after each transition. */
export async function runChains({ problem, backend, sampler, starts, transitions, tamper = (program) => program }) {
  const prepared = await prepare(problem, 'laplace');
  const space = new ThetaSpace(problem.model, startingValues(problem.model, {}, []));
  const [population, program] = [space.population(space.start), tamper(chainProgram(prepared, sampler))];
  const { buffers } = program;
  const p = buffers.effects;
  const proposal = new Proposal(prepared.subjectModel, prepared.packed);
  const memory = new Float32Array(subjectMemory(p).size);
  proposal.update(population, 0, 0, memory, memory, { tolerance: 1e-8, isThorough: true });

  const mode = proposal.finder.best;
  const paths = [];
  const job = {
    prepare(_, slot, inputs) {
      writePopulation(buffers.input, population, proposal.finder.mean, inputs);
      writeStart(buffers, mode.centre, writeGeometry(sampler, buffers, mode, inputs), inputs);
      if (sampler === 'auto') writeComponents(buffers, firstProposal(mode.centre, mode.scale), inputs);
      const { at, fields } = buffers.input;
      starts
        .slice(slot * SEQUENCES, (slot + 1) * SEQUENCES)
        .forEach((z, k) => writeFields(fields.chains.item, { z }, inputs, at.chains + k * fields.chains.item.size));
      writeFields(buffers.input, { warmUp: 0, adaptUntil: 0 }, inputs);
    },
    collect(_, slot, __, results) {
      const at = (j, step, sequence) =>
        results[rowIndex(buffers, transitions + 1, buffers.row.at.z + j, step, sequence)];
      for (let sequence = 0; sequence < SEQUENCES; sequence++)
        paths[slot * SEQUENCES + sequence] = range(transitions, (k) => range(p, (j) => at(j, k + 1, sequence)));
    },
  };
  const gpu = backend === 'webgpu' && new WebGpuDevice(await (await platform.findGpu(true)).adapter.requestDevice());
  const engine = new Engine(
    new ThreadPool(platform, { chains: () => job }, 1),
    {},
    gpu ? { accelerator: gpu, info: {} } : undefined,
  );
  const count = starts.length / SEQUENCES;
  const ranges = [{ first: 0, count, stride: 1, origin: 0, replicate: 0, round: 0 }];
  try {
    await engine.run({
      job: 'chains',
      program,
      ranges,
      packed: prepared.packed,
      members: new Int32Array(count),
      seed: 5,
      steps: transitions + 1,
      table: new Uint32Array(0),
      totals: 0,
    });
    if (engine.warnings.length > 0) throw new Error(engine.warnings[0]);
  } finally {
    engine.close();
  }
  return paths;
}
