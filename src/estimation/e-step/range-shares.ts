/** A mixture's shares for one pass, with derivatives along the directions that the pass measures. */
import { listOf } from '../../math/lists.js';
import { congruence, timesVector } from '../../math/symmetric.js';
import type { Shares } from '../../problem/shares.js';
import type { Theta, ThetaSpace } from '../theta.js';
import type { Shear } from './shear.js';
import type { RangeShares } from './totals/classes.js';

export function rangeShares(
  shares: Shares,
  space: ThetaSpace,
  theta: Theta,
  subjects: ArrayLike<number>,
  shears: readonly Shear[],
): RangeShares {
  const table = shares.at(space.population(theta).parameters, subjects, true);
  const variables = [...new Set([...shares.parameters, ...shears.map(({ parameter }) => parameter)])];
  const places = {
    positions: variables.map((k) => space.estimated.indexOf(k)),
    linear: variables.map((k) => space.linearIndexOf('parameter', k)),
  };
  if (shears.length === 0) return { ...table, ...places };

  const directions = variables.map((k) =>
    shares.parameters.map((own) => shears.find(({ parameter }) => parameter === k)?.parameters[own] ?? +(own === k)),
  );
  const [n, perClass] = [shares.parameters.length, 1 + variables.length * (variables.length + 1)];
  const values = listOf(table.values.length / table.perClass, (k) => {
    const row = (j: number): number[] => listOf(n, (l) => table.values[k * table.perClass + 1 + j * n + l]);
    const hessian = listOf(n, (j) => row(j + 1));
    return [
      table.values[k * table.perClass],
      ...timesVector(directions, row(0)),
      ...congruence(hessian, directions).flat(),
    ];
  });
  return {
    values: Float64Array.from(values.flat()),
    perClass,
    perSubject: table.perSubject && perClass * shares.classes,
    ...places,
  };
}
