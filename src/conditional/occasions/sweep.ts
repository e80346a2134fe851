/** The f64 routine that walks a subject along the centres of its proposals, and expands each segment to second order. */
import { symmetric, times } from '../../ir/algebra.js';
import type { Frame } from '../../ir/control.js';
import { LaneDifferentiator } from '../../ir/lane-derivatives.js';
import { abs, add, lt, neg, select, sum, variable, ZERO } from '../../ir/ops.js';
import {
  listField,
  matrixField,
  NO_FIELDS,
  scalarField,
  struct,
  vectorField,
  type ListField,
  type MatrixField,
  type ScalarField,
  type Struct,
  type VectorField,
} from '../../ir/struct.js';
import { kernelParameterCount } from '../../model/parameters.js';
import { sharedCopy } from '../../platform/shared-memory.js';
import { routine, viewsOf } from '../../runtime/frame.js';
import type { CompiledProgram } from '../../runtime/pass.js';
import { shapeOf, type Buffers } from '../../runtime/program.js';
import { compile } from '../../runtime/cpu/compile.js';
import type { ProposalName } from '../modes/routines.js';
import { toleranceOf, type Likelihood } from '../target.js';
import { occasionProposals, occasionShape, sizeOfX, type OccasionProposals, type OccasionShape } from './buffers.js';
import { jointAt } from './integral.js';
import { centreOf, changed, eachSegment, stateOf } from './segment.js';

/** Derivatives are in (x, u), and those of the term include the density of u. */
export interface SegmentExpansion {
  readonly u: VectorField;
  readonly kappa: VectorField;
  readonly inherited: VectorField;
  readonly left: VectorField;
  readonly gradient: VectorField;
  readonly information: MatrixField;
  /** Of the state that is left. */
  readonly jacobian: MatrixField;
}

export type SweepBuffers = Buffers<
  { readonly parameters: VectorField; readonly phi: VectorField; readonly proposals: Struct<OccasionProposals> },
  { readonly logJoint: ScalarField; readonly segments: ListField<SegmentExpansion> }
>;

/** What the host needs to find a subject's occasion effects. */
export interface OccasionModel {
  readonly shape: OccasionShape;
  /** The segments of each subject. */
  readonly counts: Int32Array;
  readonly buffers: SweepBuffers;
  readonly routine: CompiledProgram;
}

/**
 * The stages of the routine. The volume of u needs no derivatives in phi or the parameters, so its stage leaves those at 0.
 * It is built only if some subject counts that volume.
 */
export const SWEEPS = ['whole', 'volume'] as const;
export type SweepName = (typeof SWEEPS)[number];

/**
 * The joint mode of phi and u is not the mode of phi alone: it leans to a phi at which a small u has a large effect, and
 * the more so the more occasions there are. So past this many effects, the volume of u counts in the search for phi.
 */
const MOST_WITHOUT_VOLUME = 6;

export const countsVolume = (segments: number, { occasionEffects }: OccasionShape): boolean =>
  segments * occasionEffects > MOST_WITHOUT_VOLUME;

/** A mode's derivatives are remembered in f32. */
const LARGEST_VALUE = 1e36;

export async function compileSweep(likelihood: Likelihood, proposal: ProposalName): Promise<OccasionModel> {
  const { problem } = likelihood;
  const shape = occasionShape(problem);
  const { effects: p, followed, states: d, occasionEffects: q } = shape;
  const n = sizeOfX(shape) + q;
  const expansion = struct({
    u: vectorField(q),
    kappa: vectorField(q),
    inherited: vectorField(d),
    left: vectorField(d),
    gradient: vectorField(n),
    information: matrixField(n),
    jacobian: matrixField(d, n),
  });
  const buffers: SweepBuffers = {
    input: struct({
      parameters: vectorField(kernelParameterCount(problem.model)),
      phi: vectorField(p),
      proposals: occasionProposals(shape),
    }),
    header: struct({ logJoint: scalarField(), segments: listField(shape.segments, expansion) }),
    row: NO_FIELDS,
  };
  const sweep = (frame: Frame, lanes: number, name: SweepName): void => {
    const { input, header } = viewsOf(frame, buffers);
    const whole = {
      ...likelihood,
      frame,
      phi: input.get('phi'),
      population: input.get('parameters'),
      tolerance: toleranceOf(likelihood),
    };
    const logJoint = eachSegment(whole, ZERO, (segment, before, total) => {
      const u = centreOf(whole, input.part('proposals'), segment, before).map(variable);
      const population = whole.population.map((value, k) => (followed.includes(k) ? variable(value) : value));
      const subject = { ...whole, population, phi: whole.phi.map(variable) };
      const inherited = changed(whole, before, variable);
      const { term, kappa, left } = jointAt(subject, segment, inherited, u);

      const variables = [...subject.phi, ...followed.map((k) => population[k]), ...stateOf(subject, inherited), ...u];
      const skipped = name === 'volume' ? p + followed.length : 0;
      const derivatives = new LaneDifferentiator(variables.slice(skipped), lanes);
      const [gradient, ...jacobian] = derivatives
        .gradients([term.logLikelihood, ...stateOf(subject, left)])
        .map((row) => [...times(skipped, () => ZERO), ...row]);
      const hessian = derivatives.hessian(proposal === 'laplace' ? term.logLikelihood : term.linearised);
      header.part('segments', segment.index).set({
        u,
        kappa,
        gradient,
        inherited: stateOf(subject, inherited),
        left: stateOf(subject, left),
        information: symmetric(n, (j, k) => neg(hessian[j - skipped]?.[k - skipped] ?? ZERO)),
        jacobian,
      });
      const size = sum([term.logLikelihood, ...gradient, ...new Set(hessian.flat())].map(abs));
      return { left, carried: add(total, select(lt(size, LARGEST_VALUE), term.logLikelihood, -Infinity)) };
    });
    header.set({ logJoint });
  };
  const stages = SWEEPS.filter((name) => name === 'whole' || countsVolume(shape.segments, shape)).map((name) =>
    routine((frame, lanes) => sweep(frame, lanes, name)),
  );
  const compiled = await compile({ ...shapeOf(buffers), stages }, 'f64');
  return { shape, buffers, routine: compiled, counts: sharedCopy(problem.occasions!.counts) };
}
