/** The two halves of a SAEM iteration that follow its draws: stochastic approximation, and maximisation. */
import { zeros } from '../../math/lists.js';
import {
  along,
  axesOf,
  blend,
  blendRows,
  inner,
  inverseColumns,
  rowsOf,
  zeroRows,
  type Rows,
} from '../../math/symmetric.js';
import { hasPriors } from '../../model/model.js';
import type { SufficientStatistics } from '../e-step/expectation.js';
import { priorDerivatives } from '../priors.js';
import { hasNaturalUnit, type Theta, type ThetaSpace } from '../theta.js';
import { covarianceStep } from './covariances.js';

/** Of the j-th iteration after the burn-in. The sum of the step sizes diverges, and that of their squares does not. */
export const stepSize = (j: number): number => j ** -0.7;

/** s = s + gamma (S - s). */
export function approximate(
  old: SufficientStatistics,
  drawn: SufficientStatistics,
  gamma: number,
): SufficientStatistics {
  return {
    xx: blendRows(old.xx, drawn.xx, gamma),
    xEta: blendRows(old.xEta, drawn.xEta, gamma),
    etaEta: blendRows(old.etaEta, drawn.etaEta, gamma),
    kappaKappa: blendRows(old.kappaKappa, drawn.kappaKappa, gamma),
    occasions: drawn.occasions,
    information: blendRows(old.information, drawn.information, gamma),
    score: blend(old.score, drawn.score, gamma),
  };
}

export interface MaximisationContext {
  readonly space: ThetaSpace;
  /** For each entry of theta, whether it only scales a residual error. */
  readonly isScale: readonly boolean[];
  readonly entriesPerSubject: number;
  /** In all the data, of which the statistics may be from a subsample. */
  readonly subjects: number;
}

function priorPrecision(factor: Float64Array, p: number): Rows {
  const columns = inverseColumns(factor, p);
  return rowsOf(p, p, (j, k) => inner(columns[j], columns[k]));
}

/** An entry of theta that is no part of Omega: the coefficients that it moves, and its place among the likelihood's parameters. */
interface Location {
  readonly entry: number;
  readonly moves: readonly { readonly effect: number; readonly regressor: number; readonly slope: number }[];
  readonly own: number;
}

function locationsOf(space: ThetaSpace, theta: Theta): Location[] {
  const { parameters, linearParameters, model } = space;
  const jacobian = space.jacobian(theta);
  const locations: Location[] = [];
  for (let entry = 0; entry < parameters.length; entry++) {
    const { kind, indices } = parameters[entry];
    if (kind !== 'typical' && kind !== 'population') continue;
    const moves: Location['moves'][number][] = [];
    for (let linear = 0; linear < linearParameters.length; linear++) {
      const { coordinate: effect, term } = linearParameters[linear];
      const slope = jacobian[entry][linear];
      if (effect < model.effects.length && slope !== 0) moves.push({ effect, regressor: term + 1, slope });
    }
    locations.push({ entry, moves, own: kind === 'population' ? space.estimated.indexOf(indices[0]) : -1 });
  }
  return locations;
}

/** The score of the effects' density in one location. */
function pullOn({ moves }: Location, precision: Rows, xEta: Rows): number {
  let total = 0;
  for (let k = 0; k < moves.length; k++)
    total += moves[k].slope * inner(precision[moves[k].effect], xEta[moves[k].regressor]);
  return total;
}

/** Its information in two. */
function stiffnessOf(a: Location, b: Location, precision: Rows, xx: Rows): number {
  let total = 0;
  for (let j = 0; j < a.moves.length; j++) {
    for (let k = 0, u = a.moves[j]; k < b.moves.length; k++) {
      const v = b.moves[k];
      total += u.slope * v.slope * precision[u.effect][v.effect] * xx[u.regressor][v.regressor];
    }
  }
  return total;
}

/** Newton's step, uphill along every axis that has information, and with the `held` places left as they are. */
function stepWithout(held: readonly number[], information: Rows, gradient: readonly number[]): number[] {
  const size = gradient.length;
  const free =
    held.length > 0
      ? rowsOf(size, size, (j, k) => (held.includes(j) || held.includes(k) ? 0 : information[j][k]))
      : information;
  const axes = axesOf(
    free,
    free.map((row, k) => Math.abs(row[k])),
  ).filter(({ value }) => Math.abs(value) > 1e-10);
  return along(
    size,
    axes,
    axes.map(({ value, direction }) => inner(direction, gradient) / Math.abs(value)),
  );
}

/**
 * One Newton step on the expected complete-data log-likelihood, in everything but Omega. For typical values and coefficients
 * that is generalised least squares. For a residual SD it becomes the closed form, the root mean square residual.
 */
function locationStep(
  { space, isScale, entriesPerSubject, subjects: all }: MaximisationContext,
  theta: Theta,
  s: SufficientStatistics,
  subjects: number,
  precision: Rows,
): Theta {
  const locations = locationsOf(space, theta);
  const prior = hasPriors(space.model) ? priorDerivatives(space, theta, subjects / all) : undefined;
  const gradient = zeros(locations.length);
  const information = zeroRows(locations.length, locations.length);
  for (let j = 0; j < locations.length; j++) {
    const a = locations[j];
    gradient[j] = (a.own < 0 ? 0 : s.score[a.own]) + (prior?.score[a.entry] ?? 0) + pullOn(a, precision, s.xEta);
    for (let k = 0; k < locations.length; k++) {
      const b = locations[k];
      const isJoined = a.own >= 0 && b.own >= 0 && isScale[a.entry] === isScale[b.entry];
      information[j][k] = (isJoined ? s.information[a.own][b.own] : 0) + stiffnessOf(a, b, precision, s.xx);
    }
    if (prior) information[j][j] += Math.abs(prior.information[a.entry][a.entry]);
  }
  let step = stepWithout([], information, gradient);
  const pressed: number[] = [];
  for (let k = 0; k < step.length; k++) if (step[k] * space.sideOf(theta, locations[k].entry) > 0) pressed.push(k);
  if (pressed.length > 0) step = stepWithout(pressed, information, gradient);

  // Far from its maximum, the likelihood of a parameter with no random effect is not quadratic.
  const excess = locations.map(({ entry, own }, k) => {
    const parameter = space.parameters[entry];
    if (isScale[entry] || (own < 0 && !(parameter.kind === 'population' && hasNaturalUnit(parameter)))) return 0;
    const sensitivity = Math.sqrt(Math.abs(information[k][k]) / (subjects * entriesPerSubject)) / 2;
    return Math.abs(step[k]) * Math.max(+hasNaturalUnit(parameter), sensitivity);
  });
  const shrink = 1 / Math.max(1, ...excess);
  const next = theta.slice();
  for (let k = 0; k < step.length; k++) {
    const { entry } = locations[k];
    if (isScale[entry]) next[entry] -= Math.log(Math.min(Math.max(1 - 2 * step[k], Math.exp(-6)), Math.exp(2))) / 2;
    else next[entry] += excess[k] > 0 ? step[k] * shrink : step[k];
  }
  return next;
}

/** The statistics about the means that `next` gives, at which the step has spent the score. */
function recentre(
  space: ThetaSpace,
  s: SufficientStatistics,
  theta: Theta,
  next: Theta,
  priorWeight: number,
  precision: Rows,
): SufficientStatistics {
  const [before, after] = [space.population(theta), space.population(next)];
  const p = before.intercepts.length;
  const change = rowsOf(p, s.xx.length, (j, x) => {
    if (x === 0) return after.intercepts[j] - before.intercepts[j];
    return space.model.terms[x - 1].effect === j ? after.coefficients[x - 1] - before.coefficients[x - 1] : 0;
  });
  const xEta = rowsOf(s.xx.length, p, (x, j) => s.xEta[x][j] - inner(s.xx[x], change[j]));
  const etaEta = rowsOf(p, p, (j, k) => {
    let total = s.etaEta[j][k];
    for (let x = 0; x < xEta.length; x++) total -= change[j][x] * s.xEta[x][k] + change[k][x] * xEta[x][j];
    return total;
  });
  const score = zeros(s.score.length);
  const prior = hasPriors(space.model) ? priorDerivatives(space, next, priorWeight) : undefined;
  for (const location of locationsOf(space, next))
    if (location.own >= 0)
      score[location.own] -= (prior?.score[location.entry] ?? 0) + pullOn(location, precision, xEta);
  return { ...s, xEta, etaEta, score };
}

/** No omega falls below `slowest` times its last value. Returns the statistics too, as they stand at the new theta. */
export function maximise(
  context: MaximisationContext,
  theta: Theta,
  s: SufficientStatistics,
  subjects: number,
  slowest: number,
): { theta: Theta; statistics: SufficientStatistics } {
  const { space } = context;
  const precision = priorPrecision(space.population(theta).factor, space.model.effects.length);
  const located = space.bounded(locationStep(context, theta, s, subjects, precision));
  const statistics = recentre(space, s, theta, located, subjects / context.subjects, precision);
  return {
    statistics,
    theta: covarianceStep(space, located, statistics, { subjects, slowest, priorWeight: subjects / context.subjects }),
  };
}
