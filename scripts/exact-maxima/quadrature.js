// Adaptive Gauss-Hermite quadrature over one subject's random effects.
import { cholesky, inner, listOf, logDeterminantOfFactor } from './algebra.js';
import { maximise } from './newton.js';

/** The Hermite polynomials of degrees n - 1 and n that are orthonormal under the standard normal law. */
function hermite(n, x) {
  let [before, value] = [0, 1];
  for (let k = 0; k < n; k++) [before, value] = [value, (x * value - Math.sqrt(k) * before) / Math.sqrt(k + 1)];
  return { before, value };
}

/** The roots of each degree lie between those of the degree before, and are found by bisection. */
function hermiteRoots(n) {
  if (n === 0) return [];
  const fences = [-2 * Math.sqrt(n), ...hermiteRoots(n - 1), 2 * Math.sqrt(n)];
  return listOf(n, (k) => {
    let [low, high] = [fences[k], fences[k + 1]];
    const sign = Math.sign(hermite(n, low).value);
    for (let round = 0; round < 60; round++) {
      const middle = (low + high) / 2;
      if (Math.sign(hermite(n, middle).value) === sign) low = middle;
      else high = middle;
    }
    return low;
  });
}

/** Nodes go at sinh(STRETCH x) / STRETCH, since the tails of a conditional law can be far longer than its peak suggests. */
const STRETCH = 0.35;

/** The product rule with `order` nodes on each axis, for integrals with respect to dz. */
export function ruleOf(order, dimensions) {
  const axis = hermiteRoots(order).map((x) => ({
    z: Math.sinh(STRETCH * x) / STRETCH,
    logWeight:
      x ** 2 / 2 +
      Math.log((Math.sqrt(2 * Math.PI) * Math.cosh(STRETCH * x)) / (order * hermite(order, x).before ** 2)),
  }));
  let rule = [{ z: [], logWeight: 0 }];
  for (let j = 0; j < dimensions; j++)
    rule = rule.flatMap(({ z, logWeight }) =>
      axis.map((node) => ({ z: [...z, node.z], logWeight: logWeight + node.logWeight })),
    );
  return rule;
}

/** A node whose term is this far below the peak, in logarithms, is dropped. */
const NEGLIGIBLE = 22;

/** The rule moved to the mode of `logJoint` and scaled by its curvature there. `widths` are the SDs of the effects. */
export function adapt(rule, logJoint, start, widths) {
  const { x: mode, value: peak, covariance } = maximise(() => logJoint, start, widths, 1e-4);
  const factor = cholesky(covariance);
  const logVolume = logDeterminantOfFactor(factor);
  const nodes = [];
  for (const { z, logWeight } of rule) {
    const phi = mode.map((centre, j) => centre + inner(factor[j], z));
    if (logJoint(phi) + logWeight > peak - NEGLIGIBLE) nodes.push({ phi, logWeight: logWeight + logVolume });
  }
  return nodes;
}

/** The logarithm of the sum over the nodes of exp(logTerm(k)), rescaled whenever a term is the largest so far. */
export function logSumOver(nodes, logTerm) {
  let [peak, total] = [-Infinity, 0];
  for (let k = 0; k < nodes.length; k++) {
    const term = logTerm(k);
    if (term > peak) {
      total *= Math.exp(peak - term);
      peak = term;
    }
    total += Math.exp(term - peak);
  }
  return peak + Math.log(total);
}
