/** Runs the schedules of many replicates side by side. Those that ask for the same kernels share a pass. */
import { chainMemorySize } from '../../conditional/mcmc/persistent-chains.js';
import { subjectMemory } from '../../conditional/modes/proposal.js';
import type { Prepared } from '../../conditional/prepare.js';
import type { DrawSource } from '../../conditional/programs.js';
import { sharedArray } from '../../platform/shared-memory.js';
import type { Engine } from '../../runtime/engine.js';
import { SEQUENCES } from '../../runtime/program.js';
import type { ThetaSpace } from '../theta.js';
import { readTotals, type EStepRequest, type Expectation, type Schedule } from './expectation.js';
import { summaryStruct, type ExpectationRange, type ExpectationSpec } from './job.js';
import { expectationProgram, type ExpectationProgram } from './program.js';
import type { Aggregation } from './totals/aggregator.js';
import { compileAggregation } from './totals/routine.js';
import { totalsStruct } from './totals/totals.js';

/** One fit in a batch. */
export interface BatchMember {
  /** Keys its random numbers. */
  readonly key: number;
  /** Its subjects in the packed data. One may be there several times. */
  readonly subjects: ArrayLike<number>;
}

interface MemberState {
  readonly key: number;
  readonly origin: number;
  readonly subjects: number;
  /** Which of the two copies of its subjects' memory the next pass reads, and how many passes it has had. */
  copy: number;
  round: number;
}

/** Modes only centre the proposals, so a fifth of an SD is close enough. */
const MODE_TOLERANCE = 0.05;

export function bytesPerSlot(effects: number, hasChains: boolean): number {
  return 8 + 8 * subjectMemory(effects).size + (hasChains ? 8 * chainMemorySize(effects) : 0);
}

export class FitBatch {
  readonly efficiencies: Float32Array;
  readonly members: Int32Array;
  /** Set by `keepSummaries`. */
  summaries?: Float64Array;
  private readonly states: MemberState[];
  private readonly memories: Float32Array[];
  private chains?: Float64Array;
  private readonly programs = new Map<string, { program: ExpectationProgram; aggregation: Aggregation }>();

  /** `groups` is how many slots each subject needs for its chains. */
  constructor(
    private readonly engine: Engine,
    readonly prepared: Prepared,
    private readonly space: ThetaSpace,
    replicates: readonly BatchMember[],
    private readonly seed: number,
    readonly groups: number = 1,
  ) {
    let slots = 0;
    this.states = replicates.map(({ key, subjects: { length } }) => ({
      key,
      subjects: length,
      origin: (slots += length * groups) - length * groups,
      copy: 1,
      round: 0,
    }));
    this.members = sharedArray(Int32Array, slots);
    replicates.forEach(({ subjects }, r) => {
      for (let k = 0; k < subjects.length * groups; k++)
        this.members[this.states[r].origin + k] = subjects[Math.floor(k / groups)];
    });
    this.memories = [0, 1].map(() => sharedArray(Float32Array, slots * subjectMemory(space.model.effects.length).size));
    this.efficiencies = sharedArray(Float32Array, slots);
  }

  /** The slot of a replicate's subject. */
  slotOf(replicate: number, subject: number): number {
    return this.states[replicate].origin + subject * this.groups;
  }

  /** What the replicate's last pass remembered of its subjects. */
  memoryOf(replicate: number): Float32Array {
    return this.memories[1 - this.states[replicate].copy];
  }

  keepSummaries(): void {
    this.summaries ??= sharedArray(
      Float64Array,
      this.members.length * summaryStruct(this.space.model.effects.length).size,
    );
  }

  /** Runs each replicate's schedule to its end. One that throws is reported, and does not touch the others. */
  async run<Outcome>(
    schedules: ReadonlyMap<number, Schedule<Outcome>>,
    onEnd: (replicate: number, outcome: Outcome | Error) => void | Promise<void>,
  ): Promise<void> {
    const waiting = new Map<number, EStepRequest>();
    const resume = async (replicate: number, answer?: Expectation): Promise<void> => {
      let step: IteratorResult<EStepRequest, Outcome | Error>;
      try {
        step = schedules.get(replicate)!.next(answer!);
      } catch (error) {
        if (!(error instanceof RangeError)) throw error;
        step = { done: true, value: error };
      }
      if (step.done) await onEnd(replicate, step.value);
      else waiting.set(replicate, step.value);
    };
    for (const replicate of schedules.keys()) await resume(replicate);

    while (waiting.size > 0) {
      const groups = new Map<string, [number, EStepRequest][]>();
      for (const [replicate, request] of waiting) {
        const key = `${request.steps} ${this.programKey(request)}`;
        groups
          .set(key, groups.get(key) ?? [])
          .get(key)!
          .push([replicate, request]);
      }
      waiting.clear();
      for (const group of groups.values()) {
        const answers = await this.pass(group);
        for (const [k, [replicate]] of group.entries()) await resume(replicate, answers[k]);
      }
    }
  }

  private programKey({ source, nonCentred = [] }: EStepRequest): string {
    return `${source} ${nonCentred.flatMap((isNonCentred, j) => (isNonCentred ? [j] : [])).join()}`;
  }

  private async build(
    source: DrawSource,
    nonCentred: readonly boolean[],
  ): Promise<{ program: ExpectationProgram; aggregation: Aggregation }> {
    const { coordinates, linearParameters, estimated, model } = this.space;
    const program = expectationProgram(this.prepared, source, { coordinates, estimated, nonCentred });
    const { buffers, index } = program;
    const terms = model.terms.length;
    const totals = totalsStruct(buffers.effects, terms, estimated.length, linearParameters.length);
    const plan = { buffers, index, coordinates, linearParameters, terms, totals };
    return { program, aggregation: await compileAggregation(plan, source === 'lattice') };
  }

  private async pass(group: readonly [number, EStepRequest][]): Promise<Expectation[]> {
    const { space, prepared } = this;
    const { model } = space;
    const { source, steps, nonCentred = model.effects.map(() => false) } = group[0][1];
    const key = this.programKey(group[0][1]);
    if (!this.programs.has(key)) this.programs.set(key, await this.build(source, nonCentred));
    const { program, aggregation } = this.programs.get(key)!;
    if (source !== 'lattice')
      this.chains ??= sharedArray(Float64Array, this.members.length * chainMemorySize(model.effects.length));

    const ranges = group.map(([replicate, request]): ExpectationRange => {
      const state = this.states[replicate];
      // The chain pass that follows a lattice pass at one theta must not overwrite the modes from before that theta.
      const isFollower = request.chains !== undefined && !request.chains.keepsPhi;
      if (!request.discardsLast && !isFollower) state.copy = 1 - state.copy;
      const stride = request.chains?.keepsPhi ? 1 : request.stride * this.groups;
      return {
        first: state.origin,
        origin: state.origin,
        stride,
        count: Math.ceil((state.subjects * this.groups) / stride),
        replicate: state.key,
        round: state.round++,
        population: space.population(request.theta),
        chains: request.chains,
        needsInformation: request.nonCentred !== undefined,
        readCopy: isFollower ? 1 - state.copy : state.copy,
        writeCopy: 1 - state.copy,
        tolerance: MODE_TOLERANCE,
        isThorough: request.isThorough ?? false,
      };
    });
    const { totals } = aggregation.plan;
    const spec: ExpectationSpec = {
      source,
      nonCentred,
      aggregation,
      model: prepared.subjectModel,
      memories: this.memories,
      chains: this.chains,
      efficiencies: this.efficiencies,
      summaries: this.summaries,
    };
    const { members, groups, seed } = this;
    const sums = await this.engine.run({
      job: 'expectation',
      spec,
      program,
      ranges,
      members,
      groups,
      seed,
      steps,
      packed: prepared.packed,
      table: program.table(steps),
      totals: totals.size,
    });
    return ranges.map(({ population, count, chains }, k) =>
      readTotals(
        totals,
        sums[k],
        population.factor,
        chains?.keepsPhi ? count / groups : count,
        count * steps * SEQUENCES,
      ),
    );
  }
}
