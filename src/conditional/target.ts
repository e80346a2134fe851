/** The conditional distribution of a subject's standardised effects, as the samplers see it. */
import { apply, minus, plus, scaled, transpose, type Matrix, type Vector } from '../ir/algebra.js';
import type { Frame } from '../ir/control.js';
import { jacobian } from '../ir/derivative.js';
import type { Node } from '../ir/graph.js';
import { add, all, div, dot, finite, gt, mul, ONE, real, select, sub, sum, variable } from '../ir/ops.js';
import { lgamma, LOG_2PI, log1p } from '../ir/special.js';

import type { DataFields } from '../problem/fields.js';
import type { Problem } from '../problem/problem.js';
import { logLikelihood } from '../problem/walk.js';
import { inputView, tableView } from '../runtime/frame.js';
import { REJECTED, type DrawBuffers } from './buffers.js';
import { overOccasions } from './occasions/integral.js';
import { nearestProposals } from './occasions/nearest.js';
import { chainNoise, latticeNoise } from './occasions/noise.js';

/** The ODE solver's relative tolerance. It controls a lower-order error, so the solution is several times better. */
export const TOLERANCE = { likelihood: { f32: 1e-4, f64: 1e-10 }, predictions: { f32: 1e-5, f64: 1e-8 } };

/** A problem, and the fields that its likelihood kernels share. */
export interface Likelihood {
  readonly problem: Problem;
  readonly fields: DataFields;
  /** Whether a fit's kernels work in f64, where the data are too precise or too long for f32. */
  readonly isDouble?: boolean;
  /** As in a walk. */
  readonly unrolled?: number;
}

/** Modes are always found in f64, but need be no more exact than the draws. */
export const toleranceOf = ({ isDouble }: Likelihood): number => TOLERANCE.likelihood[isDouble ? 'f64' : 'f32'];

/** The log density of the standardised effects at z = 0. Student effects have variance 1 too. */
function logPriorPeak(effects: number, df?: number): number {
  if (df === undefined) return (-effects * LOG_2PI) / 2;
  return (
    lgamma(real((df + effects) / 2)).value! - lgamma(real(df / 2)).value! - (effects / 2) * Math.log((df - 2) * Math.PI)
  );
}

export interface Prior {
  readonly logDensity: Node;
  /** The gradient of the log density is -weight z. */
  readonly weight: Node;
}

export function priorAt(z: readonly Node[], df?: number): Prior {
  const [squared, peak] = [dot(z, z), logPriorPeak(z.length, df)];
  if (df === undefined) return { logDensity: sub(peak, mul(squared, 0.5)), weight: ONE };
  return {
    logDensity: sub(peak, mul(log1p(mul(squared, 1 / (df - 2))), (df + z.length) / 2)),
    weight: div(df + z.length, add(squared, df - 2)),
  };
}

export type Point = {
  readonly z: readonly Node[];
  /** log p(y, z), or `REJECTED`. */
  readonly logJoint: Node;
};

export type Slope = Point & { readonly gradient: readonly Node[] };

export const isUsable = (logJoint: Node): Node => gt(logJoint, REJECTED);

/** What the integral over occasions needs to know of a draw: which it is, and the form of its derivatives. */
export interface Draw {
  readonly z: readonly Node[];
  readonly step?: Node;
  readonly nonCentred?: readonly boolean[];
  readonly isFirstOrder?: boolean;
}

export class Target {
  readonly parameters: Vector;
  readonly factor: Matrix;
  private readonly mean: Vector;

  constructor(
    private readonly likelihood: Likelihood,
    private readonly frame: Frame,
    private readonly buffers: DrawBuffers,
  ) {
    const input = inputView(frame, buffers.input);
    this.parameters = input.get('parameters');
    this.mean = input.get('mean');
    this.factor = input.get('factor');
  }

  get isDouble(): boolean {
    return this.likelihood.isDouble ?? false;
  }

  phi(z: readonly Node[]): Node[] {
    return plus(this.mean, apply(this.factor, z));
  }

  prior(z: readonly Node[]): Prior {
    return priorAt(z, this.likelihood.problem.model.studentDf);
  }

  logLikelihood(phi: readonly Node[], population: readonly Node[], { z, step, ...form }: Draw): Node {
    const { frame, buffers } = this;
    const subject = { ...this.likelihood, frame, phi, population, tolerance: toleranceOf(this.likelihood) };
    const q = subject.problem.model.occasionEffects.length;
    if (q === 0) return logLikelihood(subject).logLikelihood;
    const isLattice = buffers.table.fields.occasionGenerators.size > 0;
    return overOccasions(subject, {
      ...form,
      proposals: nearestProposals(frame, buffers, z),
      noise: isLattice ? latticeNoise(frame, tableView(frame, buffers.table), step!, q) : chainNoise(frame, z, q),
    });
  }

  at(z: readonly Node[]): Point {
    const value = add(this.logLikelihood(this.phi(z), this.parameters, { z }), this.prior(z).logDensity);
    return { z, logJoint: select(all([finite(value), isUsable(value)]), value, REJECTED) };
  }

  slopeAt(z: readonly Node[]): Slope {
    const phi = this.phi(z).map(variable);
    const [data, prior] = [this.logLikelihood(phi, this.parameters, { z }), this.prior(z)];
    const gradient = minus(apply(transpose(this.factor), jacobian([data], phi)[0]), scaled(z, prior.weight));
    const value = add(data, prior.logDensity);
    const isSound = all([finite(sum([value, ...gradient])), isUsable(value)]);
    return {
      z,
      logJoint: select(isSound, value, REJECTED),
      gradient: gradient.map((part) => select(isSound, part, 0)),
    };
  }
}
