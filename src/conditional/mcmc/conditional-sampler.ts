/** Draws from the conditional distribution of every subject at a fixed theta, a chunk of subjects at a time. */
import { symbol } from '../../ir/graph.js';
import { normalOf } from '../../ir/random.js';
import { evaluate } from '../../ir/template.js';
import { sharedArray } from '../../platform/shared-memory.js';
import type { Engine } from '../../runtime/engine.js';
import { SEQUENCES } from '../../runtime/program.js';
import { Proposal, subjectMemory } from '../modes/proposal.js';
import { screenedSubjects } from '../modes/scatter.js';
import type { Population } from '../population.js';
import type { Prepared } from '../prepare.js';
import { candidatesProgram, chainProgram, type DrawProgram } from '../programs.js';
import { chainRoutines } from './chain-routines.js';
import { proposalRoutines } from './proposal-routines.js';
import { ProposalStore } from './proposal-store.js';
import { requireSampler, type SamplerName } from './samplers.js';
import { chainSummary } from './chain-summary.js';
import type { SamplingSpec } from './sampling-job.js';
import type { SamplingRange, TuningSpec } from './tuning-job.js';

export interface ChainPlan {
  readonly sampler: SamplerName;
  readonly chains: number;
  readonly draws: number;
  readonly warmUp: number;
  readonly seed: number;
  /** What to make of the draws: nothing, their summaries, or those and the draws themselves. */
  readonly keeps: 'nothing' | 'summaries' | 'draws';
}

/** An independence sampler forgets its start at its first acceptance. The others have something to tune. */
export const DEFAULT_WARM_UP: Readonly<Record<SamplerName, number>> = {
  auto: 20,
  imh: 20,
  'imh-student': 20,
  rwm: 300,
  mala: 500,
  nuts: 300,
  advi: 1000,
};

/** Rounds of candidates that refit the proposal. NUTS takes its metric from the first. */
const TUNING_ROUNDS: Readonly<Partial<Record<SamplerName, number>>> = { auto: 3, nuts: 1 };
/** A GPU needs more subjects to be full, and to work on some while the host summarises others. */
const CHUNK = { cpu: { values: 2 ** 23, subjects: 2048 }, gpu: { values: 2 ** 26, subjects: 2 ** 15 } };

export interface Chunk {
  readonly subjects: readonly number[];
  /** Laid out by `chainSummary`. */
  readonly summaries: Float64Array;
  /** By subject, parameter, chain and draw. */
  readonly draws?: Float32Array;
}

/** Blom's scores for the ranks 0, 1/2, 1, ..., or `length` of them from the one numbered `from`. */
export function normalScores(count: number, from: number = 0, length: number = 2 * count): ArrayLike<number> {
  const ranks = new Float64Array(length).map((_, k) => ((from + k) / 2 + 5 / 8) / (count + 1 / 4));
  return evaluate([normalOf(symbol('rank'))], length, () => ranks)[0];
}

/** Long chains need seconds for their scores, so these are made a piece at a time. */
async function fillScores(engine: Engine, scores: Float64Array): Promise<void> {
  for (let from = 0; from < scores.length; from += 8192) {
    scores.set(normalScores(scores.length / 2, from, Math.min(8192, scores.length - from)), from);
    await engine.pause();
  }
}

/** Whether one of the data's first subjects has a second mode. */
async function hasOtherModes(
  engine: Engine,
  { problem, subjectModel, packed }: Prepared,
  population: Population,
): Promise<boolean> {
  const proposal = new Proposal(subjectModel, packed);
  const memory = new Float32Array(subjectMemory(problem.model.effects.length, subjectModel.occasions?.shape).size);
  const search = { tolerance: 0.05, isThorough: false, startsAfresh: true };
  for (let subject = 0; subject < Math.min(problem.ids.length, screenedSubjects(problem.model)); subject++) {
    proposal.update(population, subject, 0, memory, memory, search, { round: subject });
    if (proposal.finder.others.length > 0) return true;
    await engine.pause();
  }
  return false;
}

export class ConditionalSampler {
  private readonly program: DrawProgram;
  private readonly candidates?: DrawProgram;
  private readonly scores?: Float64Array;
  private readonly groups: number;
  private readonly members: Int32Array;

  constructor(
    private readonly engine: Engine,
    private readonly prepared: Prepared,
    private readonly population: Population,
    private readonly plan: ChainPlan,
  ) {
    requireSampler(prepared.problem.model, plan.sampler);
    this.program = chainProgram(prepared, plan.sampler);
    this.candidates = TUNING_ROUNDS[plan.sampler] ? candidatesProgram(prepared) : undefined;
    this.scores = plan.keeps === 'nothing' ? undefined : sharedArray(Float64Array, 4 * plan.chains * (plan.draws >> 1));
    this.groups = Math.ceil(plan.chains / SEQUENCES);
    this.members = sharedArray(Int32Array, prepared.problem.ids.length * this.groups);
    this.members.forEach((_, slot) => (this.members[slot] = Math.floor(slot / this.groups)));
  }

  /** A subject's draws depend on its place in the data, and not on which others are asked for. */
  async *run(subjects: readonly number[]): AsyncGenerator<Chunk> {
    const { chains, draws } = this.plan;
    if (this.scores) await fillScores(this.engine, this.scores);
    const searches = await hasOtherModes(this.engine, this.prepared, this.population);
    const chunk = CHUNK[this.engine.gpu ? 'gpu' : 'cpu'];
    const size = Math.max(
      4,
      Math.min(chunk.subjects, Math.floor(chunk.values / (chains * draws * this.program.buffers.effects))),
    );
    for (let first = 0; first < subjects.length; first += size)
      yield await this.chunk(subjects.slice(first, first + size), searches);
  }

  private async chunk(subjects: readonly number[], searches: boolean): Promise<Chunk> {
    const { engine, prepared, population, plan, program, candidates, groups, members } = this;
    const { sampler, chains, draws, warmUp, seed, keeps } = plan;
    const [p, count] = [program.buffers.effects, subjects.length];
    const pass = { packed: prepared.packed, members, groups, seed, table: new Uint32Array(0), totals: 0 };
    const rangesFor = (round: number, slots: number): SamplingRange[] =>
      subjects.map((subject, index) => ({
        index,
        first: subject * groups,
        count: slots,
        stride: 1,
        origin: 0,
        replicate: 0,
        round,
      }));
    const shared = {
      model: prepared.subjectModel,
      population,
      searches,
      isTuned: sharedArray(Uint8Array, count),
      memory: sharedArray(Float32Array, count * subjectMemory(p, prepared.subjectModel.occasions?.shape).size),
      proposals: sharedArray(Float64Array, count * ProposalStore.size(p)),
    };

    const summary = chainSummary(p);
    const rounds = TUNING_ROUNDS[sampler] ?? 0;
    const summaries = sharedArray(Float64Array, count * summary.size);
    // Tuning takes a share of the work that is asked for, but enough candidates to learn a covariance.
    const tuned = Math.min(Math.max(64, 8 * p * p, Math.ceil((chains * draws) / 32)), Math.max(256, 16 * p * p));
    for (let round = 0; round < rounds; round++) {
      const ranges = rangesFor(round, 1).filter(({ index }) => !shared.isTuned[index]);
      const spec: TuningSpec = { ...shared, buffers: candidates!.buffers, routines: await proposalRoutines(p) };
      for (const { index } of ranges) summaries[index * summary.size + summary.at.evaluations] += SEQUENCES * tuned;
      if (ranges.length > 0)
        await engine.run({ ...pass, job: 'tuning', spec, program: candidates!, ranges, steps: 1 + tuned });
    }

    const kept = keeps === 'draws' ? sharedArray(Float32Array, count * p * chains * draws) : undefined;
    const spec: SamplingSpec = {
      ...shared,
      sampler,
      chains,
      draws,
      warmUp,
      summaries,
      kept,
      buffers: program.buffers,
      isAdapted: rounds > 0,
      statistics: this.scores && {
        routines: await chainRoutines(p),
        effects: p,
        chains,
        draws,
        normalScores: this.scores,
      },
    };
    await engine.run({
      ...pass,
      job: 'sampling',
      spec,
      program,
      ranges: rangesFor(rounds, groups),
      steps: 1 + warmUp + draws,
    });
    return { subjects, summaries, draws: kept };
  }
}
