import { selectTree } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import { add, all, exp, gt, log, lt, min, select, sub } from '../../ir/ops.js';
import { isUsable, type Point } from '../target.js';

/** Below this log ratio the probability of acceptance is 0 in f32. */
const LEAST_LOG_RATIO = -80;

export interface Move<State> {
  readonly state: State;
  readonly accepts: Node;
  readonly probability: Node;
}

/** One Metropolis-Hastings move. `logCorrection` is log q(state given candidate) - log q(candidate given state). */
export function metropolis<State extends Point>(
  state: State,
  candidate: State,
  logCorrection: Node,
  u: Node,
): Move<State> {
  const logRatio = add(sub(candidate.logJoint, state.logJoint), logCorrection);
  const isSound = all([isUsable(candidate.logJoint), gt(logRatio, LEAST_LOG_RATIO)]);
  const accepts = all([isSound, lt(log(u), logRatio)]);
  return {
    state: selectTree(accepts, candidate, state),
    accepts,
    probability: select(isSound, exp(min(logRatio, 0)), 0),
  };
}
