/** The joint density of each draw, and for a fit, the derivatives of its log-likelihood. */
import type { Vector } from '../ir/algebra.js';
import { eachIndependent, kernel, sideBySide, type Frame } from '../ir/control.js';
import { secondOrder } from '../ir/derivative.js';
import { abs, add, all, dot, finite, lt, mul, select, sum, variable, ZERO } from '../ir/ops.js';
import { StructView, type Nodes } from '../ir/struct-view.js';
import { heldViews, indicesFrom, viewsOf } from '../runtime/frame.js';
import type { Stage } from '../runtime/program.js';
import { REJECTED, type DrawBuffers, type DrawRow, type ShearFields } from './buffers.js';
import { withRatesApart } from './equal-rates.js';
import { withFirstOrderSolution } from './first-order.js';
import { isUsable, Target, type Draw, type Likelihood } from './target.js';

/** What log p(y given phi) is differentiated by, in this order. */
export interface Variables {
  /** For each effect, whether it is in the non-centred form, which needs derivatives in it. */
  readonly nonCentred: readonly boolean[];
  /** The same for each occasion effect. Absent where nothing is differentiated. */
  readonly nonCentredOccasions?: readonly boolean[];
  /** The indices of the population parameters that are estimated. */
  readonly estimated: readonly number[];
  /** Those of them whose derivatives are taken along a direction from the inputs. */
  readonly sheared?: readonly number[];
  /** Whether the Hessian leaves out the second derivatives of the solution, as first-order.ts explains. */
  readonly isFirstOrder?: boolean;
}

export const countVariables = ({ nonCentred, estimated }: Variables): number =>
  nonCentred.filter(Boolean).length + estimated.length;

/**
 * A CPU takes several draws through a subject's records together, so that it works on one while another's exponential
 * is under way. This is how many, for 0, 1 and 2 variables. With more variables, one draw's derivatives keep it busy.
 */
const SIDE_BY_SIDE = [3, 3, 2];

/** Keeps the statistics, which are products of these, inside the range of the kernels. */
const LARGEST_PRODUCT = { f32: 1e30, f64: 1e300 };

/** A draw's density and derivatives. A draw that is not usable has derivatives of 0. */
function differentiated(
  target: Target,
  { nonCentred, nonCentredOccasions, estimated, sheared = [], isFirstOrder }: Variables,
  shears: readonly Nodes<ShearFields>[],
  { z, step }: Draw,
): Partial<Nodes<DrawRow>> {
  const effects = target.phi(z).map((value, j) => (nonCentred[j] ? variable(value) : value));
  const isPlain = (k: number): boolean => estimated.includes(k) && !sheared.includes(k);
  const own = target.parameters.map((value, k) => (isPlain(k) ? variable(value) : value));
  // Terms that nearly cancel then do so in the first derivative, where f32 has digits to spare, and not in its square.
  const distances = sheared.map(() => variable(ZERO));
  const phi = effects.map((value, j) =>
    add(
      value,
      dot(
        shears.map((shear) => shear.phi[j]),
        distances,
      ),
    ),
  );
  const population = own.map((value, k) =>
    estimated.includes(k)
      ? add(
          value,
          dot(
            shears.map((shear) => shear.parameters[k]),
            distances,
          ),
        )
      : value,
  );
  const data = target.logLikelihood(phi, population, { z, step, nonCentred: nonCentredOccasions, isFirstOrder });
  const { gradient, hessian } = secondOrder(data, [
    ...effects.filter((_, j) => nonCentred[j]),
    ...estimated.map((k) => (isPlain(k) ? own[k] : distances[sheared.indexOf(k)])),
  ]);
  const lower = hessian.flatMap((row, j) => row.slice(0, j + 1));
  const logJoint = add(data, target.prior(z).logDensity);
  const size = mul(add(dot(gradient, gradient), sum(lower.map(abs))), add(dot(z, z), 1));
  const isSound = all([
    finite(add(logJoint, size)),
    isUsable(logJoint),
    lt(size, LARGEST_PRODUCT[target.isDouble ? 'f64' : 'f32']),
  ]);
  const ifSound = (values: Vector): Vector => values.map((value) => select(isSound, value, 0));
  const density = { logJoint: select(isSound, logJoint, REJECTED) };
  return gradient.length === 0 ? density : { ...density, gradient: ifSound(gradient), hessian: hessian.map(ifSound) };
}

export function densityStage(
  { problem, ...others }: Likelihood,
  buffers: DrawBuffers,
  variables: Variables = { nonCentred: [], estimated: [] },
): Stage {
  const count = countVariables(variables);
  const cut = variables.isFirstOrder ? withFirstOrderSolution(problem) : problem;
  const likelihood = { ...others, problem: count > 0 && !others.isDouble ? withRatesApart(cut) : cut };
  const densityIn = (frame: Frame): ((draw: Draw) => Partial<Nodes<DrawRow>>) => {
    const [{ input }, target] = [viewsOf(frame, buffers), new Target(likelihood, frame, buffers)];
    const shears = (variables.sheared ?? []).map((_, k) => input.part('shears', k).getAll());
    return (draw) => differentiated(target, variables, shears, draw);
  };

  return {
    spread: { kind: 'steps', isDivisible: true },
    atStep(frame) {
      const [{ rowsAt }, density] = [heldViews(frame, buffers), densityIn(frame)];
      return (step) => rowsAt(step).set(density({ z: rowsAt(step).get('z'), step }));
    },
    kernel: (processor) =>
      kernel((frame) => {
        const [{ rowsAt }, density] = [viewsOf(frame, buffers), densityIn(frame)];
        const together =
          processor === 'cpu' && !problem.dynamics && !problem.occasions ? (SIDE_BY_SIDE[count] ?? 1) : 1;
        eachIndependent({ from: frame.from, to: frame.to, stride: together > 1 ? together : frame.stride }, (first) => {
          const steps = indicesFrom(first, together, frame.to);
          const draws = steps.map(rowsAt);
          const values = sideBySide(
            draws.map((draw, k) => ({ z: draw.get('z'), step: steps[k] })),
            density,
          );
          StructView.setInTurn(draws, values);
        });
      }),
  };
}
