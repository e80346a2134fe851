/** The walk over one segment of a subject at given occasion effects, and the loop over its segments. */
import { apply, minus, plus, times, type Vector } from '../../ir/algebra.js';
import { loop, selectTree, zipTrees, type Carried } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import { add, all, eq, frozen, gt, lt, mul, select, selectEach, sub, toInt, ZERO } from '../../ir/ops.js';
import { clamp } from '../../ir/special.js';
import type { StructView } from '../../ir/struct-view.js';
import type { Term } from '../../problem/outcome-templates.js';
import {
  addsTerms,
  NO_TERM,
  Walker,
  type KappaSource,
  type SubjectInKernel,
  type WalkState,
} from '../../problem/walk.js';
import { occasionShape, type OccasionProposals } from './buffers.js';

/** What a segment leaves to the next. Where segments are independent, it is nothing. */
export type Inheritance = {
  readonly place: readonly WalkState[];
  /** With several occasion columns, the effects in force. */
  readonly kappa: Vector;
  /** The effects that doses read, in the latest segments that had a dose. */
  readonly ofDoses: readonly Vector[];
};

export interface Segment {
  readonly index: Node;
  /** Its entries. */
  readonly first: Node;
  readonly end: Node;
  readonly isNew: Vector;
}

/** The numbers of an inheritance that a proposal follows. */
export function stateOf({ problem }: SubjectInKernel, { place: [place], kappa, ofDoses }: Inheritance): Node[] {
  if (!place) return [];
  return [
    ...place.solution.y.slice(0, problem.model.compartments.length),
    ...place.memories,
    ...kappa,
    ...(ofDoses[0] ?? []),
  ];
}

/** The inheritance with those numbers changed. */
export function changed(subject: SubjectInKernel, inherited: Inheritance, change: (value: Node) => Node): Inheritance {
  const state = stateOf(subject, inherited);
  return zipTrees(inherited, inherited, (node) => (state.includes(node) ? change(node) : node));
}

/** The segment's term of the log-likelihood, if its own occasions have the effects `drawn`. */
export function walkSegment(
  subject: SubjectInKernel,
  { index, first, end, isNew }: Segment,
  inherited: Inheritance,
  drawn: Vector,
): { term: Term; kappa: Vector; left: Inheritance } {
  const { problem } = subject;
  const { carriesOver, ofLateDoses, kept, mayForget, dosedBefore, isDosed } = problem.occasions!;
  const kappa = drawn.map((value, k) => select(isNew[k], value, inherited.kappa[k] ?? ZERO));
  const ageOf = (dosed: Node): Node => sub(walker.bind(dosedBefore, first), dosed);
  const source: KappaSource = (at, isEarlierDose) => {
    if (!isEarlierDose || ofLateDoses.length === 0) return kappa;
    const age = ageOf(at(dosedBefore));
    return kappa.map((own, k) =>
      ofLateDoses.includes(k)
        ? inherited.ofDoses.reduce((newer, older, j) => select(gt(age, j), older[ofLateDoses.indexOf(k)], newer), own)
        : own,
    );
  };
  const walker: Walker = new Walker({ ...subject, kappa: source });
  const start = carriesOver ? selectTree(eq(index, 0), walker.start(first), inherited.place[0]) : walker.start(first);
  const walked = walker.run(first, end, { place: start, carried: NO_TERM }, addsTerms(problem));

  // Each segment is charged its own part of a cumulative hazard, which then starts again from 0.
  const y = [...walked.place.solution.y];
  let charge = ZERO;
  for (const { exposure } of problem.outcomes) {
    if (!exposure?.goesOn) continue;
    const [k, goesOn] = [
      problem.dynamics!.states.indexOf(exposure.cumulative),
      walker.bind(exposure.goesOn, sub(end, walker.stride)),
    ];
    [charge, y[k]] = [add(charge, select(goesOn, y[k], 0)), select(goesOn, 0, y[k])];
  }
  if (mayForget) {
    const isForgotten = all([lt(start.oldest, first), gt(ageOf(walker.bind(dosedBefore, start.oldest)), kept)]);
    charge = select(isForgotten, NaN, charge);
  }
  const latest = [ofLateDoses.map((k) => kappa[k]), ...inherited.ofDoses];
  return {
    kappa,
    term: zipTrees(walked.carried, walked.carried, (value) => sub(value, charge)),
    left: {
      place: inherited.place.map(() => ({ ...walked.place, solution: { ...walked.place.solution, y } })),
      kappa: inherited.kappa.map((_, k) => kappa[k]),
      ofDoses: inherited.ofDoses.map((own, j) => selectEach(walker.bind(isDosed, first), latest[j], own)),
    },
  };
}

/** Folds `visit` over a subject's segments. */
export function eachSegment<T extends Carried>(
  subject: SubjectInKernel,
  initial: T,
  visit: (segment: Segment, inherited: Inheritance, carried: T) => { left: Inheritance; carried: T },
): T {
  const { problem, frame } = subject;
  const { segmentAt, entriesLeft, isNew, carriesOver, columns, ofLateDoses, kept } = problem.occasions!;
  const [walker, firstEntry] = [new Walker(subject), frame.task('firstEntry')];
  const unused = carriesOver ? [walker.start(firstEntry)] : [];
  const nothing: Inheritance = {
    place: zipTrees(unused, unused, (node) => (node.type === 'real' ? ZERO : node)),
    kappa: columns.length > 1 ? isNew.map(() => ZERO) : [],
    ofDoses: times(kept, () => ofLateDoses.map(() => ZERO)),
  };
  return loop(
    { first: firstEntry, left: nothing, carried: initial },
    ({ first }) => lt(first, frame.task('end')),
    ({ first, left, carried }) => {
      const own = walker.bind({ segmentAt, entriesLeft, isNew }, first);
      const end = add(first, mul(toInt(own.entriesLeft), walker.stride));
      return { first: end, ...visit({ index: toInt(own.segmentAt), first, end, isNew: own.isNew }, left, carried) };
    },
  ).carried;
}

/** x less its value at the mode. The population parameters are at that value, and count only in derivatives. */
export function offsetOf(
  subject: SubjectInKernel,
  proposals: StructView<OccasionProposals>,
  state: Vector,
  atMode: Vector,
): Node[] {
  const { phi, population, problem } = subject;
  return [
    ...minus(phi, proposals.get('phi')),
    ...occasionShape(problem).followed.map((k) => sub(population[k], frozen(population[k]))),
    ...minus(state, atMode),
  ];
}

/** In SDs of the occasions. Far from the mode a straight line means nothing, and could lead anywhere. */
const LARGEST_SHIFT = 4;

/** The centre of a segment's proposal. */
export function centreOf(
  subject: SubjectInKernel,
  proposals: StructView<OccasionProposals>,
  { index }: Segment,
  inherited: Inheritance,
): Node[] {
  const own = proposals.part('segments', index);
  const shift = apply(own.get('gain'), offsetOf(subject, proposals, stateOf(subject, inherited), own.get('inherited')));
  return plus(
    own.get('centre'),
    shift.map((value) => clamp(value, -LARGEST_SHIFT, LARGEST_SHIFT)),
  );
}
