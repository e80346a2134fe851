/** The host's part of conditional sampling: it starts each subject's chains, and summarises them. */
import { triangleIndex, type Struct } from '../../ir/struct.js';
import { affine, copy, multiplyByTranspose, multiplyLower } from '../../math/small-matrix.js';
import { toNatural } from '../../model/links.js';
import { subjectOf, type Job, type PassData, type Reals } from '../../runtime/pass.js';
import { headerIndex, rowIndex, SEQUENCES } from '../../runtime/program.js';
import { Proposal } from '../modes/proposal.js';
import { writeOccasions } from '../occasions/nearest.js';
import { subjectMean, writePopulation } from '../population.js';
import type { VariationalTuning } from './advi.js';
import { writeComponents, writeGeometry, writeStart } from './chain-inputs.js';
import { ChainStatistics, type StatisticsPlan } from './chain-statistics.js';
import { chainSummary, writeStatistics, type ChainSummaryFields } from './chain-summary.js';
import { ProposalStore } from './proposal-store.js';
import type { SamplerName } from './samplers.js';
import { EXACT_MODE, type SamplingRange, type TuningSpec } from './tuning-job.js';

export interface SamplingSpec extends Omit<TuningSpec, 'routines'> {
  readonly sampler: SamplerName;
  readonly isAdapted: boolean;
  readonly chains: number;
  readonly warmUp: number;
  readonly draws: number;
  /** Absent to leave the draws unread, when only the kernels are being timed. */
  readonly statistics?: StatisticsPlan;
  readonly summaries: Float64Array;
  /** By subject, parameter, chain and draw, on the natural scale. Absent if no one wants them. */
  readonly kept?: Float32Array;
}

export class SamplingJob implements Job<SamplingRange> {
  private readonly spec: SamplingSpec;
  private readonly p: number;
  private readonly summary: Struct<ChainSummaryFields>;
  private readonly at: Struct<ChainSummaryFields>['at'];
  private readonly store: ProposalStore;
  private readonly proposal: Proposal;
  private readonly statistics?: ChainStatistics;

  constructor(private readonly pass: PassData<SamplingSpec, SamplingRange>) {
    const { model, buffers, statistics } = (this.spec = pass.spec);
    this.p = buffers.effects;
    this.summary = chainSummary(this.p);
    this.at = this.summary.at;
    this.store = new ProposalStore(this.p, pass.spec.proposals);
    this.proposal = new Proposal(model, pass.packed);
    this.statistics = statistics && new ChainStatistics(statistics, pass.packed);
  }

  prepare({ index }: SamplingRange, slot: number, inputs: Reals): void {
    const { p, at, proposal } = this;
    const { population, buffers, memory, sampler, isAdapted, warmUp, summaries, model } = this.spec;
    const { finder } = proposal;
    const isFirstGroup = slot % (this.pass.groups ?? 1) === 0;
    if (isFirstGroup)
      proposal.update(
        population,
        subjectOf(this.pass, slot),
        index,
        memory,
        memory,
        EXACT_MODE,
        this.spec.searches && !isAdapted ? { round: 0 } : undefined,
      );
    const tuned = isAdapted ? this.store.read(index) : undefined;
    const mode = finder.best;
    mode.centre.set(tuned?.overall.centre ?? mode.z);
    mode.scale.set(tuned?.overall.scale ?? mode.laplace);
    writePopulation(buffers.input, population, finder.mean, inputs);
    writeOccasions(buffers, finder, true, inputs);
    writeStart(buffers, mode.z, writeGeometry(sampler, buffers, mode, inputs), inputs);
    if (sampler === 'auto') writeComponents(buffers, tuned!.components, inputs);
    inputs[buffers.input.at.warmUp] = inputs[buffers.input.at.adaptUntil] = warmUp;
    inputs[buffers.input.at.gain] = 1;

    const summary = summaries.subarray(index * this.summary.size);
    summary[at.otherShare] = proposal.otherShareOf(memory, index);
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
    const { input, header } = this.spec.buffers;
    const { chain } = header.fields;
    const { at } = chain.fields.tuning as Struct<VariationalTuning>;
    const learnt = (offset: number): number => results[headerIndex(header.at.chain + chain.at.tuning + offset, 0)];
    const [centre, scale, spread] = [new Float64Array(p), new Float64Array(p * p), new Float64Array(p * p)];
    copy(inputs, input.at.centre, centre, 0, p);
    copy(inputs, input.at.scale, scale, 0, p * p);
    affine(
      centre,
      scale,
      centre.map((_, j) => learnt(at.mean + j)),
      p,
      centre,
    );
    for (let j = 0; j < p; j++)
      for (let k = 0; k <= j; k++) spread[j * p + k] = learnt(at.spread + triangleIndex(j, k));
    multiplyLower(scale, spread, p, scale);
    this.describeProposal(mean, centre, scale, summary);
  }

  collect({ index }: SamplingRange, slot: number, inputs: Reals, results: Reals): void {
    const { p, at, statistics } = this;
    const { buffers, chains, draws, warmUp, population, summaries, model, sampler, kept } = this.spec;
    const summary = summaries.subarray(index * this.summary.size);
    const group = slot % (this.pass.groups ?? 1);

    for (let sequence = 0; sequence < Math.min(SEQUENCES, chains - SEQUENCES * group); sequence++) {
      summary[at.acceptance] += results[headerIndex(buffers.header.at.accepted, sequence)] / (chains * draws);
      summary[at.evaluations] += results[headerIndex(buffers.header.at.evaluations, sequence)];
    }
    for (let j = 0; statistics && j < p; j++)
      statistics.take(group, j, results, rowIndex(buffers, this.pass.steps, buffers.row.at.z + j, 1 + warmUp, 0));
    const mean = new Float64Array(p);
    subjectMean(model, population, subjectOf(this.pass, slot), mean);
    if (sampler === 'advi' && group === 0) this.describeLearnt(mean, inputs, results, summary);
    if (!statistics || SEQUENCES * (group + 1) < chains) return;
    for (let j = 0; j < p; j++) {
      const first = (index * p + j) * chains * draws;
      const parameter = {
        loadings: population.factor.subarray(j * p, (j + 1) * p),
        mean: mean[j],
        link: model.links[j],
      };
      writeStatistics(
        this.summary,
        statistics.of(parameter, kept?.subarray(first, first + chains * draws)),
        summary,
        j,
      );
    }
  }
}
