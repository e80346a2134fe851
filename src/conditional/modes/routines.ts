/** The arithmetic behind a subject's mode and proposal, as f64 routines. finder.ts decides when to call each. */
import {
  apply,
  invertLower,
  minus,
  multiply,
  plus,
  reverseCholesky,
  sandwich,
  scaled,
  solveLower,
  solveTransposed,
  symmetric,
  transpose,
  type Vector,
} from '../../ir/algebra.js';
import type { Frame } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import { LaneDifferentiator } from '../../ir/lane-derivatives.js';
import { abs, add, dot, indicator, log, lt, mul, neg, product, select, sum, variable, ZERO } from '../../ir/ops.js';
import type { StructView } from '../../ir/struct-view.js';
import { listField, NO_FIELDS, struct } from '../../ir/struct.js';
import { logLikelihood } from '../../problem/walk.js';
import { inputView, routine, workView } from '../../runtime/frame.js';
import { shapeOf, type Program } from '../../runtime/program.js';
import { priorAt, toleranceOf, type Likelihood } from '../target.js';
import type { ExpansionFields, ModeBuffers, ModeInputs, QuadraticFields } from './buffers.js';

export const PROPOSALS = ['linearised', 'laplace'] as const;
export type ProposalName = (typeof PROPOSALS)[number];

/** The stages of the program. */
export const ROUTINES = ['evaluate', 'solve', 'propose'] as const;
/** A search holds the best point so far, the present one and a trial. */
export const EXPANSIONS = 3;

/** The least precision in any direction, against the prior's. Below it the quadratic model is not to be trusted. */
export const LEAST_PRECISION = 0.2;
/** A mode's derivatives are remembered in f32. */
const LARGEST_VALUE = 1e36;

class Routines {
  private readonly input: StructView<ModeInputs>;
  private readonly expansion: StructView<ExpansionFields>;
  private readonly quadratic: StructView<QuadraticFields>;

  constructor(
    private readonly likelihood: Likelihood,
    private readonly frame: Frame,
    buffers: ModeBuffers,
  ) {
    this.input = inputView(frame, buffers.input);
    this.expansion = workView(frame, buffers.expansion);
    this.quadratic = this.expansion.part('quadratic');
  }

  private phiAt(z: Vector): Node[] {
    return plus(this.input.get('mean'), apply(this.input.get('factor'), z));
  }

  /** The information is J' S^-1 J for Gaussian data under `linearised`, and otherwise minus the Hessian. */
  evaluate(proposal: ProposalName, lanes: number): void {
    const { likelihood, frame, input, quadratic } = this;
    const z = quadratic.get('z');
    const prior = priorAt(z, likelihood.problem.model.studentDf).logDensity;
    // With occasions, occasions/finder.ts has already written all but the prior.
    if (likelihood.problem.occasions) return quadratic.set({ logJoint: add(quadratic.get('logJoint'), prior) });
    const [population, phi] = [input.get('parameters'), this.phiAt(z).map(variable)];
    const total = logLikelihood({ ...likelihood, frame, phi, population, tolerance: toleranceOf(likelihood) });
    const curved = proposal === 'laplace' ? total.logLikelihood : total.linearised;
    const inPhi = new LaneDifferentiator(phi, lanes);
    const [[gradient], hessian] = [inPhi.gradients([total.logLikelihood]), inPhi.hessian(curved)];
    const size = sum([total.logLikelihood, ...gradient, ...new Set(hessian.flat())].map(abs));
    const logJoint = add(total.logLikelihood, prior);
    quadratic.set({
      logJoint: select(lt(size, LARGEST_VALUE), logJoint, -Infinity),
      phi,
      gradient,
      information: hessian.map((row) => row.map(neg)),
    });
  }

  /** The step leads to the peak of the quadratic model about its own phi, which need not be the phi of its z. */
  solve(): void {
    const { input, quadratic } = this;
    const [z, weight, damping] = [quadratic.get('z'), input.get('priorWeight'), input.get('damping')];
    const p = z.length;
    const information = symmetric(p, (j, k) => quadratic.element('information', j * p + k));
    const gradient = plus(quadratic.get('gradient'), apply(information, minus(quadratic.get('phi'), this.phiAt(z))));
    const columns = transpose(input.get('factor'));
    const slope = minus(apply(columns, gradient), scaled(z, weight));
    const data = sandwich(columns, information);
    const { lower, holds } = reverseCholesky(
      symmetric(p, (j, k) => add(data[j][k], j === k ? damping : ZERO)),
      mul(weight, LEAST_PRECISION),
    );
    const step = solveLower(lower, solveTransposed(lower, slope));
    this.expansion.set({ isSolved: indicator(holds), precision: lower, step, decrement: dot(step, slope) });
  }

  propose(): void {
    const { shift, stretch } = this.input.get('correction');
    const laplace = invertLower(this.expansion.get('precision'));
    const centre = plus(this.quadratic.get('z'), apply(laplace, shift));
    const scale = multiply(laplace, stretch);
    this.expansion.set({ laplace, centre, scale, logScale: log(product(scale.map((row, j) => row[j]))) });
  }
}

export function modeProgram(likelihood: Likelihood, buffers: ModeBuffers, proposal: ProposalName): Program {
  return {
    ...shapeOf({
      input: buffers.input,
      header: struct({ expansions: listField(EXPANSIONS, buffers.expansion) }),
      row: NO_FIELDS,
    }),
    stages: ROUTINES.map((name) =>
      routine((frame, lanes) => new Routines(likelihood, frame, buffers)[name](proposal, lanes)),
    ),
  };
}
