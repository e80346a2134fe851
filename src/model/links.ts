/** Links on the host. */
import { normalCdf, probit } from '../math/normal.js';
import type { Link } from './model.js';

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
  probit: normalCdf,
};

/** What a value must be to lie in a link's range, or undefined if it does. */
export function outOfRange(link: Link, value: number): string | undefined {
  if (!Number.isFinite(value)) return 'a finite number';
  if (link === 'identity') return undefined;
  if (link === 'log') return value > 0 ? undefined : 'above 0';
  return value > 0 && value < 1 ? undefined : 'between 0 and 1';
}

/** Single precision may round a draw to the end of its range, where it has no value on the Gaussian scale. */
export const drawToGaussian = (link: Link, draw: number): number =>
  outOfRange(link, draw) ? NaN : toGaussian[link](draw);
