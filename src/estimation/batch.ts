/** Runs the schedules of many replicates side by side. Those that ask for the same kernels share a pass. */
import { compile } from '../backends/cpu/compile.js';
import type { Engine } from '../backends/engine.js';
import type { Aggregation } from '../jobs/aggregator.js';
import { summaryLayout, type ExpectationOrder, type ExpectationSpec } from '../jobs/expectation.js';
import { chainMemorySize } from '../jobs/persistent-chains.js';
import type { SubjectModel } from '../jobs/population.js';
import { memoryLayout } from '../jobs/proposal.js';
import { aggregationProgram } from '../kernels/aggregation/program.js';
import { totalsLayout } from '../kernels/aggregation/totals.js';
import { modeProgram, type ProposalName } from '../kernels/modes.js';
import { LANES } from '../kernels/program.js';
import { expectationProgram, type ExpectationProgram, type Source } from '../kernels/sampling.js';
import type { Likelihood } from '../kernels/target.js';
import { Fields, type Cohort } from '../problem/fields.js';
import type { Problem } from '../problem/problem.js';
import { sharedArray } from '../shared-memory.js';
import { readTotals, type Expectation, type Request, type Schedule } from './expectation.js';
import type { ThetaSpace } from './theta.js';

/** A problem with its likelihood compiled and its data packed. */
export interface Prepared extends Likelihood {
  readonly cohort: Cohort;
  readonly subjectModel: SubjectModel;
}

export async function prepare(problem: Problem, proposal: ProposalName): Promise<Prepared> {
  const { effects, parameters, terms, studentDf } = problem.model;
  const likelihood = { problem, fields: new Fields(problem.symbols.data) };
  const routines = await compile(modeProgram(likelihood, proposal), 'f64');
  const subjectModel = {
    ...{ routines, studentDf, covariates: problem.covariates, parameters: parameters.length },
    ...{ links: effects.map(({ link }) => link), termEffects: terms.map(({ effect }) => effect) },
  };
  return { ...likelihood, subjectModel, cohort: likelihood.fields.pack() };
}

/** One fit in a batch. */
export interface Replicate {
  /** Keys its random numbers. */
  readonly key: number;
  /** Its subjects in the cohort. One may be there several times. */
  readonly subjects: ArrayLike<number>;
}

interface Seat {
  readonly key: number;
  readonly origin: number;
  readonly subjects: number;
  bank: number;
  round: number;
}

/** Modes only centre the proposals, so a fifth of an SD is close enough. */
const MODE_TOLERANCE = 0.05;

export function bytesPerSlot(effects: number, hasChains: boolean): number {
  return 8 + 8 * memoryLayout(effects).size + (hasChains ? 8 * chainMemorySize(effects) : 0);
}

export class Batch {
  readonly efficiencies: Float32Array;
  readonly members: Int32Array;
  /** Set by `keepSummaries`. */
  summaries?: Float64Array;
  private readonly seats: Seat[];
  private readonly banks: Float32Array[];
  private chains?: Float64Array;
  private readonly programs = new Map<string, { program: ExpectationProgram; aggregation: Aggregation }>();

  /** `groups` is how many slots each subject needs for its chains. */
  constructor(
    private readonly engine: Engine,
    readonly prepared: Prepared,
    private readonly space: ThetaSpace,
    replicates: readonly Replicate[],
    private readonly seed: number,
    readonly groups: number = 1,
  ) {
    let slots = 0;
    this.seats = replicates.map(({ key, subjects: { length } }) => ({
      key,
      subjects: length,
      origin: (slots += length * groups) - length * groups,
      bank: 1,
      round: 0,
    }));
    this.members = sharedArray(Int32Array, slots);
    replicates.forEach(({ subjects }, r) => {
      for (let k = 0; k < subjects.length * groups; k++)
        this.members[this.seats[r].origin + k] = subjects[Math.floor(k / groups)];
    });
    this.banks = [0, 1].map(() => sharedArray(Float32Array, slots * memoryLayout(space.model.effects.length).size));
    this.efficiencies = sharedArray(Float32Array, slots);
  }

  /** The slot of a replicate's subject. */
  slotOf(replicate: number, subject: number): number {
    return this.seats[replicate].origin + subject * this.groups;
  }

  /** What the replicate's last pass remembered of its subjects. */
  memoryOf(replicate: number): Float32Array {
    return this.banks[1 - this.seats[replicate].bank];
  }

  keepSummaries(): void {
    this.summaries ??= sharedArray(
      Float64Array,
      this.members.length * summaryLayout(this.space.model.effects.length).size,
    );
  }

  /** Runs each replicate's schedule to its end. One that throws is reported, and does not touch the others. */
  async run<Outcome>(
    schedules: ReadonlyMap<number, Schedule<Outcome>>,
    onEnd: (replicate: number, outcome: Outcome | Error) => void | Promise<void>,
  ): Promise<void> {
    const waiting = new Map<number, Request>();
    const resume = async (replicate: number, answer?: Expectation): Promise<void> => {
      let step: IteratorResult<Request, Outcome | Error>;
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
      const groups = new Map<string, [number, Request][]>();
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

  private programKey({ source, moved = [] }: Request): string {
    return `${source} ${moved.flatMap((isMoved, j) => (isMoved ? [j] : [])).join()}`;
  }

  private async build(
    source: Source,
    moved: readonly boolean[],
  ): Promise<{ program: ExpectationProgram; aggregation: Aggregation }> {
    const { coordinates, levers, estimated, model } = this.space;
    const program = expectationProgram(this.prepared, source, { coordinates, estimated, moved });
    const { layout, index, firstSum } = program;
    const terms = model.terms.length;
    const totals = totalsLayout(layout.effects, terms, estimated.length, levers.length);
    const setting = { layout, index, firstSum, coordinates, levers, terms, totals };
    const routine = aggregationProgram(setting, source === 'lattice');
    return { program, aggregation: { ...setting, table: routine.table, routine: await compile(routine, 'f64') } };
  }

  private async pass(group: readonly [number, Request][]): Promise<Expectation[]> {
    const { space, prepared } = this;
    const { model } = space;
    const { source, steps, moved = model.effects.map(() => false) } = group[0][1];
    const key = this.programKey(group[0][1]);
    if (!this.programs.has(key)) this.programs.set(key, await this.build(source, moved));
    const { program, aggregation } = this.programs.get(key)!;
    if (source !== 'lattice')
      this.chains ??= sharedArray(Float64Array, this.members.length * chainMemorySize(model.effects.length));

    const orders = group.map(([replicate, request]): ExpectationOrder => {
      const seat = this.seats[replicate];
      // The chain pass that follows a lattice pass at one theta must not overwrite the modes from before that theta.
      const isFollower = request.chains !== undefined && !request.chains.isClassic;
      if (!request.discardsLast && !isFollower) seat.bank = 1 - seat.bank;
      const stride = request.chains?.isClassic ? 1 : request.stride * this.groups;
      return {
        ...{
          first: seat.origin,
          origin: seat.origin,
          stride,
          count: Math.ceil((seat.subjects * this.groups) / stride),
          replicate: seat.key,
          round: seat.round++,
        },
        ...{
          population: space.population(request.theta),
          chains: request.chains,
          needsInformation: request.moved !== undefined,
        },
        ...{
          readBank: isFollower ? 1 - seat.bank : seat.bank,
          writeBank: 1 - seat.bank,
          tolerance: MODE_TOLERANCE,
          isThorough: request.isThorough ?? false,
        },
      };
    });
    const { totals } = aggregation;
    const spec: ExpectationSpec = {
      ...{ source, moved, aggregation, model: prepared.subjectModel },
      ...{ banks: this.banks, chains: this.chains, efficiencies: this.efficiencies, summaries: this.summaries },
    };
    const { members, groups, seed } = this;
    const sums = await this.engine.run({
      job: 'expectation',
      spec,
      program,
      orders,
      members,
      groups,
      seed,
      steps,
      cohort: prepared.cohort,
      table: program.table(steps),
      totals: totals.size,
    });
    return orders.map(({ population, count, chains }, k) =>
      readTotals(
        space,
        totals,
        sums[k],
        population.factor,
        chains?.isClassic ? count / groups : count,
        count * steps * LANES,
      ),
    );
  }
}
