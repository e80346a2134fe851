/** The host's part of conditional sampling: it starts each subject's chains, and summarises them. */
import { triangleIndex, type Struct } from '../../ir/struct.js';
import { ChainDiagnostics } from '../../math/chain-diagnostics.js';
import { affine, copy, multiplyByTranspose, multiplyLower } from '../../math/small-matrix.js';
import { toNatural } from '../../model/links.js';
import { subjectOf, type Job, type PassData, type Reals } from '../../runtime/pass.js';
import { headerIndex, rowIndex, SEQUENCES } from '../../runtime/program.js';
import { Proposal } from '../modes/proposal.js';
import { writeOccasions } from '../occasions/nearest.js';
import { subjectMean, writePopulation } from '../population.js';
import type { VariationalTuning } from './advi.js';
import { writeComponents, writeGeometry, writeStart } from './chain-inputs.js';
import { chainSummary, summariseDraws, type ChainSummaryFields } from './chain-summary.js';
import { ProposalStore } from './proposal-store.js';
import type { SamplerName } from './samplers.js';
import { EXACT_MODE, type SamplingRange, type TuningSpec } from './tuning-job.js';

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
  private readonly summary: Struct<ChainSummaryFields>;
  private readonly at: Struct<ChainSummaryFields>['at'];
  private readonly store: ProposalStore;
  private readonly proposal: Proposal;
  private readonly diagnostics?: ChainDiagnostics;
  /** One subject's eta, by parameter, chain and draw. */
  private readonly effects: Float32Array;

  constructor(private readonly pass: PassData<SamplingSpec, SamplingRange>) {
    const { model, buffers, chains, draws, normalScores } = (this.spec = pass.spec);
    this.p = buffers.effects;
    this.summary = chainSummary(this.p);
    this.at = this.summary.at;
    this.store = new ProposalStore(this.p, pass.spec.proposals);
    this.proposal = new Proposal(model, pass.packed);
    this.diagnostics = normalScores && new ChainDiagnostics(chains, draws, normalScores);
    this.effects = new Float32Array(this.p * chains * draws);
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
        this.spec.searches && !isAdapted ? 0 : undefined,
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
    summary[at.otherShare] = proposal.remembered(memory, index, 'otherShare');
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
    const { p, at, effects } = this;
    const { buffers, chains, draws, warmUp, population, summaries, model, sampler } = this.spec;
    const summary = summaries.subarray(index * this.summary.size);
    const firstChain = SEQUENCES * (slot % (this.pass.groups ?? 1));

    for (let sequence = 0; sequence < Math.min(SEQUENCES, chains - firstChain); sequence++) {
      summary[at.acceptance] += results[headerIndex(buffers.header.at.accepted, sequence)] / (chains * draws);
      summary[at.evaluations] += results[headerIndex(buffers.header.at.evaluations, sequence)];
      for (let j = 0; this.diagnostics && j < p; j++) {
        const own = effects
          .subarray((j * chains + firstChain + sequence) * draws, (j * chains + firstChain + sequence + 1) * draws)
          .fill(0);
        for (let l = 0; l <= j; l++) {
          const weight = population.factor[j * p + l];
          const from = rowIndex(buffers, this.pass.steps, buffers.row.at.z + l, 1 + warmUp, sequence);
          for (let k = 0; weight !== 0 && k < draws; k++) own[k] += weight * results[from + k * SEQUENCES];
        }
      }
    }
    const mean = new Float64Array(p);
    subjectMean(model, population, subjectOf(this.pass, slot), mean);
    if (sampler === 'advi' && firstChain === 0) this.describeLearnt(mean, inputs, results, summary);
    if (this.diagnostics && firstChain + SEQUENCES >= chains)
      for (let j = 0; j < p; j++) this.summarise(index, j, mean[j], summary);
  }

  private summarise(index: number, j: number, mean: number, summary: Float64Array): void {
    const { chains, draws, kept, model } = this.spec;
    const [size, first] = [chains * draws, (index * this.p + j) * chains * draws];
    const own = { eta: this.effects.subarray(j * size, (j + 1) * size), mean, link: model.links[j], draws };
    summariseDraws(own, this.diagnostics!, this.summary, summary, j, kept?.subarray(first, first + size));
  }
}
