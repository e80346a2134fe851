/**
 * Draws a subject's occasion effects given its observations and one draw of phi, by sampling and resampling: trials come
 * from the Gaussian proposals of the fit, and one is picked by its weight. Independent segments each pick their own.
 */
import { occasionProposals, occasionShape, type OccasionProposals } from '../../conditional/occasions/buffers.js';
import { jointAt } from '../../conditional/occasions/integral.js';
import { centreOf, eachSegment, type Inheritance, type Segment } from '../../conditional/occasions/segment.js';
import { TOLERANCE, type Likelihood } from '../../conditional/target.js';
import { apply, plus, times } from '../../ir/algebra.js';
import { fold, kernel, selectTree } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import { add, all, dot, finite, gt, int, log, mul, neg, real, sub, ZERO } from '../../ir/ops.js';
import { normalOf, uniformOf } from '../../ir/random.js';
import {
  listField,
  NO_FIELDS,
  struct,
  vectorField,
  type ListField,
  type Struct,
  type VectorField,
} from '../../ir/struct.js';
import { copy } from '../../math/small-matrix.js';
import { kernelParameterCount } from '../../model/parameters.js';
import { randomWords, viewsOf } from '../../runtime/frame.js';
import type { Job, PassData, Reals, SlotRange } from '../../runtime/pass.js';
import { headerIndex, shapeOf, type Buffers, type Program } from '../../runtime/program.js';
import { PURPOSE } from '../drawn-subject.js';

export type OccasionDrawBuffers = Buffers<
  { readonly parameters: VectorField; readonly phi: VectorField; readonly proposals: Struct<OccasionProposals> },
  { readonly segments: ListField<{ readonly kappa: VectorField }> }
>;

/** The law of the pick differs from the target's by about the weights' relative variance over this. */
const TRIALS = 16;

export function occasionDrawProgram(likelihood: Likelihood): Program & { readonly buffers: OccasionDrawBuffers } {
  const { problem } = likelihood;
  const shape = occasionShape(problem);
  const q = shape.occasionEffects;
  const buffers: OccasionDrawBuffers = {
    input: struct({
      parameters: vectorField(kernelParameterCount(problem.model)),
      phi: vectorField(shape.effects),
      proposals: occasionProposals(shape),
    }),
    header: struct({ segments: listField(shape.segments, struct({ kappa: vectorField(q) })) }),
    row: NO_FIELDS,
  };
  const built = kernel((frame) => {
    const { input, header } = viewsOf(frame, buffers);
    const [phi, population, proposals] = [input.get('phi'), input.get('parameters'), input.part('proposals')];
    const subject = { ...likelihood, frame, phi, population, tolerance: TOLERANCE.likelihood.f32 };
    /** One for each effect, and one more for the pick. */
    const uniformsOf = (segment: Node, trial: Node): Node[] =>
      times(Math.ceil((q + 1) / 4), (block) =>
        randomWords(frame, add(mul(segment, TRIALS), trial), block, PURPOSE.occasionTrials).map(uniformOf),
      ).flat();
    const tried = (
      segment: Segment,
      inherited: Inheritance,
      trial: Node,
    ): ReturnType<typeof jointAt> & { logWeight: Node } => {
      const z = uniformsOf(segment.index, trial).slice(0, q).map(normalOf);
      const scale = proposals.part('segments', segment.index).get('scale');
      const joint = jointAt(
        subject,
        segment,
        inherited,
        plus(centreOf(subject, proposals, segment, inherited), apply(scale, z)),
      );
      return { ...joint, logWeight: add(joint.term.logLikelihood, mul(dot(z, z), 0.5)) };
    };
    // The largest sum of a log weight and a Gumbel draw belongs to each trial with the probability of its weight.
    const picked = (segment: Node, logWeightOf: (trial: Node) => Node): Node =>
      fold({ to: int(TRIALS) }, { trial: int(0), height: real(-1e38) }, (trial, best) => {
        const height = sub(logWeightOf(trial), log(neg(log(uniformsOf(segment, trial)[q]))));
        return selectTree(all([finite(height), gt(height, best.height)]), { trial, height }, best);
      }).trial;
    const pathWeight = (trial: Node): Node =>
      eachSegment(subject, ZERO, (segment, inherited, total) => {
        const { left, logWeight } = tried(segment, inherited, trial);
        return { left, carried: add(total, logWeight) };
      });

    const ofPath = problem.occasions!.carriesOver ? picked(int(0), pathWeight) : undefined;
    eachSegment(subject, [], (segment, inherited) => {
      const trial = ofPath ?? picked(segment.index, (own) => tried(segment, inherited, own).logWeight);
      const { kappa, left } = tried(segment, inherited, trial);
      header.part('segments', segment.index).set({ kappa });
      return { left, carried: [] };
    });
  });
  return { ...shapeOf(buffers), buffers, stages: [{ spread: { kind: 'whole' }, kernel: () => built }] };
}

/** A slot is one draw of one subject. */
export interface OccasionDrawSpec {
  readonly buffers: OccasionDrawBuffers;
  /** The kernel's inputs for each subject and class, apart from phi, and which of those each slot takes. */
  readonly inputs: Float64Array;
  readonly choices: Int32Array;
  readonly phi: Float64Array;
  /** Filled with each slot's kappa, segment by segment. */
  readonly kappa: Float64Array;
}

export class OccasionDrawJob implements Job {
  constructor(private readonly pass: PassData<OccasionDrawSpec>) {}

  prepare(_: SlotRange, slot: number, to: Reals): void {
    const { buffers, inputs, choices, phi } = this.pass.spec;
    const { size, at, fields } = buffers.input;
    copy(inputs, choices[slot] * size, to, 0, size);
    copy(phi, slot * fields.phi.size, to, at.phi, fields.phi.size);
  }

  collect(_: SlotRange, slot: number, __: Reals, results: Reals): void {
    const { buffers, kappa } = this.pass.spec;
    const { size } = buffers.header;
    for (let k = 0; k < size; k++) kappa[slot * size + k] = results[headerIndex(k, 0)];
  }
}
