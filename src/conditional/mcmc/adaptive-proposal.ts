/**
 * The proposal of the `auto` sampler. It starts from the paper's, and is refitted to weighted candidates until their
 * weights are even: first one component with the right moments, then if need be a mixture, by weighted EM.
 * A wide copy always stays in it, so that no region of the target is left without candidates.
 */
import { cholesky, logDeterminant, multiplyByTranspose, setIdentity, solveLower } from '../../math/small-matrix.js';
import type { Reals } from '../../runtime/pass.js';
import { rowIndex, SEQUENCES } from '../../runtime/program.js';
import { REJECTED, type DrawBuffers } from '../buffers.js';
import type { ModeFinder } from '../modes/finder.js';
import type { Component } from './chain-inputs.js';

/** The wide copy's share of the first and of later proposals, and how much wider it is. */
const WIDE = { first: 0.25, later: 0.04, stretch: 2.5 };
const [SPLIT_INTO, EM_ROUNDS] = [3, 5];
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

export class ProposalFitter {
  private readonly p: number;
  private readonly points: Float64Array;
  private readonly weights: Float64Array;
  private readonly memberships: Float64Array[];
  private readonly x: Float64Array;
  private effectiveDraws = 0;
  private largest = 0;

  constructor(
    private readonly buffers: DrawBuffers,
    private readonly steps: number,
  ) {
    const count = SEQUENCES * (steps - 1);
    this.p = buffers.effects;
    [this.points, this.x] = [new Float64Array(count * this.p), new Float64Array(this.p)];
    [this.weights, ...this.memberships] = Array.from({ length: 1 + SPLIT_INTO }, () => new Float64Array(count));
  }

  /** Takes in a subject's candidates, and scales their weights to add up to 1. False if none is usable. */
  read(results: Reals): boolean {
    const { p, points, weights } = this;
    const { at: row } = this.buffers.row;
    // Step 0 is no candidate. From step 1 on, the candidates of all sequences lie side by side.
    const start = (offset: number): number => rowIndex(this.buffers, this.steps, offset, 1, 0);
    const [joint, proposal] = [start(row.logJoint), start(row.logProposal)];
    for (let j = 0; j < p; j++)
      for (let k = 0, at = start(row.z + j); k < weights.length; k++) points[k * p + j] = results[at + k];
    let peak = -Infinity;
    for (let k = 0; k < weights.length; k++)
      peak = Math.max(
        peak,
        (weights[k] = results[joint + k] > REJECTED / 2 ? results[joint + k] - results[proposal + k] : -Infinity),
      );
    if (peak === -Infinity) return false;
    let [total, squares] = [0, 0];
    for (let k = 0; k < weights.length; k++) total += weights[k] = Math.exp(weights[k] - peak);
    for (let k = 0; k < weights.length; k++) squares += (weights[k] /= total) * weights[k];
    [this.effectiveDraws, this.largest] = [1 / squares, weights.length / total];
    return true;
  }

  get isEven(): boolean {
    return this.effectiveDraws > EVEN.share * this.weights.length && this.largest < EVEN.largest;
  }

  /** The conditional mean and covariance, drawn towards `before` where the draws are few. */
  moments(before: Component): Component {
    return this.fitted(this.weights, before, 8 + this.p * (this.p + 3));
  }

  single(overall: Component): Component[] {
    return [{ ...overall, share: 1 - WIDE.later }, widened(overall, WIDE.later)];
  }

  /** `parts` are the last mixture's own components. With only one, new ones start at the draws that it covers worst. */
  split(overall: Component, parts: readonly Component[]): Component[] {
    const { p, weights, points } = this;
    if (this.effectiveDraws < 4 * p * (p + 3)) return this.single(overall);
    let components = [...parts];
    if (parts.length === 1) {
      const heaviest = weights.indexOf(weights.reduce((a, b) => Math.max(a, b)));
      const towards = (sign: number): Component => ({
        ...overall,
        share: 0.2,
        centre: overall.centre.map((value, j) => value + sign * (points[heaviest * p + j] - value)),
      });
      components = [{ ...overall, share: 0.6 }, towards(0.7), towards(-0.3)];
    }
    for (let round = 0; round < EM_ROUNDS; round++) {
      this.assign(components);
      components = components.map((_, c) => this.fitted(this.memberships[c], overall, 2 + p));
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

  /** The E-step: each draw's weight, shared among Gaussian components. */
  private assign(components: readonly Component[]): void {
    const { p, points, weights, memberships, x } = this;
    components.forEach(({ share, centre, scale }, c) => {
      const height = Math.log(share + 1e-9) - logDeterminant(scale, p);
      const own = memberships[c];
      for (let k = 0; k < weights.length; k++) {
        for (let j = 0; j < p; j++) x[j] = points[k * p + j] - centre[j];
        solveLower(scale, p, x);
        let squared = 0;
        for (let j = 0; j < p; j++) squared += x[j] * x[j];
        own[k] = height - squared / 2;
      }
    });
    const [a, b, c] = memberships;
    for (let k = 0; k < weights.length; k++) {
      const peak = Math.max(a[k], b[k], c[k]);
      const unit =
        weights[k] / ((a[k] = Math.exp(a[k] - peak)) + (b[k] = Math.exp(b[k] - peak)) + (c[k] = Math.exp(c[k] - peak)));
      a[k] *= unit;
      b[k] *= unit;
      c[k] *= unit;
    }
  }

  /** The M-step for one component. `prior` counts as so many draws. */
  private fitted(weights: Float64Array, prior: Component, draws: number): Component {
    const { p, points, x } = this;
    const [mean, covariance, scale] = [new Float64Array(p), new Float64Array(p * p), new Float64Array(p * p)];
    const pseudo = draws / this.effectiveDraws;
    multiplyByTranspose(prior.scale, prior.scale, p, covariance);
    for (let k = 0; k < p * p; k++) covariance[k] *= pseudo;
    let share = 0;
    for (let k = 0; k < weights.length; k++) {
      share += weights[k];
      for (let j = 0; j < p; j++) {
        const weighted = weights[k] * (x[j] = points[k * p + j] - prior.centre[j]);
        mean[j] += weighted;
        for (let l = 0; l <= j; l++) covariance[j * p + l] += weighted * x[l];
      }
    }
    const total = share + pseudo;
    for (let j = 0; j < p; j++)
      for (let l = 0; l <= j; l++)
        covariance[j * p + l] = covariance[j * p + l] / total - (mean[j] * mean[l]) / total ** 2;
    return cholesky(covariance, p, scale)
      ? { share, scale, centre: prior.centre.map((value, j) => value + mean[j] / total) }
      : { ...prior, share };
  }
}
