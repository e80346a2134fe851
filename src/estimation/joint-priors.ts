/** Priors on several parameters at once: the multivariate normal and the inverse Wishart of NONMEM's NWPRI. */
import { LOG_2PI } from '../ir/special.js';
import { choleskyOf, inner, rowsOf, solveLowerRows, type Rows } from '../math/symmetric.js';
import type { JointPrior } from '../model/model.js';
import type { Theta, ThetaSpace } from './theta.js';
import type { Values } from './values.js';

const logDeterminantOf = (root: Rows): number => root.reduce((total, row, j) => total + 2 * Math.log(row[j]), 0);

/** The inverse Wishart's is -weight / 2 (log |V| + trace(M / V)), less its value at the mode M. A name that the model lacks is 0. */
export function logJointPrior(prior: JointPrior, values: Values): number {
  const x = prior.parameters.map((name) => values.get(name) ?? 0);
  if (prior.law === 'normal') {
    const root = choleskyOf(prior.covariance);
    const z = solveLowerRows(
      root,
      x.map((value, k) => value - prior.mean[k]),
    );
    return -(inner(z, z) + logDeterminantOf(root) + x.length * LOG_2PI) / 2;
  }
  const size = prior.mode.length;
  const root = choleskyOf(
    rowsOf(size, size, (j, k) => x[(Math.max(j, k) * (Math.max(j, k) + 1)) / 2 + Math.min(j, k)]),
  );
  const modeRoot = choleskyOf(prior.mode);
  const trace = modeRoot.reduce((total, _, k) => {
    const z = solveLowerRows(
      root,
      modeRoot.map((row) => row[k]),
    );
    return total + inner(z, z);
  }, 0);
  return (-prior.weight / 2) * (logDeterminantOf(root) - logDeterminantOf(modeRoot) + trace - size);
}

/** Of a value's own size, or of 1 on a scale that has a natural unit. */
const STEP = 1e-3;

/** By central differences in the entries of theta that the prior reads. */
export function addJointDerivatives(
  space: ThetaSpace,
  theta: Theta,
  prior: JointPrior,
  weight: number,
  { score, information }: { score: number[]; information: number[][] },
): void {
  const entries = space.parameters.flatMap(({ name }, k) => (prior.parameters.includes(name) ? [k] : []));
  const steps = space.parameters.map(({ kind, link }, k) =>
    kind === 'omega'
      ? STEP * Math.abs(theta[k])
      : link === 'identity' && kind !== 'correlation'
        ? STEP * Math.max(1, Math.abs(theta[k]))
        : STEP,
  );
  const heightAt = (a: number, along: number, b: number, across: number): number =>
    weight *
    logJointPrior(
      prior,
      space.decode(
        theta.map((value, k) => value + steps[k] * (along * +(k === a) + across * +(k === b))),
        false,
      ),
    );
  for (const a of entries) {
    score[a] += (heightAt(a, 1, a, 0) - heightAt(a, -1, a, 0)) / (2 * steps[a]) || 0;
    for (const b of entries.filter((other) => other <= a)) {
      const bend = heightAt(a, 1, b, 1) - heightAt(a, 1, b, -1) - heightAt(a, -1, b, 1) + heightAt(a, -1, b, -1);
      information[b][a] = information[a][b] -= bend / (4 * steps[a] * steps[b]) || 0;
    }
  }
}
