/**
 * The No-U-Turn sampler (Hoffman and Gelman, 2014), with multinomial sampling along the path (Betancourt, 2017) and the
 * setting's scale as a dense metric. A GPU has no recursion, so the tree is built leaf by leaf.
 */
import { apply, minus, plus, scaled, times, transpose } from '../../ir/algebra.js';
import { loop, zipTrees, type Carried } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import {
  add,
  all,
  and,
  div,
  dot,
  eq,
  exp,
  FALSE,
  gt,
  int,
  le,
  log,
  lt,
  max,
  min,
  mul,
  not,
  or,
  real,
  select,
  shl,
  sqrt,
  sub,
  ZERO,
} from '../../ir/ops.js';
import { normalOf, uniforms, type Stream } from '../../ir/random.js';
import { logAddExp } from '../../ir/special.js';
import { REJECTED } from '../buffers.js';
import { isUsable, type Slope } from '../target.js';
import type { Adaptation, ChainContext, Sampler } from './chain.js';

const MAX_DEPTH = 8;
/** A path has diverged when its energy has risen by this much. */
const DIVERGENCE = 1000;
const TARGET_ACCEPTANCE = 0.8;

type Phase = { readonly at: Slope; readonly momentum: readonly Node[] };

/** A stretch of the path: a draw from it, its total weight and momentum, and whether it turned or diverged. */
type Tree = {
  readonly draw: Slope;
  readonly logWeight: Node;
  readonly momentumSum: readonly Node[];
  readonly stopped: Node;
};

type Tally = { readonly leaves: Node; readonly acceptance: Node };

const choose = <T extends Carried>(condition: Node, a: T, b: T): T => zipTrees(a, b, (x, y) => select(condition, x, y));
const logDensity = ({ at, momentum }: Phase): Node => sub(at.logJoint, mul(dot(momentum, momentum), 0.5));
const hasTurned = (total: readonly Node[], a: readonly Node[], b: readonly Node[]): Node =>
  or(le(dot(total, a), 0), le(dot(total, b), 0));

function leapfrog({ target, scale }: ChainContext, { at, momentum }: Phase, size: Node): Phase {
  const kick = (before: readonly Node[], { gradient }: Slope): Node[] =>
    plus(before, scaled(apply(transpose(scale), gradient), mul(size, 0.5)));
  const half = kick(momentum, at);
  const moved = target.slopeAt(plus(at.z, apply(scale, scaled(half, size))));
  return { at: moved, momentum: kick(half, moved) };
}

/** Folds over the subtrees of 2, 4, ... leaves that have `boundary` as an edge, giving the place of each one's checkpoint. */
function subtreesAt<T extends Carried>(
  { scratch, centre }: ChainContext,
  boundary: Node,
  leaves: Node,
  initial: T,
  visit: (checkpoint: Node, state: T) => T,
): T {
  return loop(
    { width: int(2), checkpoint: int(scratch), state: initial },
    ({ width }) => all([le(width, leaves), eq(and(boundary, sub(width, 1)), 0)]),
    ({ width, checkpoint, state }) => ({
      width: shl(width, 1),
      checkpoint: add(checkpoint, 2 * centre.length),
      state: visit(checkpoint, state),
    }),
  ).state;
}

/** Extends the path from `edge` by `leaves` steps of a signed `size`. */
function grow(
  setting: ChainContext,
  edge: Phase,
  leaves: Node,
  size: Node,
  origin: Node,
  tally: Tally,
  random: Stream,
): { edge: Phase; tree: Tree; tally: Tally } {
  const { frame } = setting;
  const p = edge.momentum.length;
  const empty: Tree = { draw: edge.at, logWeight: real(REJECTED), momentumSum: times(p, () => ZERO), stopped: FALSE };
  const end = loop(
    { leaf: int(0), edge, tree: empty, tally },
    ({ leaf, tree }) => all([lt(leaf, leaves), not(tree.stopped)]),
    ({ leaf, edge: before, tree, tally: counted }) => {
      const next = leapfrog(setting, before, size);
      const change = sub(logDensity(next), origin);
      const diverged = not(all([isUsable(next.at.logJoint), gt(change, -DIVERGENCE)]));
      const logWeight = select(diverged, -DIVERGENCE, change);
      const total = logAddExp(tree.logWeight, logWeight);
      const momentumSum = plus(tree.momentumSum, next.momentum);

      subtreesAt(
        setting,
        leaf,
        leaves,
        [],
        (checkpoint) => (
          [...next.momentum, ...tree.momentumSum].forEach((value, k) => frame.write(add(checkpoint, k), value)),
          []
        ),
      );
      const stopped = subtreesAt(setting, add(leaf, 1), leaves, diverged, (checkpoint, so) => {
        const saved = times(2 * p, (k) => frame.read(add(checkpoint, k)));
        return or(so, hasTurned(minus(momentumSum, saved.slice(p)), saved.slice(0, p), next.momentum));
      });
      const takes = lt(log(random(add(leaves, leaf))[0]), sub(logWeight, total));
      return {
        leaf: add(leaf, 1),
        edge: next,
        tree: { draw: choose(takes, next.at, tree.draw), logWeight: total, momentumSum, stopped },
        tally: { leaves: add(counted.leaves, 1), acceptance: add(counted.acceptance, exp(min(logWeight, 0))) },
      };
    },
  );
  return { edge: end.edge, tree: end.tree, tally: end.tally };
}

/** Nesterov's dual averaging of the log step size. The tuning is that, its average, the mean shortfall, the count, and the prior guess. */
function dualAveraging(tuning: readonly Node[], acceptance: Node, { step, until, gain }: Adaptation): Node[] {
  const [, average, shortfall, count, guess] = tuning;
  const t = add(count, 1);
  const nextShortfall = add(shortfall, div(sub(sub(TARGET_ACCEPTANCE, acceptance), shortfall), add(t, 10)));
  const logSize = max(sub(guess, mul(mul(sqrt(t), 20), nextShortfall)), -20);
  const nextAverage = add(average, mul(exp(mul(log(t), -0.75)), sub(logSize, average)));
  const next = [select(lt(step, until), logSize, nextAverage), nextAverage, nextShortfall, t, guess];
  return next.map((value, k) => select(gt(gain, 0), value, tuning[k]));
}

export const nuts: Sampler<Slope> = {
  tuningSize: () => 5,
  scratchSize: (effects) => 2 * effects * MAX_DEPTH,
  segment: 32,
  start: ({ target }, z) => target.slopeAt(z),

  transition(setting, state, tuning, random, adaptation) {
    // Blocks below 2^MAX_DEPTH belong to the leaves, and the doubling that starts at a leaf shares its block.
    const momentum = uniforms(random, state.z.length, 2 ** MAX_DEPTH).map(normalOf);
    const start: Phase = { at: state, momentum };
    // A step of fixed size can resonate with a Gaussian target, so it is jittered.
    const size = mul(exp(tuning[0]), add(mul(random(0)[0], 0.4), 0.8));
    const root: Tree = { draw: state, logWeight: ZERO, momentumSum: momentum, stopped: FALSE };
    const { tree, tally } = loop(
      { leaves: int(1), back: start, front: start, tree: root, tally: { leaves: ZERO, acceptance: ZERO } as Tally },
      ({ leaves, tree }) => all([lt(leaves, 2 ** MAX_DEPTH), not(tree.stopped)]),
      (path) => {
        const [, coin, u] = random(path.leaves);
        const forwards = lt(coin, 0.5);
        const grown = grow(
          setting,
          choose(forwards, path.front, path.back),
          path.leaves,
          mul(size, select(forwards, 1, -1)),
          logDensity(start),
          path.tally,
          random,
        );
        const [back, front] = [choose(forwards, path.back, grown.edge), choose(forwards, grown.edge, path.front)];
        const momentumSum = plus(path.tree.momentumSum, grown.tree.momentumSum);
        // The new half is favoured, which moves the chain further than a fair draw would.
        const takes = all([not(grown.tree.stopped), lt(log(u), sub(grown.tree.logWeight, path.tree.logWeight))]);
        const stopped = or(grown.tree.stopped, hasTurned(momentumSum, back.momentum, front.momentum));
        const tree = {
          draw: choose(takes, grown.tree.draw, path.tree.draw),
          logWeight: logAddExp(path.tree.logWeight, grown.tree.logWeight),
          momentumSum,
          stopped,
        };
        return { leaves: shl(path.leaves, 1), back, front, tree, tally: grown.tally };
      },
    );
    const accepted = div(tally.acceptance, tally.leaves);
    return {
      state: tree.draw,
      tuning: dualAveraging(tuning, accepted, adaptation),
      accepted,
      evaluations: tally.leaves,
    };
  },
};
