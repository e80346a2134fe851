/** The host's part of a pass that tunes the proposal of `auto` to each subject. */
import {
  subjectOf,
  type CompiledProgram,
  type Job,
  type PassData,
  type Reals,
  type SlotRange,
} from '../../runtime/pass.js';
import type { DrawBuffers } from '../buffers.js';
import { LEAST_SHARE } from '../importance/several-modes.js';
import { Proposal, type ModeSearch } from '../modes/proposal.js';
import { writeOccasions } from '../occasions/nearest.js';
import { subjectMean, writePopulation, type Population, type SubjectModel } from '../population.js';
import { firstProposal, proposalAtModes, ProposalFitter } from './adaptive-proposal.js';
import { writeComponents, writeStart } from './chain-inputs.js';
import { laplaceComponent } from './imh.js';
import { ProposalStore } from './proposal-store.js';

/** One subject, and its place in the arrays of the chunk. */
export interface SamplingRange extends SlotRange {
  readonly index: number;
}

export interface TuningSpec {
  readonly model: SubjectModel;
  readonly population: Population;
  readonly buffers: DrawBuffers;
  /** Of proposal-routines.ts. */
  readonly routines: CompiledProgram;
  readonly memory: Float32Array;
  readonly proposals: Float64Array;
  /** Whether subjects are searched for more modes. */
  readonly searches: boolean;
  /** Set to 1 once a subject's weights are even. */
  readonly isTuned: Uint8Array;
}

/** A sample is drawn at one theta, so its modes are worth finding exactly. */
export const EXACT_MODE: ModeSearch = { tolerance: 1e-8, isThorough: false };

export class TuningJob implements Job<SamplingRange> {
  private readonly proposal: Proposal;
  private readonly fitter: ProposalFitter;
  private readonly store: ProposalStore;

  constructor(private readonly pass: PassData<TuningSpec, SamplingRange>) {
    const { model, buffers, proposals, routines } = pass.spec;
    this.proposal = new Proposal(model, pass.packed);
    this.fitter = new ProposalFitter(routines, pass.packed, buffers, pass.steps);
    this.store = new ProposalStore(buffers.effects, proposals);
  }

  prepare({ index, round }: SamplingRange, slot: number, inputs: Reals): void {
    const { population, buffers, memory, model, searches, isTuned } = this.pass.spec;
    const { finder } = this.proposal;
    const subject = subjectOf(this.pass, slot);
    if (round === 0) {
      this.proposal.update(population, subject, index, memory, memory, EXACT_MODE, searches ? { round: 0 } : undefined);
      const { z, laplace } = finder.best;
      // Moments over several modes describe none of them, so such a proposal is not refitted.
      const hasSeveral = this.proposal.otherShareOf(memory, index) > LEAST_SHARE;
      isTuned[index] = +hasSeveral;
      this.store.write(index, {
        overall: laplaceComponent(finder.best),
        components: hasSeveral ? proposalAtModes(finder) : firstProposal(z, laplace),
      });
    } else if (finder.occasions) this.proposal.update(population, subject, index, memory, memory, EXACT_MODE);
    else subjectMean(model, population, subject, finder.mean);
    writeOccasions(buffers, finder, true, inputs);
    const { overall, components } = this.store.read(index);
    writePopulation(buffers.input, population, finder.mean, inputs);
    writeComponents(buffers, components, inputs);
    writeStart(buffers, overall.centre, {}, inputs);
  }

  collect({ index, round }: SamplingRange, _: number, __: Reals, results: Reals): void {
    const { fitter, store } = this;
    if (this.pass.spec.isTuned[index] || !fitter.read(results)) return;
    if (round > 0 && fitter.isEven) {
      this.pass.spec.isTuned[index] = 1;
      return;
    }
    const before = store.read(index);
    const overall = fitter.moments(before.overall);
    const components = round === 0 ? fitter.single(overall) : fitter.split(overall, before.components.slice(0, -1));
    store.write(index, { overall, components });
  }
}
