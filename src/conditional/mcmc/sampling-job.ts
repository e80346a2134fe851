/** The host's part of conditional sampling: tuning the proposal of `auto`, and summarising each subject's chains. */
import { ChainDiagnostics } from '../../math/chain-diagnostics.js';
import { offsets, type Offsets } from '../../math/offsets.js';
import { affine, copy, multiplyByTranspose, multiplyLower } from '../../math/small-matrix.js';
import { toNatural } from '../../model/links.js';
import { subjectOf, type Job, type PassData, type Reals, type SlotRange } from '../../runtime/pass.js';
import { LANES, rowLength } from '../../runtime/program.js';
import type { Layout } from '../buffers.js';
import { Proposal, writePopulation } from '../modes/proposal.js';
import { subjectMean, type Population, type SubjectModel } from '../population.js';
import type { SamplerName } from '../programs.js';
import { firstProposal, ProposalFitter, ProposalStore } from './adaptive-proposal.js';
import { writeComponents, writeGeometry, writeStart } from './chain-inputs.js';

/** One subject, and its place in the arrays of the chunk. */
export interface SamplingRange extends SlotRange {
  readonly index: number;
}

export interface TuningSpec {
  readonly model: SubjectModel;
  readonly population: Population;
  readonly layout: Layout;
  readonly memory: Float32Array;
  readonly mixtures: Float64Array;
  /** Set to 1 once a subject's weights are even. */
  readonly isTuned: Uint8Array;
}

const MODE_TOLERANCE = 1e-8;

export class TuningJob implements Job<SamplingRange> {
  private readonly proposal: Proposal;
  private readonly fitter: ProposalFitter;
  private readonly store: ProposalStore;

  constructor(private readonly pass: PassData<TuningSpec, SamplingRange>) {
    const { model, layout, mixtures } = pass.spec;
    this.proposal = new Proposal(model, pass.packed);
    this.fitter = new ProposalFitter(layout, pass.steps);
    this.store = new ProposalStore(layout.effects, mixtures);
  }

  prepare({ index, round }: SamplingRange, slot: number, inputs: Reals): void {
    const { population, layout, memory, model } = this.pass.spec;
    const { finder } = this.proposal;
    const subject = subjectOf(this.pass, slot);
    if (round === 0) {
      this.proposal.update(population, subject, index, memory, memory, {
        tolerance: MODE_TOLERANCE,
        isThorough: false,
      });
      const { z, laplace } = finder.best;
      this.store.write(index, { share: 1, centre: z, scale: laplace }, firstProposal(z, laplace));
    } else subjectMean(model, population, subject, finder.mean);
    const { overall, components } = this.store.read(index);
    writePopulation(layout, population, finder.mean, inputs);
    writeComponents(layout, components, inputs);
    writeStart(layout, overall.centre, [], inputs);
  }

  collect({ index, round }: SamplingRange, _: number, __: Reals, results: Reals): void {
    const { fitter, store } = this;
    if (!fitter.read(results)) return;
    if (round > 0 && fitter.isEven) {
      this.pass.spec.isTuned[index] = 1;
      return;
    }
    const before = store.read(index);
    const overall = fitter.moments(before.overall);
    store.write(
      index,
      overall,
      round === 0 ? fitter.single(overall) : fitter.split(overall, before.components.slice(0, -1)),
    );
  }
}

export type ChainSummaryLayout = Offsets<
  'acceptance' | 'evaluations' | 'mode' | 'mean' | 'sd' | 'ess' | 'rhat' | 'msjd' | 'centre' | 'covariance'
>;

/** `centre` and `covariance` describe the proposal in phi. The mode is not a number if the likelihood is nowhere finite. */
export const chainSummaryLayout = (p: number): ChainSummaryLayout =>
  offsets({
    acceptance: 1,
    evaluations: 1,
    mode: p,
    mean: p,
    sd: p,
    ess: p,
    rhat: p,
    msjd: p,
    centre: p,
    covariance: p * p,
  });

export interface SamplingSpec extends TuningSpec {
  readonly sampler: SamplerName;
  readonly isAdapted: boolean;
  readonly chains: number;
  readonly warmUp: number;
  readonly draws: number;
  /** Absent to leave the draws unread, when only the kernels are being timed. */
  readonly normalScores?: Float64Array;
  readonly summaries: Float64Array;
  /** By subject, parameter, chain and draw, on the natural scale. Absent if no one wants them. */
  readonly kept?: Float32Array;
}

export class SamplingJob implements Job<SamplingRange> {
  private readonly spec: SamplingSpec;
  private readonly p: number;
  private readonly at: ChainSummaryLayout;
  private readonly proposal: Proposal;
  private readonly diagnostics?: ChainDiagnostics;
  /** One subject's eta, by parameter, chain and draw. */
  private readonly effects: Float32Array;

  constructor(private readonly pass: PassData<SamplingSpec, SamplingRange>) {
    const { model, layout, chains, draws, normalScores } = (this.spec = pass.spec);
    this.p = layout.effects;
    this.at = chainSummaryLayout(this.p);
    this.proposal = new Proposal(model, pass.packed);
    this.diagnostics = normalScores && new ChainDiagnostics(chains, draws, normalScores);
    this.effects = new Float32Array(this.p * chains * draws);
  }

  prepare({ index }: SamplingRange, slot: number, inputs: Reals): void {
    const { p, at, proposal } = this;
    const { population, layout, memory, mixtures, sampler, isAdapted, warmUp, summaries, model } = this.spec;
    const { finder } = proposal;
    const isFirstGroup = slot % (this.pass.groups ?? 1) === 0;
    if (isFirstGroup)
      proposal.update(population, subjectOf(this.pass, slot), index, memory, memory, {
        tolerance: MODE_TOLERANCE,
        isThorough: false,
      });
    const tuned = isAdapted ? new ProposalStore(p, mixtures).read(index) : undefined;
    const mode = finder.best;
    mode.centre.set(tuned?.overall.centre ?? mode.z);
    mode.scale.set(tuned?.overall.scale ?? mode.laplace);
    writePopulation(layout, population, finder.mean, inputs);
    writeStart(layout, mode.z, writeGeometry(sampler, layout, mode, inputs), inputs);
    if (sampler === 'auto') writeComponents(layout, tuned!.components, inputs);
    inputs[layout.input.warmUp] = inputs[layout.input.adaptUntil] = warmUp;
    inputs[layout.input.gain] = 1;

    const summary = summaries.subarray(index * at.size);
    affine(finder.mean, population.factor, mode.z, p, summary.subarray(at.mode));
    model.links.forEach(
      (link, j) => (summary[at.mode + j] = mode.logJoint > -Infinity ? toNatural[link](summary[at.mode + j]) : NaN),
    );
    this.describeProposal(finder.mean, mode.centre, mode.scale, summary);
  }

  private describeProposal(mean: Float64Array, centre: Float64Array, scale: Float64Array, summary: Float64Array): void {
    const { p, at } = this;
    const inPhi = new Float64Array(p * p);
    affine(mean, this.spec.population.factor, centre, p, summary.subarray(at.centre));
    multiplyLower(this.spec.population.factor, scale, p, inPhi);
    multiplyByTranspose(inPhi, inPhi, p, summary.subarray(at.covariance));
  }

  /** The variational proposal is learnt in the kernel. This is the first chain's. */
  private describeLearnt(mean: Float64Array, inputs: Reals, results: Reals, summary: Float64Array): void {
    const { p } = this;
    const { input, header } = this.spec.layout;
    const [centre, scale, spread] = [new Float64Array(p), new Float64Array(p * p), new Float64Array(p * p)];
    copy(inputs, input.centre, centre, 0, p);
    copy(inputs, input.scale, scale, 0, p * p);
    affine(
      centre,
      scale,
      centre.map((_, j) => results[(header.tuning + j) * LANES]),
      p,
      centre,
    );
    for (let j = 0, next = header.tuning + p; j < p; j++)
      for (let k = 0; k <= j; k++) spread[j * p + k] = results[next++ * LANES];
    multiplyLower(scale, spread, p, scale);
    this.describeProposal(mean, centre, scale, summary);
  }

  collect({ index }: SamplingRange, slot: number, inputs: Reals, results: Reals): void {
    const { p, at, effects } = this;
    const { layout, chains, draws, warmUp, population, summaries, model, sampler } = this.spec;
    const summary = summaries.subarray(index * at.size);
    const firstChain = LANES * (slot % (this.pass.groups ?? 1));
    const firstRow = results.length / LANES - p * rowLength(this.pass.steps);
    for (let lane = 0; lane < Math.min(LANES, chains - firstChain); lane++) {
      summary[at.acceptance] += results[layout.header.accepted * LANES + lane] / (chains * draws);
      summary[at.evaluations] += results[layout.header.evaluations * LANES + lane];
      for (let j = 0; this.diagnostics && j < p; j++) {
        const own = effects
          .subarray((j * chains + firstChain + lane) * draws, (j * chains + firstChain + lane + 1) * draws)
          .fill(0);
        for (let l = 0; l <= j; l++) {
          const weight = population.factor[j * p + l];
          const from = (firstRow + l * rowLength(this.pass.steps) + 1 + warmUp) * LANES + lane;
          for (let k = 0; weight !== 0 && k < draws; k++) own[k] += weight * results[from + k * LANES];
        }
      }
    }
    const mean = new Float64Array(p);
    subjectMean(model, population, subjectOf(this.pass, slot), mean);
    if (sampler === 'advi' && firstChain === 0) this.describeLearnt(mean, inputs, results, summary);
    if (this.diagnostics && firstChain + LANES >= chains)
      for (let j = 0; j < p; j++) this.summarise(index, j, mean[j], summary);
  }

  private summarise(index: number, j: number, mean: number, summary: Float64Array): void {
    const { p, at } = this;
    const { chains, draws, kept, model } = this.spec;
    const size = chains * draws;
    const eta = this.effects.subarray(j * size, (j + 1) * size);
    const natural = toNatural[model.links[j]];
    const origin = natural(mean + eta[0]);
    let [total, squares, jumps] = [0, 0, 0];
    for (let from = 0; from < size; from += draws)
      for (let k = from + 1; k < from + draws; k++) jumps += (eta[k] - eta[k - 1]) ** 2;
    for (let k = 0; k < size; k++) {
      const value = natural(mean + eta[k]);
      if (kept) kept[(index * p + j) * size + k] = value;
      total += value - origin;
      squares += (value - origin) ** 2;
    }
    const { ess, rhat } = this.diagnostics!.of(eta);
    summary[at.mean + j] = origin + total / size;
    summary[at.sd + j] = Math.sqrt(Math.max(0, squares - (total * total) / size) / Math.max(1, size - 1));
    summary[at.msjd + j] = jumps / Math.max(1, size - chains);
    summary[at.ess + j] = ess;
    summary[at.rhat + j] = rhat;
  }
}
