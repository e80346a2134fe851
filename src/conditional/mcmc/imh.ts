/**
 * nlme-IMH, Algorithm 2 of the paper, in the standardised effects z. imh-stages.ts runs these steps over a whole chain,
 * and independence-proposals.ts has Student and mixture proposals to put in place of the Gaussian one.
 */
import { apply, minus, plus, solveLower, type Vector } from '../../ir/algebra.js';
import { selectTree } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import { add, all, dot, lt, mul, select, sub } from '../../ir/ops.js';
import type { Nodes } from '../../ir/struct-view.js';
import { REJECTED, type ComponentFields } from '../buffers.js';
import type { Expansion } from '../modes/expansion.js';
import { isUsable } from '../target.js';
import type { Component } from './chain-inputs.js';

/** 1. The host finds the mode of p(z given y), and a Cholesky factor of Gamma, the inverse of the curvature there. */
export const laplaceComponent = (mode: Expansion): Component => ({ share: 1, centre: mode.z, scale: mode.laplace });

export interface Candidate {
  readonly z: Vector;
  /** log q(z), up to a constant. */
  readonly logProposal: Node;
}

/** The log density of a spherical law at a squared distance from its centre, less its value there. */
export type LogKernel = (squared: Node) => Node;
export const gaussianKernel: LogKernel = (squared) => mul(squared, -0.5);

/** 2. A candidate is mode + chol(Gamma) x, with x standard normal. It does not depend on the chain's state. */
export function propose(q: Nodes<ComponentFields>, x: Vector, logKernel: LogKernel = gaussianKernel): Candidate {
  return { z: plus(q.centre, apply(q.scale, x)), logProposal: add(q.logNormaliser, logKernel(dot(x, x))) };
}

/** log q(z) at a point that was not drawn from q, such as the chain's first state. */
export function logProposalAt(q: Nodes<ComponentFields>, z: Vector, logKernel: LogKernel = gaussianKernel): Node {
  return propose(q, solveLower(q.scale, minus(z, q.centre)), logKernel).logProposal;
}

export type Weighted = { readonly z: Vector; readonly logWeight: Node };

/** 3. Its weight is w = p(y, z) / q(z). */
export function weigh({ z, logProposal }: Candidate, logJoint: Node): Weighted {
  return { z, logWeight: select(isUsable(logJoint), sub(logJoint, logProposal), REJECTED) };
}

/** 4. The chain moves to it with probability min(1, w(candidate) / w(state)). */
export function acceptOrReject(
  state: Weighted,
  candidate: Weighted,
  logUniform: Node,
): { state: Weighted; accepts: Node } {
  const accepts = all([isUsable(candidate.logWeight), lt(logUniform, sub(candidate.logWeight, state.logWeight))]);
  return { state: selectTree(accepts, candidate, state), accepts };
}
