/**
 * The proposal of the `auto` sampler. It starts from the paper's, and is refitted to weighted candidates until their
 * weights are even: first one component with the right moments, then if need be a mixture, by weighted EM.
 * A wide copy always stays in it, so that no region of the target is left without candidates.
 */
import { triangleIndex } from '../../ir/struct.js';
import { affine, cholesky, copy, logDeterminant, multiplyLower, setIdentity } from '../../math/small-matrix.js';
import type { PackedData } from '../../problem/fields.js';
import type { CompiledProgram, Reals } from '../../runtime/pass.js';
import { rowIndex, SEQUENCES } from '../../runtime/program.js';
import { REJECTED, type DrawBuffers } from '../buffers.js';
import type { ModeFinder } from '../modes/finder.js';
import type { Component } from './chain-inputs.js';
import { LaneMachine } from '../lane-machine.js';
import { PROPOSAL_STAGE, proposalBuffers, SPLIT_INTO, type ProposalBuffers } from './proposal-routines.js';

/** The wide copy's share of the first and of later proposals, and how much wider it is. */
const WIDE = { first: 0.25, later: 0.04, stretch: 2.5 };
const EM_ROUNDS = 5;
/** The most components of a proposal: the split ones and the wide copy. */
export const MAX_COMPONENTS = SPLIT_INTO + 1;
/** Weights are even enough at this effective share, if no one is more than so many times the mean. */
const EVEN = { share: 0.8, largest: 3 };

const widened = ({ centre, scale }: Component, share: number): Component => ({
  share,
  centre,
  scale: scale.map((value) => value * WIDE.stretch),
});

/** The Laplace approximation, a wide copy of it, and the prior. */
export function firstProposal(mode: Float64Array, laplace: Float64Array): Component[] {
  const own = { share: 0.95 - WIDE.first, centre: mode, scale: laplace };
  const identity = new Float64Array(laplace.length);
  setIdentity(identity, mode.length);
  return [own, widened(own, WIDE.first), { share: 0.05, centre: new Float64Array(mode.length), scale: identity }];
}

/** A mode's share of the draws is at least this, and its Laplace approximation is widened by this, for skewed tails. */
const AT_MODES = { leastShare: 0.03, stretch: 1.15, wideShare: 0.1 };

/** For a subject with mass at several modes: the heaviest ones, and wide copies of as many as there is room for. */
export function proposalAtModes(finder: ModeFinder): Component[] {
  const { z, laplace } = finder.best;
  const modes = [{ z, laplace, logMass: finder.logMassOf(finder.best) }, ...finder.others]
    .sort((a, b) => b.logMass - a.logMass)
    .slice(0, MAX_COMPONENTS - 1);
  const own = modes.map((mode) => ({
    share: Math.max(AT_MODES.leastShare, Math.exp(mode.logMass - modes[0].logMass)),
    centre: mode.z,
    scale: mode.laplace.map((value) => value * AT_MODES.stretch),
  }));
  const all = [...own, ...own.map((component) => widened(component, AT_MODES.wideShare * component.share))].slice(
    0,
    MAX_COMPONENTS,
  );
  const total = all.reduce((sum, { share }) => sum + share, 0);
  return all.map((component) => ({ ...component, share: component.share / total }));
}

/** Steers the routines of proposal-routines.ts over one subject's candidates at a time. */
export class ProposalFitter {
  private readonly p: number;
  private readonly own: ProposalBuffers;
  private readonly lanes: LaneMachine;
  /** The candidates of each sequence. Step 0 is none. */
  private readonly count: number;
  private readonly mean: Float64Array;
  private readonly covariance: Float64Array;
  private readonly root: Float64Array;
  /** Of the weights, the largest of which is 1. */
  private total = 0;
  private effectiveDraws = 0;

  constructor(
    routines: CompiledProgram,
    packed: PackedData,
    private readonly buffers: DrawBuffers,
    private readonly steps: number,
  ) {
    const p = (this.p = buffers.effects);
    this.own = proposalBuffers(p);
    this.count = steps - 1;
    this.lanes = new LaneMachine(routines, this.own, packed, this.count);
    [this.mean, this.covariance, this.root] = [p, p * p, p * p].map((size) => new Float64Array(size));
  }

  /** Takes in a subject's candidates, and weighs them. False if none is usable. */
  read(results: Reals): boolean {
    const { p, lanes, count, buffers, steps } = this;
    const [from, to] = [buffers.row.at, this.own.row.at];
    const take = (source: number, row: number): void =>
      lanes.fill(row, 0, results, rowIndex(buffers, steps, source, 1, 0), count);
    for (let j = 0; j < p; j++) take(from.z + j, to.z + j);
    take(from.logJoint, to.logJoint);
    take(from.logProposal, to.logProposal);
    lanes.call(PROPOSAL_STAGE.logWeights, 0, count);
    let peak = -Infinity;
    for (let lane = 0; lane < SEQUENCES; lane++) peak = Math.max(peak, lanes.headerAt(this.own.header.at.peak, lane));
    if (!(peak > REJECTED / 2)) return false;
    lanes.inputs[this.own.input.at.peak] = peak;
    lanes.call(PROPOSAL_STAGE.weights, 0, count);
    this.total = lanes.total(this.own.header.at.weight);
    this.effectiveDraws = this.total ** 2 / lanes.total(this.own.header.at.squaredWeight);
    return true;
  }

  get isEven(): boolean {
    const size = SEQUENCES * this.count;
    return this.effectiveDraws > EVEN.share * size && size / this.total < EVEN.largest;
  }

  /** The conditional mean and covariance, drawn towards `before` where the draws are few. */
  moments(before: Component): Component {
    return this.fitted(this.own.row.at.weight, before, 8 + this.p * (this.p + 3));
  }

  single(overall: Component): Component[] {
    return [{ ...overall, share: 1 - WIDE.later }, widened(overall, WIDE.later)];
  }

  /** `parts` are the last mixture's own components. With only one, new ones start at the draws that it covers worst. */
  split(overall: Component, parts: readonly Component[]): Component[] {
    const { p } = this;
    if (this.effectiveDraws < 4 * p * (p + 3)) return this.single(overall);
    let components = [...parts];
    if (parts.length === 1) {
      const heaviest = this.heaviest();
      const towards = (sign: number): Component => ({
        ...overall,
        share: 0.2,
        centre: overall.centre.map((value, j) => value + sign * (heaviest[j] - value)),
      });
      components = [{ ...overall, share: 0.6 }, towards(0.7), towards(-0.3)];
    }
    for (let round = 0; round < EM_ROUNDS; round++) {
      this.assign(components);
      components = components.map((_, c) => this.fitted(this.own.row.at.memberships + c, overall, 2 + p));
    }
    // A small component stands for a tail, where too many candidates cost little and too few make the chain stick.
    const total = components.reduce((sum, { share }) => sum + share + 0.03, 0);
    return [
      ...components.map((component) => ({
        ...component,
        share: ((component.share + 0.03) * (1 - WIDE.later)) / total,
      })),
      widened(overall, WIDE.later),
    ];
  }

  private heaviest(): Float64Array {
    const { at } = this.own.row;
    const weights = this.lanes.row(at.weight);
    let best = 0;
    for (let k = 1; k < weights.length; k++) if (weights[k] > weights[best]) best = k;
    return this.mean.map((_, j) => this.lanes.row(at.z + j)[best]);
  }

  /** Runs a stage on the candidates as `component` standardises them, and on one more row. */
  private standardised(stage: number, { centre, scale }: Component, row: number): void {
    const { p, lanes } = this;
    const { at } = this.own.input;
    copy(centre, 0, lanes.inputs, at.centre, p);
    copy(scale, 0, lanes.inputs, at.scale, p * p);
    lanes.inputs[at.row] = row;
    lanes.call(stage, 0, this.count);
  }

  /** The E-step: each draw's weight, shared among Gaussian components. */
  private assign(components: readonly Component[]): void {
    const { p, lanes, own } = this;
    components.forEach((component, c) => {
      lanes.inputs[own.input.at.height] = Math.log(component.share + 1e-9) - logDeterminant(component.scale, p);
      this.standardised(PROPOSAL_STAGE.density, component, own.row.at.memberships + c);
    });
    lanes.call(PROPOSAL_STAGE.share, 0, this.count);
  }

  /**
   * The M-step for one component, whose weights are in `row`. `prior` counts as so many draws. The moments are taken in
   * its units, where its covariance is the identity and single precision is enough however correlated the effects are.
   */
  private fitted(row: number, prior: Component, draws: number): Component {
    const { p, lanes, mean, covariance, root } = this;
    const { at } = this.own.header;
    this.standardised(PROPOSAL_STAGE.moments, prior, row);
    const pseudo = (this.total * draws) / this.effectiveDraws;
    const weight = lanes.total(at.weight);
    for (let j = 0; j < p; j++) {
      mean[j] = lanes.total(at.first + j) / (weight + pseudo);
      for (let l = 0; l <= j; l++) {
        const second = lanes.total(at.second + triangleIndex(j, l)) + (l === j ? pseudo : 0);
        covariance[j * p + l] = second / (weight + pseudo) - mean[j] * mean[l];
      }
    }
    const share = weight / this.total;
    if (!cholesky(covariance, p, root)) return { ...prior, share };
    const [centre, scale] = [new Float64Array(p), new Float64Array(p * p)];
    affine(prior.centre, prior.scale, mean, p, centre);
    multiplyLower(prior.scale, root, p, scale);
    return { share, centre, scale };
  }
}
