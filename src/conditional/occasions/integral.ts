/**
 * An unbiased estimate of p(y given phi), with the occasion effects integrated out one segment after another. Samplers
 * and weights use it as they would the likelihood itself, and stay exact (Andrieu and Roberts, 2009).
 *
 * Each segment tries a small shifted lattice of effects. Independent segments average their trials. Otherwise one trial
 * is picked by its weight times a quadratic guess at the later data's likelihood, and the walk goes on from it.
 */
import { apply, minus, plus, scaled, times, type Vector } from '../../ir/algebra.js';
import { fold, selectTree, zipTrees, type Carried } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import {
  add,
  div,
  dot,
  exp,
  finite,
  frozen,
  gt,
  int,
  linearised,
  log,
  lt,
  max,
  mul,
  product,
  real,
  select,
  square,
  sub,
  sum,
  toInt,
  ZERO,
} from '../../ir/ops.js';
import { uniformOf } from '../../ir/random.js';
import { clamp, LOG_2PI } from '../../ir/special.js';
import type { StructView } from '../../ir/struct-view.js';
import { occasionFactorOf } from '../../model/parameters.js';
import type { Term } from '../../problem/outcome-templates.js';
import { NO_TERM, type SubjectInKernel } from '../../problem/walk.js';
import { REJECTED } from '../buffers.js';
import { latticeGenerator } from '../importance/lattice.js';
import type { OccasionProposals } from './buffers.js';
import {
  centreOf,
  changed,
  eachSegment,
  offsetOf,
  stateOf,
  walkSegment,
  type Inheritance,
  type Segment,
} from './segment.js';

/** The size of a segment's lattice, by the number of its effects. */
export const trialsFor = (occasionEffects: number): number => 2 ** Math.min(4, 1 + occasionEffects);

/** For a segment: a random word for each effect, and one more. */
export type SegmentNoise = (segment: Node) => Node[];

export interface Integration {
  readonly proposals: StructView<OccasionProposals>;
  readonly noise: SegmentNoise;
  /** For each occasion effect, whether derivatives in G keep u fixed. Otherwise they keep kappa fixed. */
  readonly nonCentred?: readonly boolean[];
  /** Whether a proposal's centre follows the inherited state only to first order, which needs no second derivatives of it. */
  readonly isFirstOrder?: boolean;
}

/** The segment's term with the log density of its effects, which are `u` at the present value of G. */
export function jointAt(
  subject: SubjectInKernel,
  segment: Segment,
  inherited: Inheritance,
  u: Vector,
  nonCentred?: readonly boolean[],
): ReturnType<typeof walkSegment> {
  const factor = occasionFactorOf(subject.problem.model, subject.population, ZERO);
  const [kappa, moved]: Node[][] = [[], []];
  const logDensities = factor.map((row, j) => {
    const earlier = dot(moved, row);
    const plain = sub(-LOG_2PI / 2, mul(square(u[j]), 0.5));
    if (nonCentred?.[j] ?? true) {
      [kappa[j], moved[j]] = [add(earlier, mul(row[j], u[j])), u[j]];
      return plain;
    }
    kappa[j] = dot(u, row.map(frozen));
    moved[j] = div(sub(kappa[j], earlier), row[j]);
    const centred = sub(sub(-LOG_2PI / 2, mul(square(moved[j]), 0.5)), log(div(row[j], frozen(row[j]))));
    // An effect whose occasion goes on is drawn only to be integrated out.
    return select(segment.isNew[j], centred, plain);
  });
  const walked = walkSegment(subject, segment, inherited, kappa);
  return { ...walked, term: zipTrees(walked.term, walked.term, (value) => add(value, sum(logDensities))) };
}

/** The joint density along the centres of the proposals. Its curvature in phi is that with the effects at their best. */
export const alongCentres = (subject: SubjectInKernel, proposals: StructView<OccasionProposals>): Term =>
  eachSegment(subject, NO_TERM, (segment, inherited, total) => {
    const { term, left } = jointAt(subject, segment, inherited, centreOf(subject, proposals, segment, inherited));
    return { left, carried: zipTrees(total, term, add) };
  });

/** A sum of weights, as exp(peak) times `sum`. */
type WeightSum = { readonly peak: Node; readonly sum: Node };

const NO_WEIGHT: WeightSum = { peak: real(REJECTED), sum: ZERO };
/** A weight this far below another in its logarithm is left out, and so are its derivatives, which may have overflowed. */
const NEGLIGIBLE = -40;

function withWeight({ peak: before, sum: total }: WeightSum, logWeight: Node): WeightSum & { readonly added: Node } {
  const usable = select(finite(logWeight), logWeight, REJECTED);
  const peak = frozen(max(before, usable));
  const share = (value: Node, of: Node): Node =>
    select(gt(sub(of, peak), NEGLIGIBLE), mul(value, exp(sub(of, peak))), 0);
  const added = share(real(1), usable);
  return { peak, added, sum: add(share(total, before), added) };
}

const still = <T extends Carried>(tree: T): T =>
  zipTrees(tree, tree, (node) => (node.type === 'real' ? frozen(node) : node));

/** The guess at the later data is only a guess, so it is not allowed to rule a trial in or out for certain. */
const LARGEST_GUESS = 20;

class SegmentIntegral {
  private readonly words: Vector;
  private readonly trials: Node;

  constructor(
    private readonly subject: SubjectInKernel,
    private readonly integration: Integration,
    private readonly segment: Segment,
    private readonly inherited: Inheritance,
  ) {
    this.words = integration.noise(segment.index);
    this.trials = integration.proposals.get('trials');
  }

  /** The mean weight of the trials. */
  average(): Node {
    const total = fold({ to: toInt(this.trials) }, NO_WEIGHT, (trial, before) => {
      const { peak, sum } = withWeight(before, this.weigh(this.subject, this.inherited, this.point(trial)).logWeight);
      return { peak, sum };
    });
    return this.logMean(total);
  }

  /** Goes on from one trial. Its weight is the trials' mean over its own guess, and its derivatives are those of its path alone. */
  pick(): { logWeight: Node; left: Inheritance } {
    const [subject, inherited] = [
      { ...this.subject, phi: still(this.subject.phi), population: still(this.subject.population) },
      still(this.inherited),
    ];
    const hasChoice = gt(this.trials, 1);
    const initial = {
      total: NO_WEIGHT,
      uniform: uniformOf(this.words.at(-1)!),
      picked: { point: this.point(int(0)), logWeight: ZERO },
    };
    const { total, picked } = fold({ to: select(hasChoice, toInt(this.trials), int(0)) }, initial, (trial, before) => {
      const point = this.point(trial);
      const own = this.weigh(subject, inherited, point);
      const logWeight = add(own.logWeight, this.guess(subject, own.left));
      const { added, ...total } = withWeight(before.total, logWeight);
      // Each trial takes the place of the one before with its share of the weight so far. What is left of the uniform serves the next.
      const chance = div(added, total.sum);
      const takes = lt(before.uniform, chance);
      const uniform = select(takes, div(before.uniform, chance), div(sub(before.uniform, chance), sub(1, chance)));
      return {
        total,
        uniform: clamp(uniform, 0, 1 - 1e-7),
        picked: selectTree(takes, { point, logWeight }, before.picked),
      };
    });
    const { logWeight, left } = this.weigh(this.subject, this.inherited, picked.point);
    return { left, logWeight: add(logWeight, select(hasChoice, sub(this.logMean(total), picked.logWeight), 0)) };
  }

  private logMean({ peak, sum }: WeightSum): Node {
    return add(peak, log(div(sum, this.trials)));
  }

  /** A trial's uniforms. */
  private point(trial: Node): Node[] {
    const q = this.words.length - 1;
    return latticeGenerator(trialsFor(q), q).map((generator, j) =>
      uniformOf(add(this.words[j], mul(trial, int(generator)))),
    );
  }

  private weigh(
    subject: SubjectInKernel,
    inherited: Inheritance,
    point: Vector,
  ): { logWeight: Node; left: Inheritance } {
    const { segment } = this;
    const { proposals, nonCentred, isFirstOrder } = this.integration;
    const [own, stretch] = [proposals.part('segments', segment.index), proposals.get('stretch')];
    const logistic = scaled(
      point.map((u) => log(div(u, sub(1, u)))),
      stretch,
    );
    const followed = isFirstOrder ? changed(subject, inherited, linearised) : inherited;
    const u = plus(centreOf(subject, proposals, segment, followed), apply(own.get('scale'), logistic));
    const logProposal = sub(
      log(product(point.map((value) => div(mul(value, sub(1, value)), stretch)))),
      own.get('logScale'),
    );
    const { term, left } = jointAt(subject, segment, inherited, u, nonCentred);
    return { left, logWeight: sub(term.logLikelihood, logProposal) };
  }

  private guess(subject: SubjectInKernel, left: Inheritance): Node {
    const { proposals } = this.integration;
    const own = proposals.part('segments', this.segment.index);
    const change = minus(stateOf(subject, left), own.get('left'));
    // Halving the state's own change gives the quadratic its factor of a half.
    const offset = offsetOf(
      subject,
      proposals,
      scaled(change, 0.5),
      times(change.length, () => ZERO),
    );
    const slope = minus(own.get('laterSlope'), apply(own.get('laterInformation'), offset));
    return clamp(dot(change, slope), -LARGEST_GUESS, LARGEST_GUESS);
  }
}

/** The logarithm of the estimate. */
export const overOccasions = (subject: SubjectInKernel, integration: Integration): Node =>
  eachSegment(subject, ZERO, (segment, inherited, total) => {
    const integral = new SegmentIntegral(subject, integration, segment, inherited);
    const { logWeight, left } =
      subject.problem.occasions!.carriesOver || integration.isFirstOrder
        ? integral.pick()
        : { logWeight: integral.average(), left: inherited };
    return { left, carried: add(total, logWeight) };
  });
