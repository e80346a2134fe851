/**
 * The No-U-Turn sampler (Hoffman and Gelman, 2014), with multinomial sampling along the path (Betancourt, 2017) and the
 * context's scale as a dense metric. A GPU has no recursion, so the tree is built leaf by leaf.
 */
import { apply, minus, plus, scaled, times, transpose } from '../../ir/algebra.js';
import { loop, selectTree, type Carried } from '../../ir/control.js';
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
import { StructView, type Nodes } from '../../ir/struct-view.js';
import { scalarField, struct, vectorField, type Struct, type VectorField } from '../../ir/struct.js';
import { REJECTED } from '../buffers.js';
import { isUsable, type Slope } from '../target.js';
import type { Adaptation, ChainContext, Sampler } from './chain.js';

const MAX_DEPTH = 8;
/** A path has diverged when its energy has risen by this much. */
const DIVERGENCE = 1000;
const TARGET_ACCEPTANCE = 0.8;

type PhasePoint = { readonly at: Slope; readonly momentum: readonly Node[] };

/** A stretch of the path: a draw from it, its total weight and momentum, and whether it turned or diverged. */
type Tree = {
  readonly draw: Slope;
  readonly logWeight: Node;
  readonly momentumSum: readonly Node[];
  readonly stopped: Node;
};

type LeafTally = { readonly leaves: Node; readonly acceptance: Node };

/** Kept at the start of each open subtree, for its test of a U-turn: the momentum there, and the sum of those before. */
type Checkpoint = { readonly momentum: VectorField; readonly momentumSum: VectorField };
const checkpointOf = (p: number): Struct<Checkpoint> =>
  struct({ momentum: vectorField(p), momentumSum: vectorField(p) });

const logDensity = ({ at, momentum }: PhasePoint): Node => sub(at.logJoint, mul(dot(momentum, momentum), 0.5));
const hasTurned = (total: readonly Node[], a: readonly Node[], b: readonly Node[]): Node =>
  or(le(dot(total, a), 0), le(dot(total, b), 0));

function leapfrog({ target, scale }: ChainContext, { at, momentum }: PhasePoint, size: Node): PhasePoint {
  const kick = (before: readonly Node[], { gradient }: Slope): Node[] =>
    plus(before, scaled(apply(transpose(scale), gradient), mul(size, 0.5)));
  const half = kick(momentum, at);
  const moved = target.slopeAt(plus(at.z, apply(scale, scaled(half, size))));
  return { at: moved, momentum: kick(half, moved) };
}

/** Folds over the subtrees of 2, 4, ... leaves that have `boundary` as an edge, giving each one's checkpoint. */
function subtreesAt<T extends Carried>(
  { scratch, centre }: ChainContext,
  boundary: Node,
  leaves: Node,
  initial: T,
  visit: (checkpoint: StructView<Checkpoint>, state: T) => T,
): T {
  const layout = checkpointOf(centre.length);
  return loop(
    { width: int(2), checkpoint: int(0), state: initial },
    ({ width }) => all([le(width, leaves), eq(and(boundary, sub(width, 1)), 0)]),
    ({ width, checkpoint, state }) => ({
      width: shl(width, 1),
      checkpoint: add(checkpoint, layout.size),
      state: visit(new StructView(layout, scratch, checkpoint), state),
    }),
  ).state;
}

/** Extends the path from `edge` by `leaves` steps of a signed `size`. */
function grow(
  context: ChainContext,
  edge: PhasePoint,
  leaves: Node,
  size: Node,
  origin: Node,
  tally: LeafTally,
  random: Stream,
): { edge: PhasePoint; tree: Tree; tally: LeafTally } {
  const p = edge.momentum.length;
  const empty: Tree = { draw: edge.at, logWeight: real(REJECTED), momentumSum: times(p, () => ZERO), stopped: FALSE };
  const end = loop(
    { leaf: int(0), edge, tree: empty, tally },
    ({ leaf, tree }) => all([lt(leaf, leaves), not(tree.stopped)]),
    ({ leaf, edge: before, tree, tally: counted }) => {
      const next = leapfrog(context, before, size);
      const change = sub(logDensity(next), origin);
      const diverged = not(all([isUsable(next.at.logJoint), gt(change, -DIVERGENCE)]));
      const logWeight = select(diverged, -DIVERGENCE, change);
      const total = logAddExp(tree.logWeight, logWeight);
      const momentumSum = plus(tree.momentumSum, next.momentum);

      subtreesAt(context, leaf, leaves, [], (checkpoint) => {
        checkpoint.set({ momentum: next.momentum, momentumSum: tree.momentumSum });
        return [];
      });
      const stopped = subtreesAt(context, add(leaf, 1), leaves, diverged, (checkpoint, before) => {
        const saved = checkpoint.getAll();
        return or(before, hasTurned(minus(momentumSum, saved.momentumSum), saved.momentum, next.momentum));
      });
      const takes = lt(log(random(add(leaves, leaf))[0]), sub(logWeight, total));
      return {
        leaf: add(leaf, 1),
        edge: next,
        tree: { draw: selectTree(takes, next.at, tree.draw), logWeight: total, momentumSum, stopped },
        tally: { leaves: add(counted.leaves, 1), acceptance: add(counted.acceptance, exp(min(logWeight, 0))) },
      };
    },
  );
  return { edge: end.edge, tree: end.tree, tally: end.tally };
}

const DUAL_AVERAGING = struct({
  /** The log of the step size, its running average, and the value that it is drawn towards. */
  logSize: scalarField(),
  average: scalarField(),
  guess: scalarField(),
  /** The mean shortfall of acceptance from its target, over this many transitions. */
  shortfall: scalarField(),
  count: scalarField(),
});
type Tuning = typeof DUAL_AVERAGING.fields;

/** Nesterov's dual averaging, with the constants of Hoffman and Gelman: gamma = 0.05, t0 = 10 and kappa = 0.75. */
function dualAveraging(tuning: Nodes<Tuning>, acceptance: Node, { step, until, gain }: Adaptation): Nodes<Tuning> {
  const { guess } = tuning;
  const count = add(tuning.count, 1);
  const shortfall = add(
    tuning.shortfall,
    div(sub(sub(TARGET_ACCEPTANCE, acceptance), tuning.shortfall), add(count, 10)),
  );
  const logSize = max(sub(guess, mul(mul(sqrt(count), 20), shortfall)), -20);
  const average = add(tuning.average, mul(exp(mul(log(count), -0.75)), sub(logSize, tuning.average)));
  const next = { logSize: select(lt(step, until), logSize, average), average, guess, shortfall, count };
  return selectTree(gt(gain, 0), next, tuning);
}

export const nuts: Sampler<Slope, Tuning> = {
  tuning: () => DUAL_AVERAGING,
  firstTuning({ z }) {
    const logSize = -Math.log(z.length) / 4;
    return { logSize, average: logSize, guess: logSize + Math.LN2, shortfall: 0, count: 0 };
  },
  scratchSize: (effects) => checkpointOf(effects).size * MAX_DEPTH,
  segment: 32,
  start: ({ target }, z) => target.slopeAt(z),

  transition(context, state, tuning, random, adaptation) {
    // Blocks below 2^MAX_DEPTH belong to the leaves, and the doubling that starts at a leaf shares its block.
    const momentum = uniforms(random, state.z.length, 2 ** MAX_DEPTH).map(normalOf);
    const start: PhasePoint = { at: state, momentum };
    // A step of fixed size can resonate with a Gaussian target, so it is jittered.
    const size = mul(exp(tuning.logSize), add(mul(random(0)[0], 0.4), 0.8));
    const root: Tree = { draw: state, logWeight: ZERO, momentumSum: momentum, stopped: FALSE };
    const { tree, tally } = loop(
      { leaves: int(1), back: start, front: start, tree: root, tally: { leaves: ZERO, acceptance: ZERO } as LeafTally },
      ({ leaves, tree }) => all([lt(leaves, 2 ** MAX_DEPTH), not(tree.stopped)]),
      (path) => {
        const [, coin, u] = random(path.leaves);
        const forwards = lt(coin, 0.5);
        const grown = grow(
          context,
          selectTree(forwards, path.front, path.back),
          path.leaves,
          mul(size, select(forwards, 1, -1)),
          logDensity(start),
          path.tally,
          random,
        );
        const [back, front] = [
          selectTree(forwards, path.back, grown.edge),
          selectTree(forwards, grown.edge, path.front),
        ];
        const momentumSum = plus(path.tree.momentumSum, grown.tree.momentumSum);
        // The new half is favoured, which moves the chain further than a fair draw would.
        const takes = all([not(grown.tree.stopped), lt(log(u), sub(grown.tree.logWeight, path.tree.logWeight))]);
        const stopped = or(grown.tree.stopped, hasTurned(momentumSum, back.momentum, front.momentum));
        const tree = {
          draw: selectTree(takes, grown.tree.draw, path.tree.draw),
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
