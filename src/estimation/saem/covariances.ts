/** The M-step for Omega, and for the covariance of the occasion effects. */
import { inner, inverseColumns, rowsOf, vectorOf, type Rows } from '../../math/symmetric.js';
import { hasPriors } from '../../model/model.js';
import type { Parameter } from '../../model/parameters.js';
import type { SufficientStatistics } from '../e-step/expectation.js';
import { logPriorAt } from '../priors.js';
import type { Theta, ThetaSpace } from '../theta.js';

const isCovariance = ({ kind }: Parameter): boolean => kind === 'omega' || kind === 'correlation';

const SEARCH = { rounds: 4, difference: 1e-3, longest: 0.5 };

/** With a prior there is no closed form. Newton steps in one angle or one log omega at a time go on from the one without. */
function withPriors(
  space: ThetaSpace,
  start: Theta,
  squares: Rows,
  counts: readonly number[],
  priorWeight: number,
): Theta {
  const size = counts.length;
  const heightAt = (theta: Theta): number => {
    const factor = space.wholeFactor(theta);
    const columns = inverseColumns(factor, size);
    return squares.reduce(
      (total, row, j) =>
        total -
        counts[j] * Math.log(factor[j * size + j]) -
        inner(
          row,
          columns.map((column) => inner(column, columns[j])),
        ) /
          2,
      priorWeight * logPriorAt(space, theta),
    );
  };
  let theta = start;
  for (let round = 0; round < SEARCH.rounds; round++) {
    space.parameters.forEach((parameter, k) => {
      if (!isCovariance(parameter)) return;
      const moved = (by: number): Theta =>
        theta.with(k, parameter.kind === 'omega' ? theta[k] * Math.exp(by) : theta[k] + by);
      const [below, here, above] = [-1, 0, 1].map((side) => heightAt(moved(side * SEARCH.difference)));
      const step = (SEARCH.difference * (above - below)) / (2 * Math.abs(above - 2 * here + below));
      const next = moved(Math.max(-SEARCH.longest, Math.min(SEARCH.longest, step)));
      if (heightAt(next) > here) theta = next;
    });
  }
  return theta;
}

/** No omega falls below `slowest` times its last value. */
export function covarianceStep(
  space: ThetaSpace,
  theta: Theta,
  { etaEta, kappaKappa, occasions }: SufficientStatistics,
  { subjects, slowest, priorWeight }: Record<'subjects' | 'slowest' | 'priorWeight', number>,
): Theta {
  const p = etaEta.length;
  const countOf = (j: number): number => (j < p ? subjects : occasions[j - p]);
  const squareAt = (j: number, k: number): number =>
    j < p && k < p ? etaEta[j][k] : j >= p && k >= p ? kappaKappa[j - p][k - p] : 0;
  const values = space.decodePlain(theta);
  // Effects that share their omega add up their statistics. Those of one copy of a block are in the same order as the first's.
  const copiesOf = (j: number): number[] => {
    const copies = [j];
    for (let k = 0; k < p; k++) if (space.model.effects[k].sameAs === j) copies.push(k);
    return copies;
  };
  const meanSquare = (j: number, k: number): number => {
    const rows = copiesOf(j);
    const columns = j === k ? rows : copiesOf(k);
    return rows.reduce((total, row, c) => total + squareAt(row, columns[c]), 0) / rows.length;
  };
  for (const { name, kind, indices } of space.parameters) {
    const { 0: j, 1: k } = indices;
    if (kind === 'omega')
      values.set(name, Math.max(Math.sqrt(Math.max(meanSquare(j, j), 0) / countOf(j)), slowest * values.get(name)!));
    if (kind !== 'correlation') continue;
    // Pulled in by a hair, since fewer draws than effects would give a singular matrix.
    const correlation = (0.9999 * meanSquare(j, k)) / Math.sqrt(meanSquare(j, j) * meanSquare(k, k)) || 0;
    values.set(name, Math.max(-0.9999, Math.min(0.9999, correlation)));
  }
  // In a band matrix, the free correlations need not agree with those that are held at 0. They shrink until they do.
  let spread: Theta | undefined;
  while (!spread) {
    try {
      spread = space.encodePlain(values);
    } catch (error) {
      const free = space.parameters.filter(
        ({ kind, name }) => kind === 'correlation' && Math.abs(values.get(name)!) > 1e-3,
      );
      if (free.length === 0) throw error;
      for (const { name } of free) values.set(name, 0.9 * values.get(name)!);
    }
  }
  const next = theta.map((value, k) => (isCovariance(space.parameters[k]) ? spread[k] : value));
  if (!hasPriors(space.model)) return next;
  const { priors, jointPriors = [] } = space.model;
  const penalised = [
    ...priors.map(({ parameter }) => parameter.text),
    ...jointPriors.flatMap(({ parameters }) => parameters),
  ];
  const hasPrior = space.parameters.some((own) => isCovariance(own) && penalised.includes(own.name));
  const size = p + occasions.length;
  return hasPrior ? withPriors(space, next, rowsOf(size, size, squareAt), vectorOf(size, countOf), priorWeight) : next;
}
