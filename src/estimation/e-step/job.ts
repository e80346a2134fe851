/** The host's part of an E-step: each subject's mode and proposal before the kernels, and its statistics after. */
import type { Layout } from '../../conditional/buffers.js';
import { logisticScale } from '../../conditional/importance/lattice.js';
import { walkTuning, writeGeometry, writeStart } from '../../conditional/mcmc/chain-inputs.js';
import { PersistentChains, type Anchor } from '../../conditional/mcmc/persistent-chains.js';
import { Proposal, writePopulation, type Search } from '../../conditional/modes/proposal.js';
import { subjectMean, type Population, type SubjectModel } from '../../conditional/population.js';
import type { DrawSource, SamplerName } from '../../conditional/programs.js';
import { offsets, type Offsets } from '../../math/offsets.js';
import { affine, copy, invertLower, multiplyByTranspose, narrow, solveLower } from '../../math/small-matrix.js';
import { subjectOf, type Job, type PassData, type SlotRange } from '../../runtime/pass.js';
import { LANES } from '../../runtime/program.js';
import { Aggregator, type Aggregation } from './totals/aggregator.js';
import { Transport } from './transport.js';

export interface ChainSettings {
  readonly count: number;
  /** Transitions that tune the sampler and are left out of the statistics. */
  readonly warmUp: number;
  /** As in the paper: a state keeps its phi when theta moves, and tuning never stops. Otherwise a state moves with its proposal. */
  readonly isClassic: boolean;
}

export interface ExpectationRange extends SlotRange, Search {
  readonly population: Population;
  /** There are two banks of memory, so that a rejected step can be forgotten. */
  readonly readBank: number;
  readonly writeBank: number;
  readonly needsInformation: boolean;
  readonly chains?: ChainSettings;
}

export type SummaryLayout = Offsets<'centre' | 'offset' | 'sd' | 'variance'>;

/** A slot's conditional moments: the proposal's centre in phi, the mean of psi less psi there, the SD of psi, and the variance of phi. */
export const summaryLayout = (p: number): SummaryLayout => offsets({ centre: p, offset: p, sd: p, variance: p });

export interface ExpectationSpec {
  readonly model: SubjectModel;
  readonly source: DrawSource;
  readonly aggregation: Aggregation;
  readonly nonCentred: readonly boolean[];
  readonly banks: readonly Float32Array[];
  readonly chains?: Float64Array;
  /** For each slot, effective draws a draw, or a chain's acceptance rate. -1 if no draw was usable. */
  readonly efficiencies: Float32Array;
  /** Filled if present. */
  readonly summaries?: Float64Array;
}

export class ExpectationJob implements Job<ExpectationRange> {
  readonly totals: Float64Array;
  private readonly spec: ExpectationSpec;
  private readonly layout: Layout;
  private readonly p: number;
  private readonly proposal: Proposal;
  private readonly aggregator: Aggregator;
  private readonly transport: Transport;
  private readonly chains?: PersistentChains;
  private readonly summary: SummaryLayout;
  /** The inputs that the subjects of an order share, that order, and a buffer that already holds them. */
  private readonly shared: Float32Array;
  private range?: ExpectationRange;
  private filled?: Float32Array;
  private readonly stretch: number;
  private readonly logStretch: number;
  private readonly vectors: Record<'mean' | 'point' | 'origin' | 'zero', Float64Array>;
  private readonly matrices: Record<'scale' | 'basis', Float64Array>;

  constructor(private readonly pass: PassData<ExpectationSpec, ExpectationRange>) {
    const spec = (this.spec = pass.spec);
    const layout = (this.layout = spec.aggregation.layout);
    const p = (this.p = layout.effects);
    this.proposal = new Proposal(spec.model, pass.packed);
    this.aggregator = new Aggregator(spec.aggregation, pass.packed, pass.steps);
    this.totals = this.aggregator.totals;
    this.transport = new Transport(layout, spec.nonCentred);
    if (spec.source !== 'lattice') this.chains = new PersistentChains(layout, spec.source, spec.chains!);
    this.summary = summaryLayout(p);
    this.shared = new Float32Array(layout.input.size);
    this.stretch = logisticScale(p);
    this.logStretch = p * Math.log(this.stretch);
    const [vector, matrix] = [(): Float64Array => new Float64Array(p), (): Float64Array => new Float64Array(p * p)];
    this.vectors = { mean: vector(), point: vector(), origin: vector(), zero: vector() };
    this.matrices = { scale: matrix(), basis: matrix() };
  }

  prepare(range: ExpectationRange, slot: number, inputs: Float32Array): void {
    const { p, proposal, layout } = this;
    const { source, banks } = this.spec;
    const { input } = layout;
    const { population } = range;
    const subject = subjectOf(this.pass, slot);
    // Plain SAEM needs no modes, and must not be charged for them.
    const isPlain = source === 'rwm' && range.chains!.isClassic;
    if (isPlain) subjectMean(this.spec.model, population, subject, proposal.finder.mean);
    else proposal.update(population, subject, slot, banks[range.readBank], banks[range.writeBank], range);
    const { mean, best } = proposal.finder;
    if (range !== this.range) this.begin(range);
    if (inputs !== this.filled) (this.filled = inputs).set(this.shared);
    narrow(mean, 0, inputs, input.mean, p);
    if (range.needsInformation && !this.transport.isCentred) this.transport.write(best.information, inputs);

    if (source === 'lattice') {
      narrow(best.centre, 0, inputs, input.centre, p);
      for (let k = 0; k < p * p; k++) inputs[input.scale + k] = this.stretch * best.scale[k];
      inputs[input.logScale] = best.values[proposal.finder.layout.site.logScale] + this.logStretch;
    } else this.prepareChains(range, slot, source, isPlain, inputs);
  }

  private begin(range: ExpectationRange): void {
    const { layout, shared } = this;
    [this.range, this.filled] = [range, undefined];
    writePopulation(layout, range.population, this.vectors.zero, shared.fill(0));
    shared.set([+range.needsInformation, this.spec.summaries ? 1 : 0], layout.input.wanted);
    if (range.needsInformation) this.transport.begin(range.population.factor, shared);
  }

  private prepareChains(
    range: ExpectationRange,
    slot: number,
    sampler: SamplerName,
    isPlain: boolean,
    inputs: Float32Array,
  ): void {
    const { layout } = this;
    const { zero } = this.vectors;
    const { warmUp, isClassic } = range.chains!;
    const tuning = isPlain
      ? walkTuning(Array<number>(this.p).fill(0.2))
      : writeGeometry(sampler, layout, this.proposal.finder.best, inputs);
    writeStart(layout, isPlain ? zero : this.proposal.finder.best.z, tuning, inputs);
    inputs[layout.input.warmUp] = warmUp;
    inputs[layout.input.adaptUntil] = isClassic ? this.pass.steps : warmUp;
    inputs[layout.input.gain] = 0.5;
    this.chains!.resume(slot, this.anchor(range, this.proposal.finder.mean, inputs), inputs);
  }

  /** Classic chains keep phi. The others keep their place relative to the mode. */
  private anchor({ chains, population }: ExpectationRange, mean: Float64Array, inputs: Float32Array): Anchor {
    if (chains!.isClassic) return { origin: mean, basis: population.factor };
    const { origin } = this.vectors;
    const { basis, scale } = this.matrices;
    const { input } = this.layout;
    copy(inputs, input.scale, scale, 0, this.p * this.p);
    invertLower(scale, this.p, basis);
    for (let j = 0; j < this.p; j++) origin[j] = -inputs[input.centre + j];
    solveLower(scale, this.p, origin);
    return { origin, basis };
  }

  collect(range: ExpectationRange, slot: number, inputs: Float32Array, results: Float32Array): void {
    const { aggregator, pass } = this;
    const { covariates } = aggregator;
    const subject = subjectOf(pass, slot);
    for (let k = 0; k < covariates.length; k++)
      covariates[k] = this.spec.model.covariates[subject * covariates.length + k];
    if (range.chains) this.collectChains(range, slot, inputs, results);
    else this.collectWeighted(range, slot, inputs, results);
  }

  private meanOf({ population }: ExpectationRange, slot: number): Float64Array {
    subjectMean(this.spec.model, population, subjectOf(this.pass, slot), this.vectors.mean);
    return this.vectors.mean;
  }

  private collectChains(range: ExpectationRange, slot: number, inputs: Float32Array, results: Float32Array): void {
    const { count, warmUp, isClassic } = range.chains!;
    const { groups = 1, steps } = this.pass;
    const lanes = Math.min(LANES, count - LANES * ((slot - range.origin) % groups));
    this.chains!.suspend(slot, this.anchor(range, this.meanOf(range, slot), inputs), results, isClassic);
    let accepted = 0;
    for (let lane = 0; lane < lanes; lane++) accepted += results[this.layout.header.accepted * LANES + lane];
    const isLost = this.aggregator.add(inputs, results, lanes, lanes / count) < 0;
    this.spec.efficiencies[slot] = isLost ? -1 : accepted / (lanes * (steps - 1 - warmUp));
  }

  private collectWeighted(range: ExpectationRange, slot: number, inputs: Float32Array, results: Float32Array): void {
    const { p, aggregator, proposal } = this;
    const { header } = this.layout;
    const { banks, efficiencies, summaries } = this.spec;
    const memory = banks[range.writeBank];
    proposal.recall(memory, slot, aggregator.mode, aggregator.correction);
    const effectiveDraws = aggregator.add(inputs, results, LANES, 1);
    efficiencies[slot] = effectiveDraws < 0 ? -1 : effectiveDraws / (LANES * this.pass.steps);
    if (effectiveDraws < 0) return;
    proposal.rememberCorrection(memory, slot, aggregator.adapted);

    const best = header.bestLogJoint * LANES;
    let lane = 0;
    for (let other = 1; other < LANES; other++) if (results[best + other] > results[best + lane]) lane = other;
    if (proposal.isBeaten(memory, slot, results[best + lane])) {
      const { point, origin } = this.vectors;
      for (let j = 0; j < p; j++) point[j] = results[(header.best + j) * LANES + lane];
      affine(this.meanOf(range, slot), range.population.factor, point, p, origin);
      proposal.rememberBetter(memory, slot, origin);
    }
    if (summaries) this.summarise(range, slot, inputs, summaries.subarray(slot * this.summary.size));
  }

  private summarise(range: ExpectationRange, slot: number, inputs: Float32Array, summary: Float64Array): void {
    const { p, summary: at } = this;
    const { factor } = range.population;
    const { index } = this.spec.aggregation;
    const { covariance, expectations } = this.aggregator;
    const { point, origin: centre } = this.vectors;
    const { scale: half, basis: whole } = this.matrices;
    copy(inputs, this.layout.input.centre, centre, 0, p);
    affine(this.meanOf(range, slot), factor, centre, p, point);
    multiplyByTranspose(factor, covariance, p, half);
    multiplyByTranspose(half, factor, p, whole);
    for (let j = 0; j < p; j++) {
      const offset = expectations[index.natural[j]];
      summary[at.centre + j] = point[j];
      summary[at.offset + j] = offset;
      summary[at.sd + j] = Math.sqrt(Math.max(0, expectations[index.naturalSquare[j]] - offset ** 2));
      summary[at.variance + j] = whole[j * p + j];
    }
  }
}
