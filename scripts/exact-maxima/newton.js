// Newton's method on finite differences.
import { inner, inverse, matrixOf } from './algebra.js';

/** The value, the gradient and minus the Hessian of f at x, by central differences with these steps. */
function expand(f, x, steps) {
  const at = (sign, ...axes) => f(x.map((value, k) => (axes.includes(k) ? value + sign * steps[k] : value)));
  const value = f(x);
  const [ahead, behind] = [1, -1].map((sign) => x.map((_, k) => at(sign, k)));
  const bends = x.map((_, k) => 2 * value - ahead[k] - behind[k]);
  const lower = matrixOf(x.length, (j, k) =>
    k < j ? (2 * value - at(1, j, k) - at(-1, j, k) - bends[j] - bends[k]) / 2 : bends[j],
  );
  return {
    value,
    gradient: x.map((_, k) => (ahead[k] - behind[k]) / (2 * steps[k])),
    information: matrixOf(x.length, (j, k) => lower[Math.max(j, k)][Math.min(j, k)] / (steps[j] * steps[k])),
  };
}

/** Each step of a difference is this share of the width of the peak along its axis. */
const STEP = 0.002;
const FIRST_STEP = 1e-4;
const MAX_ITERATIONS = 200;

/** Newton's step, damped as by Levenberg and Marquardt until it gains and is no longer than `reach` in any coordinate. */
function climb(f, x, { value, gradient, information }, reach) {
  for (let damping = 0; damping < 1e12; damping = 4 * damping + 1e-3) {
    const covariance = inverse(information.map((row, j) => row.with(j, row[j] + damping * Math.abs(row[j]))));
    const step = covariance?.map((row) => inner(row, gradient));
    if (!step || step.some((change, k) => Math.abs(change) > reach[k])) continue;
    const next = x.map((own, k) => own + step[k]);
    if (f(next) > value) return next;
  }
  throw new Error(`No step gains from ${x}`);
}

/**
 * Ends when the maximum is predicted to be within `tolerance` standard errors. `functionNear(x)` gives the function to
 * maximise, in a form that need only be accurate within `reach` of x.
 */
export function maximise(functionNear, start, reach, tolerance) {
  let [x, steps] = [start, reach.map((length) => FIRST_STEP * length)];
  for (let iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
    const f = functionNear(x);
    const local = expand(f, x, steps);
    const covariance = inverse(local.information);
    const step = covariance?.map((row) => inner(row, local.gradient));
    const isNear = step && inner(step, local.gradient) < tolerance ** 2;
    // The first differences are taken before the width of the peak is known.
    if (isNear && iteration > 0) return { x: x.map((own, k) => own + step[k]), value: local.value, covariance };
    if (!isNear) x = climb(f, x, local, reach);
    steps = local.information.map((row, k) => STEP * Math.min(1 / Math.sqrt(Math.abs(row[k])), reach[k]));
  }
  throw new Error(`No maximum was found from ${start}`);
}
