/** The host's part of an E-step: each subject's mode and proposal before the kernels, and its statistics after. */
import type { DrawBuffers } from '../../conditional/buffers.js';
import { Lesson } from '../../conditional/importance/curves/lesson.js';
import { CurveMixture } from '../../conditional/importance/curves/mixture.js';
import { logisticScale } from '../../conditional/importance/lattice.js';
import { LEAST_SHARE, writeModes } from '../../conditional/importance/several-modes.js';
import { writeGeometry, writeStart } from '../../conditional/mcmc/chain-inputs.js';
import { PersistentChains, type Anchor } from '../../conditional/mcmc/persistent-chains.js';
import { walkTuning } from '../../conditional/mcmc/rwm.js';
import type { SamplerName } from '../../conditional/mcmc/samplers.js';
import { Proposal } from '../../conditional/modes/proposal.js';
import type { Scatter } from '../../conditional/modes/scatter.js';
import { writeOccasions } from '../../conditional/occasions/nearest.js';
import { subjectMean, writePopulation, type Population } from '../../conditional/population.js';
import { writeFields } from '../../ir/struct-host.js';
import { affine, copy, invertLower, narrow, solveLower } from '../../math/small-matrix.js';
import { subjectOf, type Job, type PassData, type Reals } from '../../runtime/pass.js';
import { headerIndex, SEQUENCES } from '../../runtime/program.js';
import { ShearWriter } from './shear.js';
import type { ExpectationRange, ExpectationSpec } from './spec.js';
import { SummaryWriter } from './summary.js';
import { Aggregator } from './totals/aggregator.js';
import { ClassCombiner } from './totals/classes.js';
import { Transport } from './transport.js';

/** The scattered starts of a slot, if it is one of those that are searched. Each pass takes others. */
function scatterOf(
  { searchesEvery, searchesFrom, origin, stride, round }: ExpectationRange,
  slot: number,
): Scatter | undefined {
  return searchesEvery && (Math.floor((slot - origin) / stride) + round) % searchesEvery === 0
    ? { round, kinds: searchesFrom }
    : undefined;
}

const populationOf = ({ populations, origin }: ExpectationRange, slot: number): Population =>
  populations[(slot - origin) % populations.length];

export class ExpectationJob implements Job<ExpectationRange> {
  readonly totals: Float64Array;
  private readonly spec: ExpectationSpec;
  private readonly buffers: DrawBuffers;
  private readonly p: number;
  private readonly proposal: Proposal;
  private readonly aggregator: Aggregator;
  private readonly classes?: ClassCombiner;
  private readonly transport: Transport;
  private readonly shears?: ShearWriter;
  private readonly chains?: PersistentChains;
  private readonly mixture?: CurveMixture;
  private readonly summaries?: SummaryWriter;
  /** The inputs that the subjects of a range and a class share, their population, and a buffer that already holds them. */
  private readonly shared: Reals;
  private range?: ExpectationRange;
  private population?: Population;
  private filled?: Reals;
  private readonly stretch: number;
  private readonly logStretch: number;
  private readonly vectors: Record<'mean' | 'point' | 'origin' | 'zero', Float64Array>;
  private readonly matrices: Record<'scale' | 'basis', Float64Array>;

  constructor(private readonly pass: PassData<ExpectationSpec, ExpectationRange>) {
    const spec = (this.spec = pass.spec);
    const buffers = (this.buffers = spec.aggregation.plan.buffers);
    const p = (this.p = buffers.effects);
    this.proposal = new Proposal(spec.model, pass.packed);
    this.aggregator = new Aggregator(spec.aggregation, pass.packed, pass.steps);
    const { totals } = spec.aggregation.plan;
    this.totals = spec.probabilities ? new Float64Array(totals.size) : this.aggregator.work.totals;
    this.classes = spec.probabilities && new ClassCombiner(totals, pass.ranges.at(-1)!.populations.length, this.totals);
    this.transport = new Transport(buffers, spec.nonCentred);
    this.shears = spec.cross && new ShearWriter(buffers, spec.cross, pass.packed);
    if (spec.source !== 'lattice') this.chains = new PersistentChains(buffers, spec.source, spec.chains!);
    const lesson = spec.lesson && new Lesson(buffers, spec.lesson, pass.packed, pass.steps);
    if (spec.curves) this.mixture = new CurveMixture(buffers, this.proposal.finder, lesson);
    this.summaries = spec.summaries && new SummaryWriter(spec.aggregation.plan, this.aggregator, spec.summaries);
    this.shared = new (spec.isDouble ? Float64Array : Float32Array)(buffers.input.size);
    this.stretch = logisticScale(p);
    this.logStretch = p * Math.log(this.stretch);
    const [vector, matrix] = [(): Float64Array => new Float64Array(p), (): Float64Array => new Float64Array(p * p)];
    this.vectors = { mean: vector(), point: vector(), origin: vector(), zero: vector() };
    this.matrices = { scale: matrix(), basis: matrix() };
  }

  prepare(range: ExpectationRange, slot: number, inputs: Reals): void {
    const { p, proposal, buffers } = this;
    const { source, memories } = this.spec;
    const { input } = buffers;
    const population = populationOf(range, slot);
    const subject = subjectOf(this.pass, slot);

    const isPlain = range.chains?.skipsModes === true;
    if (isPlain) subjectMean(this.spec.model, population, subject, proposal.finder.mean);
    else {
      const fruitful = proposal.update(
        population,
        subject,
        slot,
        memories[range.readCopy],
        memories[range.writeCopy],
        range,
        scatterOf(range, slot),
      );
      if (fruitful) Atomics.or(this.spec.fruitful, range.member, fruitful);
    }
    const { mean, best } = proposal.finder;
    if (range !== this.range || population !== this.population) this.begin(range, population);
    if (inputs !== this.filled) (this.filled = inputs).set(this.shared);
    narrow(mean, 0, inputs, input.at.mean, p);
    writeOccasions(buffers, proposal.finder, source !== 'lattice', inputs);
    if (range.needsInformation && !this.transport.isCentred) this.transport.write(best.information, inputs);

    this.shears?.write(range.shears, population, subject, proposal.finder, inputs);
    if (source === 'lattice') {
      const { curves, severalModes } = this.spec;
      if (curves)
        this.mixture!.propose(
          population.factor,
          slot,
          range.hasCurves ? curves[range.readCopy] : undefined,
          curves[range.writeCopy],
          inputs,
        );
      else if (severalModes) writeModes(buffers, proposal.finder, inputs);
      narrow(best.centre, 0, inputs, input.at.centre, p);
      for (let k = 0; k < p * p; k++) inputs[input.at.scale + k] = this.stretch * best.scale[k];
      inputs[input.at.logScale] = best.logScale + this.logStretch;
    } else this.prepareChains(range, slot, source, isPlain, inputs);
  }

  private begin(range: ExpectationRange, population: Population): void {
    const { buffers, shared } = this;
    [this.range, this.population, this.filled] = [range, population, undefined];
    writePopulation(buffers.input, population, this.vectors.zero, shared.fill(0));
    writeFields(
      buffers.input,
      { wantsInformation: +range.needsInformation, wantsSummaries: this.spec.summaries ? 1 : 0 },
      shared,
    );
    if (range.needsInformation) this.transport.begin(population.factor, shared);
  }

  private prepareChains(
    range: ExpectationRange,
    slot: number,
    sampler: SamplerName,
    isPlain: boolean,
    inputs: Reals,
  ): void {
    const { buffers } = this;
    const { zero } = this.vectors;
    const { warmUp, keepsPhi } = range.chains!;
    const tuning = isPlain
      ? walkTuning(Array<number>(this.p).fill(0.2))
      : writeGeometry(sampler, buffers, this.proposal.finder.best, inputs);
    writeStart(buffers, isPlain ? zero : this.proposal.finder.best.z, tuning, inputs);
    inputs[buffers.input.at.warmUp] = warmUp;
    inputs[buffers.input.at.adaptUntil] = keepsPhi ? this.pass.steps : warmUp;
    inputs[buffers.input.at.gain] = 0.5;
    if (!range.startsAfresh) this.chains!.resume(slot, this.anchor(range, this.proposal.finder.mean, inputs), inputs);
  }

  /** The paper's chains keep phi. The others keep their place relative to the mode. */
  private anchor({ chains, populations: [population] }: ExpectationRange, mean: Float64Array, inputs: Reals): Anchor {
    if (chains!.keepsPhi) return { origin: mean, basis: population.factor };
    const { origin } = this.vectors;
    const { basis, scale } = this.matrices;
    const { input } = this.buffers;
    copy(inputs, input.at.scale, scale, 0, this.p * this.p);
    invertLower(scale, this.p, basis);
    for (let j = 0; j < this.p; j++) origin[j] = -inputs[input.at.centre + j];
    solveLower(scale, this.p, origin);
    return { origin, basis };
  }

  collect(range: ExpectationRange, slot: number, inputs: Reals, results: Reals): void {
    const { aggregator, pass } = this;
    const { covariates } = aggregator;
    const { inClass, classes } = populationOf(range, slot);
    const first = (subjectOf(pass, slot) * classes + inClass) * covariates.length;
    for (let k = 0; k < covariates.length; k++) covariates[k] = this.spec.model.covariates[first + k];
    aggregator.skip(range.skipped);
    if (range.chains) this.collectChains(range, slot, inputs, results);
    else this.collectWeighted(range, slot, inputs, results);
    this.countModes(this.spec.memories[range.writeCopy], slot);
    if (!this.classes) return;
    this.classes.own[inClass].set(aggregator.work.totals);
    aggregator.work.totals.fill(0);
    if (inClass === classes - 1) this.combineClasses(range, slot - inClass, this.classes);
  }

  /** Chains give no likelihood. They weigh the classes as the lattices did at the same theta, or else by the Laplace approximation. */
  private combineClasses(range: ExpectationRange, first: number, classes: ClassCombiner): void {
    const { chains, origin, subjectStride } = range;
    const [shares, probabilities] = [
      range.shares!,
      this.spec.probabilities!.subarray(first, first + classes.own.length),
    ];
    const from = Math.floor((first - origin) / (this.pass.groups! * subjectStride)) * shares.perSubject;
    const logLaplace = classes.weigh(shares, from, 'logLaplace');
    const logLikelihood = chains ? 0 : classes.weigh(shares, from, 'logLikelihood');
    if (chains && !chains.keepsPhi) classes.probabilities.set(probabilities);
    else probabilities.set(classes.probabilities);
    classes.add(
      shares,
      from,
      { logLikelihood, logLaplace },
      chains ? this.sequencesOf(range, first) / chains.count : 1,
    );
  }

  /** How many of a slot's sequences hold chains. */
  private sequencesOf({ chains, origin, populations }: ExpectationRange, slot: number): number {
    const group = Math.floor(((slot - origin) % (this.pass.groups ?? 1)) / populations.length);
    return Math.min(SEQUENCES, chains!.count - SEQUENCES * group);
  }

  private countModes(memory: Float32Array, slot: number): void {
    const [{ proposal }, { totals }] = [this, this.aggregator.work];
    const { at, fields } = this.spec.aggregation.plan.totals;
    const { at: own, size } = proposal.layout;
    const first = slot * size;
    if (!memory[first + own.hasMode]) return;
    totals[at.logLaplace] += memory[first + own.logLaplace];
    totals[at.withOtherModes] += +(memory[first + own.otherCount] > 0);
    totals[at.withSeveralModes] += +(memory[first + own.otherShare] > LEAST_SHARE);
    totals[at.otherShares] += memory[first + own.otherShare];
    for (let k = 0; k < fields.occasionShares.size; k++)
      totals[at.occasionShares + k] += memory[first + own.occasionShares + k];
  }

  private meanOf(range: ExpectationRange, slot: number): Float64Array {
    subjectMean(this.spec.model, populationOf(range, slot), subjectOf(this.pass, slot), this.vectors.mean);
    return this.vectors.mean;
  }

  private collectChains(range: ExpectationRange, slot: number, inputs: Reals, results: Reals): void {
    const { count, warmUp, keepsPhi } = range.chains!;
    const [{ steps }, sequences] = [this.pass, this.sequencesOf(range, slot)];
    this.chains!.suspend(slot, this.anchor(range, this.meanOf(range, slot), inputs), results, keepsPhi);
    let accepted = 0;
    for (let sequence = 0; sequence < sequences; sequence++)
      accepted += results[headerIndex(this.buffers.header.at.accepted, sequence)];
    const isLost = this.aggregator.add(inputs, results, sequences, sequences / count) < 0;
    this.spec.efficiencies[slot] = isLost ? -1 : accepted / (sequences * (steps - 1 - warmUp));
  }

  private collectWeighted(range: ExpectationRange, slot: number, inputs: Reals, results: Reals): void {
    const { p, aggregator, proposal } = this;
    const { header } = this.buffers;
    const { memories, efficiencies } = this.spec;
    const memory = memories[range.writeCopy];
    proposal.recall(memory, slot, aggregator.inputs.mode, aggregator.inputs.correction);
    const total = this.spec.aggregation.plan.totals.at.logLikelihood;
    const before = aggregator.work.totals[total];
    const effectiveDraws = aggregator.add(
      inputs,
      this.mixture ? results.subarray(0, SEQUENCES * header.size) : results,
      SEQUENCES,
      1,
    );
    efficiencies[slot] = effectiveDraws < 0 ? -1 : effectiveDraws / (SEQUENCES * this.pass.steps);
    if (effectiveDraws < 0) return;
    const { curves } = this.spec;
    if (
      !curves ||
      this.mixture!.learn(
        populationOf(range, slot),
        subjectOf(this.pass, slot),
        slot,
        curves[range.writeCopy],
        results,
        efficiencies[slot],
      )
    )
      proposal.rememberCorrection(memory, slot, aggregator.work.correction);

    const best = headerIndex(header.at.bestLogJoint, 0);
    let sequence = 0;
    for (let other = 1; other < SEQUENCES; other++)
      if (results[best + other] > results[best + sequence]) sequence = other;
    if (proposal.isBeaten(memory, slot, results[best + sequence])) {
      const { point, origin } = this.vectors;
      for (let j = 0; j < p; j++) point[j] = results[headerIndex(header.at.best + j, sequence)];
      affine(this.meanOf(range, slot), range.populations[0].factor, point, p, origin);
      proposal.rememberBetter(memory, slot, origin);
    }
    const logLikelihood = aggregator.work.totals[total] - before;
    this.summaries?.write(slot, this.meanOf(range, slot), range.populations[0].factor, inputs, logLikelihood);
  }
}
