/** Links on the host. */
import { real } from '../ir/ops.js';
import { normalCdf } from '../ir/special.js';
import type { Link } from './model.js';

/** Phi^-1(p), by bisection: it is needed once for each parameter. */
function probit(p: number): number {
  let [low, high] = [-40, 40];
  for (let round = 0; round < 60; round++) {
    const middle = (low + high) / 2;
    [low, high] = normalCdf(real(middle)).value! < p ? [middle, high] : [low, middle];
  }
  return (low + high) / 2;
}

export const toGaussian: Readonly<Record<Link, (x: number) => number>> = {
  identity: (x) => x,
  log: Math.log,
  logit: (p) => Math.log(p / (1 - p)),
  probit,
};

export const toNatural: Readonly<Record<Link, (x: number) => number>> = {
  identity: (x) => x,
  log: Math.exp,
  logit: (x) => 1 / (1 + Math.exp(-x)),
  probit: (x) => normalCdf(real(x)).value!,
};

/** What a value must be to lie in a link's range, or undefined if it does. */
export function outOfRange(link: Link, value: number): string | undefined {
  if (!Number.isFinite(value)) return 'a finite number';
  if (link === 'identity') return undefined;
  if (link === 'log') return value > 0 ? undefined : 'above 0';
  return value > 0 && value < 1 ? undefined : 'between 0 and 1';
}
