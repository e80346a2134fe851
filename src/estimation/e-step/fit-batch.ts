/** Fits that run side by side: what their subjects remember between passes, and the passes that their requests become. */
import { mixtureStruct, teaches } from '../../conditional/importance/curves/mixture.js';
import { lessonRoutines } from '../../conditional/importance/curves/routines.js';
import { chainMemorySize } from '../../conditional/mcmc/persistent-chains.js';
import { subjectMemory, type MemoryFields } from '../../conditional/modes/proposal.js';
import type { OccasionShape } from '../../conditional/occasions/buffers.js';
import { byClass } from '../../conditional/population.js';
import type { Prepared } from '../../conditional/prepare.js';
import { KernelSizeError } from '../../errors.js';
import type { Struct } from '../../ir/struct.js';
import { listOf } from '../../math/lists.js';
import { classCount } from '../../model/model.js';
import { sharedArray } from '../../platform/shared-memory.js';
import { scaleParameters } from '../../problem/roles.js';
import type { Engine } from '../../runtime/engine.js';
import { SEQUENCES } from '../../runtime/program.js';
import { logPriorAt } from '../priors.js';
import type { ThetaSpace } from '../theta.js';
import { runAllotted } from './allotment.js';
import { readTotals, type EStepRequest, type Expectation, type Schedule } from './expectation.js';
import { kernelsOf, type KernelCache, type KernelForm } from './kernels.js';
import { inLockstep, type Group, type Passes } from './lockstep.js';
import { needsFirstOrder } from './order.js';
import { kappaSquares } from './occasion-statistics.js';
import { rangeShares } from './range-shares.js';
import { unshearing } from './shear.js';
import type { ExpectationRange, ExpectationSpec } from './spec.js';
import { summaryStruct } from './summary.js';

/** One fit in a batch. */
export interface BatchMember {
  /** Keys its random numbers. */
  readonly key: number;
  /** Its subjects in the packed data. One may be there several times. */
  readonly subjects: ArrayLike<number>;
  /** Entries of theta whose score and information nobody reads. A pass may give 0 for them. */
  readonly ignored?: readonly number[];
}

interface MemberState {
  readonly key: number;
  readonly origin: number;
  readonly subjects: number;
  /** The linear parameters that follow from `ignored`. */
  readonly skipped: readonly number[];
  /** Which of the two copies of its subjects' memory the next pass reads, and how many passes it has had. */
  copy: number;
  round: number;
  /** Whether the last pass found a subject with mass at several modes. */
  hasSeveralModes: boolean;
  /** Whether a pass has asked for curves, as all later ones then do, and whether each copy holds some. */
  isCurved: boolean;
  hasCurves: readonly boolean[];
}

/** Modes only centre the proposals, so a fifth of an SD is close enough. */
const MODE_TOLERANCE = 0.05;

/** On one thread, fits with this many subjects in all run side by side. More would only crowd the cache and the collector. */
const SIDE_BY_SIDE = 4096;

export function bytesPerSlot(effects: number, hasChains: boolean, occasions?: OccasionShape): number {
  return 8 + 8 * subjectMemory(effects, occasions).size + (hasChains ? 8 * chainMemorySize(effects) : 0);
}

export class FitBatch {
  readonly efficiencies: Float32Array;
  readonly members: Int32Array;
  /** The slots of a subject: one for each class of a mixture, in each group of its chains. */
  private readonly width: number;
  private readonly classes: number;
  private readonly probabilities?: Float32Array;
  /** Set by `keepSummaries`. */
  summaries?: Float64Array;
  private readonly states: MemberState[];
  private readonly memories: Float32Array[];
  private readonly memoryLayout: Struct<MemoryFields>;
  private readonly fruitful: Int32Array;
  private chains?: Float64Array;
  private curves?: Float64Array[];
  private readonly kernels: KernelCache;
  /** How many of the estimated parameters are no residual errors. */
  private readonly structural: number;
  /** So many sheared parameters have made a kernel too large. */
  private tooManyShears = Infinity;

  /** `groups` is how many times a subject needs a slot's sequences for its chains. */
  constructor(
    private readonly engine: Engine,
    readonly prepared: Prepared,
    private readonly space: ThetaSpace,
    replicates: readonly BatchMember[],
    private readonly seed: number,
    groups: number = 1,
    /** As in a pass. */
    private readonly leastBlock?: number,
  ) {
    this.classes = classCount(space.model);
    const width = (this.width = groups * this.classes);
    this.kernels = kernelsOf(prepared, space);
    const isScale = scaleParameters(prepared.problem);
    this.structural = space.estimated.filter((k) => !isScale[k]).length;
    let slots = 0;
    this.states = replicates.map(({ key, subjects: { length }, ignored }) => ({
      key,
      skipped: ignored ? space.coefficientsAmong(ignored) : [],
      subjects: length,
      origin: (slots += length * width) - length * width,
      copy: 1,
      round: 0,
      hasSeveralModes: false,
      isCurved: false,
      hasCurves: [false, false],
    }));
    this.members = sharedArray(Int32Array, slots);
    replicates.forEach(({ subjects }, r) => {
      for (let k = 0; k < subjects.length * width; k++)
        this.members[this.states[r].origin + k] = subjects[Math.floor(k / width)];
    });
    this.memoryLayout = subjectMemory(space.model.effects.length, prepared.subjectModel.occasions?.shape);
    this.memories = [0, 1].map(() => sharedArray(Float32Array, slots * this.memoryLayout.size));
    this.efficiencies = sharedArray(Float32Array, slots);
    this.fruitful = sharedArray(Int32Array, replicates.length);
    this.probabilities = space.model.mixture && sharedArray(Float32Array, slots);
  }

  /** The slot of a replicate's subject, in the class that the last pass found likeliest or in the one given. */
  slotOf(replicate: number, subject: number, inClass: number = this.classOf(replicate, subject)): number {
    return this.states[replicate].origin + subject * this.width + inClass;
  }

  /** The conditional probability of each of a subject's classes, as the last pass found it. */
  probabilitiesOf(replicate: number, subject: number): number[] {
    const first = this.slotOf(replicate, subject, 0);
    return this.probabilities ? [...this.probabilities.subarray(first, first + this.classes)] : [1];
  }

  classOf(replicate: number, subject: number): number {
    const own = this.probabilities && this.probabilitiesOf(replicate, subject);
    return own ? own.indexOf(Math.max(...own)) : 0;
  }

  /** What the replicate's last pass remembered of its subjects. */
  memoryOf(replicate: number): Float32Array {
    return this.memories[1 - this.states[replicate].copy];
  }

  /** A copy of the replicate's own part of that. */
  copyOfMemory(replicate: number): Float32Array {
    const [{ origin, subjects }, { size }] = [this.states[replicate], this.memoryLayout];
    return this.memoryOf(replicate).slice(origin * size, (origin + subjects * this.width) * size);
  }

  /** The share of a subject's mass that lies at other modes than its highest. */
  otherShareOf(replicate: number, subject: number): number {
    const { at, size } = this.memoryLayout;
    return this.memoryOf(replicate)[this.slotOf(replicate, subject) * size + at.otherShare];
  }

  keepSummaries(): void {
    this.summaries ??= sharedArray(
      Float64Array,
      this.members.length * summaryStruct(this.space.model.effects.length).size,
    );
  }

  /** Runs each replicate's schedule to its end. */
  async run<Outcome>(
    schedules: ReadonlyMap<number, Schedule<Outcome>>,
    onEnd: (replicate: number, outcome: Outcome | Error) => void | Promise<void>,
  ): Promise<void> {
    const { engine, states } = this;
    const passes: Passes = {
      engine,
      most: Math.ceil((engine.isWide ? Infinity : SIDE_BY_SIDE) / states[0].subjects),
      keyOf: (replicate, request) => JSON.stringify([request.steps, this.formOf(replicate, request)]),
      run: (group) => this.passThatFits(group),
    };
    await inLockstep(schedules, passes, onEnd);
  }

  private formOf(
    replicate: number,
    { source, nonCentred, nonCentredOccasions, shears = [], isPlain = false, wantsCurves = false }: EStepRequest,
  ): KernelForm {
    const state = this.states[replicate];
    const isCurved = source === 'lattice' && (wantsCurves || state.isCurved);
    const variables = this.structural + (nonCentred?.filter(Boolean).length ?? 0);
    // A mixture's shares are differentiated on the host, which needs a place for their parameters.
    const takesNone = isPlain && this.classes === 1;
    return {
      source,
      nonCentred: nonCentred ?? this.space.model.effects.map(() => false),
      nonCentredOccasions: nonCentredOccasions ?? this.space.model.occasionEffects.map(() => false),
      sheared: shears.map(({ parameter }) => parameter),
      severalModes: isCurved || (source === 'lattice' && state.hasSeveralModes),
      isCurved,
      hasInformation: source === 'lattice' || nonCentred !== undefined,
      isPlain: takesNone,
      isFirstOrder: !takesNone && needsFirstOrder(this.space.model, variables),
    };
  }

  /** Shears only lessen the noise, so a pass goes without them if their derivatives do not fit in a kernel. */
  private async passThatFits(group: Group): Promise<Expectation[]> {
    const count = group[0][1].shears?.length ?? 0;
    if (count >= this.tooManyShears)
      return this.pass(group.map(([replicate, request]) => [replicate, { ...request, shears: [] }]));
    const before = group.map(([replicate]) => ({ ...this.states[replicate] }));
    try {
      return await this.pass(group);
    } catch (error) {
      if (!(error instanceof KernelSizeError) || count === 0) throw error;
      group.forEach(([replicate], k) => Object.assign(this.states[replicate], before[k]));
      this.tooManyShears = count;
      return this.passThatFits(group);
    }
  }

  private async pass(group: Group): Promise<Expectation[]> {
    const { space, prepared, width, classes } = this;
    const { model } = space;
    const { shares, occasions } = prepared.problem;
    const { steps } = group[0][1];
    const form = this.formOf(...group[0]);
    const { source, nonCentred, severalModes, isCurved } = form;
    const { program, aggregation, cross } = await this.kernels.of(form, this.states[0].subjects);
    if (source !== 'lattice')
      this.chains ??= sharedArray(Float64Array, this.members.length * chainMemorySize(model.effects.length));

    if (isCurved)
      this.curves ??= [0, 1].map(() =>
        sharedArray(Float64Array, this.members.length * mixtureStruct(model.effects.length).size),
      );

    const ranges = group.map(([replicate, request]): ExpectationRange => {
      const state = this.states[replicate];
      // The chain pass that follows a lattice pass at one theta must not overwrite the modes from before that theta.
      const isFollower = request.chains !== undefined && !request.chains.keepsPhi;
      if (!request.discardsLast && !isFollower) state.copy = 1 - state.copy;
      if (request.resumes) this.memories[state.copy].set(request.resumes, state.origin * this.memoryLayout.size);
      const hasCurves = state.hasCurves[state.copy] && !request.startsAfresh && !request.resumes;
      state.isCurved ||= isCurved;
      if (!isFollower) state.hasCurves = state.hasCurves.with(1 - state.copy, isCurved);
      const stride = request.stride * (request.chains?.keepsPhi ? classes : width);
      const subjectsOf = (): number[] =>
        listOf(
          Math.ceil(state.subjects / request.stride),
          (k) => this.members[state.origin + k * request.stride * width],
        );
      return {
        first: state.origin,
        origin: state.origin,
        stride,
        run: classes,
        count: classes * Math.ceil((state.subjects * width) / stride),
        subjectStride: request.stride,
        shares: shares && rangeShares(shares, space, request.theta, subjectsOf(), request.shears ?? []),
        replicate: state.key,
        round: state.round++,
        populations: byClass(space.population(request.theta)),
        chains: request.chains,
        needsInformation: request.nonCentred !== undefined,
        readCopy: isFollower ? 1 - state.copy : state.copy,
        writeCopy: 1 - state.copy,
        hasCurves,
        tolerance: MODE_TOLERANCE,
        isThorough: request.isThorough ?? false,
        startsAfresh: request.startsAfresh,
        searchesEvery: request.searchesEvery,
        searchesFrom: request.searchesFrom,
        member: replicate,
        skipped: state.skipped,
        shears: request.shears ?? [],
      };
    });
    const { totals } = aggregation.plan;
    const spec: ExpectationSpec = {
      source,
      nonCentred,
      severalModes,
      isDouble: prepared.isDouble ?? false,
      cross,
      aggregation,
      model: prepared.subjectModel,
      memories: this.memories,
      curves: isCurved ? this.curves : undefined,
      chains: this.chains,
      efficiencies: this.efficiencies,
      fruitful: this.fruitful,
      probabilities: this.probabilities,
      summaries: this.summaries,
    };
    const { members, seed } = this;
    const p = model.effects.length;
    const run = async (own: readonly ExpectationRange[], each: number): Promise<Float64Array[]> =>
      this.engine.run({
        job: 'expectation',
        leastBlock: this.leastBlock,
        exact: prepared.isDouble,
        draws: true,
        spec: isCurved && teaches(each, p) ? { ...spec, lesson: await lessonRoutines(p, spec.isDouble) } : spec,
        program,
        ranges: own,
        members,
        groups: width,
        seed,
        steps: each,
        packed: prepared.packed,
        table: program.table(each),
        totals: totals.size,
      });
    const sums =
      isCurved && width === 1 ? await runAllotted(ranges, steps, this.efficiencies, run) : await run(ranges, steps);
    return ranges.map(({ populations: [population], count, chains, shears }, k) => {
      const [[replicate, { theta }], subjects] = [group[k], count / (chains?.keepsPhi ? width : classes)];
      const counts = model.occasionEffects.map(({ column }) => subjects * occasions!.meanCounts[column]);
      const expectation = readTotals(totals, sums[k], {
        subjects,
        factor: population.factor,
        logPrior: (logPriorAt(space, theta) * subjects) / this.states[replicate].subjects,
        occasions: counts,
        kappaSquares: (score) => kappaSquares(space, population, score, counts),
        draws: (count / classes) * steps * SEQUENCES,
        severalModes,
        isFirstOrder: form.isFirstOrder,
        fruitfulStarts: this.fruitful[replicate],
        unshear: shears.length > 0 ? unshearing(space, shears) : undefined,
      });
      this.states[replicate].hasSeveralModes = expectation.hasSeveralModes;
      return expectation;
    });
  }
}
