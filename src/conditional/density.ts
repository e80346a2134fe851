/** The joint density of each draw, and for a fit, the derivatives of its log-likelihood. */
import { times } from '../ir/algebra.js';
import { each, kernel, sideBySide } from '../ir/control.js';
import { secondOrder } from '../ir/derivative.js';
import type { Node } from '../ir/graph.js';
import { abs, add, all, dot, finite, lt, mul, select, sum, variable } from '../ir/ops.js';
import { indicesFrom, WorkRows } from '../runtime/frame.js';
import type { Stage } from '../runtime/program.js';
import { REJECTED, type Layout } from './buffers.js';
import { withRatesApart } from './equal-rates.js';
import { isUsable, Target, type Likelihood } from './target.js';

/** What log p(y given phi) is differentiated by, in this order. */
export interface Variables {
  /** The effects that are not fully centred. */
  readonly nonCentred: readonly boolean[];
  /** Population parameters. */
  readonly estimated: readonly number[];
}

export const countVariables = ({ nonCentred, estimated }: Variables): number =>
  nonCentred.filter(Boolean).length + estimated.length;

/** The gradient and then the Hessian's lower triangle take this many rows, after those of the layout. */
export const derivativeRows = (variables: number): number => variables + (variables * (variables + 1)) / 2;

/** Draws that a CPU takes through a subject's records together. One alone leaves it waiting on each exponential. */
const ABREAST = [3, 3, 2];

/** Keeps the statistics, which are products of these, inside f32. */
const LARGEST_PRODUCT = 1e30;

/** The log of the joint density, and then the derivatives. A draw that is not usable has derivatives of 0. */
function differentiated(target: Target, { nonCentred, estimated }: Variables, z: readonly Node[]): Node[] {
  const phi = target.phi(z).map((value, j) => (nonCentred[j] ? variable(value) : value));
  const population = target.population.map((value, k) => (estimated.includes(k) ? variable(value) : value));
  const data = target.logLikelihood(phi, population);
  const { gradient, hessian } = secondOrder(data, [
    ...phi.filter((_, j) => nonCentred[j]),
    ...estimated.map((k) => population[k]),
  ]);
  const lower = hessian.flatMap((row, j) => row.slice(0, j + 1));
  const logJoint = add(data, target.prior(z).logDensity);
  const size = mul(add(dot(gradient, gradient), sum(lower.map(abs))), add(dot(z, z), 1));
  const isSound = all([finite(add(logJoint, size)), isUsable(logJoint), lt(size, LARGEST_PRODUCT)]);
  return [select(isSound, logJoint, REJECTED), ...[...gradient, ...lower].map((value) => select(isSound, value, 0))];
}

export function densityStage(
  { problem, fields }: Likelihood,
  layout: Layout,
  header: number,
  variables: Variables = { nonCentred: [], estimated: [] },
): Stage {
  const { effects, row } = layout;
  const count = countVariables(variables);
  const likelihood = { fields, problem: count > 0 ? withRatesApart(problem) : problem };
  const targets = [row.logJoint, ...times(derivativeRows(count), (k) => row.size + k)];
  return {
    spread: { kind: 'steps' },
    kernel: (processor) =>
      kernel((frame) => {
        const [rows, target] = [new WorkRows(frame, header), new Target(likelihood, frame, layout)];
        const abreast = processor === 'cpu' && !problem.dynamics ? (ABREAST[count] ?? 1) : 1;
        each({ from: frame.from, to: frame.to, stride: abreast > 1 ? abreast : frame.stride }, (first) => {
          const steps = indicesFrom(first, abreast, frame.to);
          const values = sideBySide(
            steps.map((step) => rows.getAll(row.z, effects, step)),
            (z) => differentiated(target, variables, z),
          );
          targets.forEach((at, k) => steps.forEach((step, own) => rows.set(at, step, values[own][k])));
        });
      }),
  };
}
