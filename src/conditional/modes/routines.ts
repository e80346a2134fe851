/** The arithmetic behind a subject's mode and proposal, as f64 routines. src/jobs decides when to call each. */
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
  times,
  transpose,
} from '../../ir/algebra.js';
import { kernel, type Frame } from '../../ir/control.js';
import { secondOrder } from '../../ir/derivative.js';
import type { Node } from '../../ir/graph.js';
import { abs, add, dot, indicator, log, lt, mul, neg, product, select, sum, variable, ZERO } from '../../ir/ops.js';
import { offsets, type Offsets } from '../../math/offsets.js';
import { inFactor } from '../../model/model.js';
import { logLikelihood } from '../../problem/walk.js';
import { inputMatrix, inputVector } from '../../runtime/frame.js';
import type { Program } from '../../runtime/program.js';
import { priorAt, TOLERANCE, type Likelihood } from '../target.js';

export const PROPOSALS = ['linearised', 'laplace'] as const;
export type ProposalName = (typeof PROPOSALS)[number];

/** The stages of the program. */
export const ROUTINE = { evaluate: 0, solve: 1, propose: 2 } as const;

/** A routine works on one site of the work buffer. A search needs this many. */
export const SITES = 3;

/** Matrices are full and row-major. */
export interface ModeLayout {
  readonly input: Offsets<
    | 'population'
    | 'mean'
    | 'factor'
    /** For `solve`: the prior's precision, and what goes on the diagonal in its place, which is no less. */
    | 'priorWeight'
    | 'damping'
    /** The correction of the Laplace approximation, in its own frame. */
    | 'shift'
    | 'stretch'
  >;
  readonly site: Offsets<
    /** From `evaluate`. The gradient and the information are of log p(y given phi). */
    | 'logJoint'
    | 'z'
    | 'phi'
    | 'gradient'
    | 'information'
    /** From `solve`: the lower-triangular M with M' M = L' H L + damping I, and the Newton step from z. */
    | 'isSolved'
    | 'precision'
    | 'step'
    | 'decrement'
    /** From `propose`: M^-1, the corrected centre and scale, and the log of its determinant. */
    | 'laplace'
    | 'centre'
    | 'scale'
    | 'logScale'
  >;
}

export function modeLayout(p: number, parameters: number): ModeLayout {
  const square = p * p;
  return {
    input: offsets({
      population: parameters,
      mean: p,
      factor: square,
      priorWeight: 1,
      damping: 1,
      shift: p,
      stretch: square,
    }),
    site: offsets({
      logJoint: 1,
      z: p,
      phi: p,
      gradient: p,
      information: square,
      isSolved: 1,
      precision: square,
      step: p,
      decrement: 1,
      laplace: square,
      centre: p,
      scale: square,
      logScale: 1,
    }),
  };
}

/** The least precision in any direction, against the prior's. Below it the quadratic model is not to be trusted. */
const LEAST_PRECISION = 0.2;
/** Sites are remembered in f32. */
const LARGEST_VALUE = 1e36;

class Routines {
  private readonly p: number;
  private readonly input: ModeLayout['input'];
  private readonly site: ModeLayout['site'];

  constructor(
    private readonly likelihood: Likelihood,
    private readonly frame: Frame,
  ) {
    const { effects, parameters } = likelihood.problem.model;
    this.p = effects.length;
    ({ input: this.input, site: this.site } = modeLayout(this.p, parameters.length));
  }

  private read(first: number): Node[] {
    return times(this.p, (j) => this.frame.read(first + j));
  }

  private write(first: number, values: readonly Node[]): void {
    values.forEach((value, k) => this.frame.write(first + k, value));
  }

  private factor(): Node[][] {
    return inputMatrix(this.frame, this.input.factor, this.p, (j, k) => inFactor(this.likelihood.problem.model, j, k));
  }

  private phiAt(z: readonly Node[]): Node[] {
    return plus(inputVector(this.frame, this.input.mean, this.p), apply(this.factor(), z));
  }

  /** The information is J' S^-1 J for Gaussian data under `linearised`, and otherwise minus the Hessian. */
  evaluate(proposal: ProposalName): void {
    const { likelihood, frame, input, site } = this;
    const { parameters, studentDf } = likelihood.problem.model;
    const z = this.read(site.z);
    const [population, phi] = [inputVector(frame, input.population, parameters.length), this.phiAt(z).map(variable)];
    const total = logLikelihood({ ...likelihood, frame, phi, population, tolerance: TOLERANCE.modes });
    const curved = proposal === 'laplace' ? total.logLikelihood : total.linearised;
    const { gradient, hessian } = secondOrder(total.logLikelihood, phi, curved);
    const size = sum([total.logLikelihood, ...gradient, ...new Set(hessian.flat())].map(abs));
    const logJoint = add(total.logLikelihood, priorAt(z, studentDf).logDensity);
    frame.write(site.logJoint, select(lt(size, LARGEST_VALUE), logJoint, -Infinity));
    this.write(site.phi, [...phi, ...gradient, ...hessian.flat().map(neg)]);
  }

  /** The step leads to the peak of the quadratic model about the site's phi, which need not be the phi of its z. */
  solve(): void {
    const { p, frame, input, site } = this;
    const [z, weight, damping] = [this.read(site.z), frame.input(input.priorWeight), frame.input(input.damping)];
    const information = symmetric(p, (j, k) => frame.read(site.information + j * p + k));
    const gradient = plus(this.read(site.gradient), apply(information, minus(this.read(site.phi), this.phiAt(z))));
    const columns = transpose(this.factor());
    const slope = minus(apply(columns, gradient), scaled(z, weight));
    const data = sandwich(columns, information);
    const { lower, holds } = reverseCholesky(
      symmetric(p, (j, k) => add(data[j][k], j === k ? damping : ZERO)),
      mul(weight, LEAST_PRECISION),
    );
    const step = solveLower(lower, solveTransposed(lower, slope));
    this.write(site.isSolved, [indicator(holds), ...lower.flat(), ...step, dot(step, slope)]);
  }

  propose(): void {
    const { p, frame, input, site } = this;
    const precision = times(p, (j) => times(p, (k) => (k <= j ? frame.read(site.precision + j * p + k) : ZERO)));
    const laplace = invertLower(precision);
    const centre = plus(this.read(site.z), apply(laplace, inputVector(frame, input.shift, p)));
    const scale = multiply(laplace, inputMatrix(frame, input.stretch, p));
    const logScale = log(product(scale.map((row, j) => row[j])));
    this.write(site.laplace, [...laplace.flat(), ...centre, ...scale.flat(), logScale]);
  }
}

export function modeProgram(likelihood: Likelihood, proposal: ProposalName): Program {
  const { effects, parameters } = likelihood.problem.model;
  const { input, site } = modeLayout(effects.length, parameters.length);
  const built = (Object.keys(ROUTINE) as (keyof typeof ROUTINE)[]).map((name) =>
    kernel((frame) => new Routines(likelihood, frame)[name](proposal)),
  );
  return {
    inputs: input.size,
    header: SITES * site.size,
    rows: 0,
    returnedRows: 0,
    stages: built.map((scope) => ({ spread: { kind: 'whole' }, kernel: () => scope })),
  };
}
