/** The two halves of a SAEM iteration that follow its draws: stochastic approximation, and maximisation. */
import { along, axesOf, blend, blendRows, inner, inverseColumns, rowsOf, type Rows } from '../../math/symmetric.js';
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

/** For each entry of theta: the (effect, regressor) coefficients that it moves, and its place among the likelihood's parameters. */
function rolesOf(
  space: ThetaSpace,
  theta: Theta,
): { moves: { effect: number; regressor: number; slope: number }[]; own: number }[] {
  const p = space.model.effects.length;
  return space.jacobian(theta).map((slopes, entry) => {
    const { kind, indices } = space.parameters[entry];
    const moves = space.linearParameters
      .map(({ coordinate, term }, linear) => ({ effect: coordinate, regressor: term + 1, slope: slopes[linear] }))
      .filter(({ effect, slope }) => effect < p && slope !== 0);
    return { moves, own: kind === 'population' ? space.estimated.indexOf(indices[0]) : -1 };
  });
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
): number[] {
  const precision = priorPrecision(space.population(theta).factor, space.model.effects.length);
  const roles = rolesOf(space, theta);
  const prior = priorDerivatives(space, theta, subjects / all);
  const isLocation = space.parameters.map(({ kind }) => kind === 'typical' || kind === 'population');
  const gradient = roles.map(({ moves, own }, k) =>
    moves.reduce(
      (total, { effect, regressor, slope }) => total + slope * inner(precision[effect], s.xEta[regressor]),
      (s.score[own] ?? 0) + (isLocation[k] ? prior.score[k] : 0),
    ),
  );
  const information = roles.map((a, j) =>
    roles.map((b, k) => {
      let total = a.own >= 0 && b.own >= 0 && isScale[j] === isScale[k] ? s.information[a.own][b.own] : 0;
      if (j === k && isLocation[k]) total += Math.abs(prior.information[k][k]);
      for (const u of a.moves)
        for (const v of b.moves)
          total += u.slope * v.slope * precision[u.effect][v.effect] * s.xx[u.regressor][v.regressor];
      return total;
    }),
  );
  const stepWithout = (held: readonly number[]): number[] => {
    const free = information.map((row, j) => row.map((value, k) => (held.includes(j) || held.includes(k) ? 0 : value)));
    const axes = axesOf(
      free,
      free.map((row, k) => Math.abs(row[k])),
    ).filter(({ value }) => Math.abs(value) > 1e-10);
    return along(
      theta.length,
      axes,
      axes.map(({ value, direction }) => inner(direction, gradient) / Math.abs(value)),
    );
  };
  let step = stepWithout([]);
  const pressed = step.flatMap((change, k) => (change * space.sideOf(theta, k) > 0 ? [k] : []));
  if (pressed.length > 0) step = stepWithout(pressed);

  // Far from its maximum, the likelihood of a parameter with no random effect is not quadratic.
  const excess = step.map((change, k) => {
    if (roles[k].own < 0 && !(space.parameters[k].kind === 'population' && hasNaturalUnit(space.parameters[k])))
      return 0;
    if (isScale[k]) return 0;
    return (
      Math.abs(change) *
      Math.max(
        +hasNaturalUnit(space.parameters[k]),
        Math.sqrt(Math.abs(information[k][k]) / (subjects * entriesPerSubject)) / 2,
      )
    );
  });
  const shrink = 1 / Math.max(1, ...excess);
  return step.map((change, k) => {
    if (isScale[k]) return -Math.log(Math.min(Math.max(1 - 2 * change, Math.exp(-6)), Math.exp(2))) / 2;
    return excess[k] > 0 ? change * shrink : change;
  });
}

/** The statistics about the means that `next` gives, at which the step has spent the score. */
function recentre(
  space: ThetaSpace,
  s: SufficientStatistics,
  theta: Theta,
  next: Theta,
  priorWeight: number,
): SufficientStatistics {
  const [before, after] = [space.population(theta), space.population(next)];
  const p = before.intercepts.length;
  const change = rowsOf(p, s.xx.length, (j, x) => {
    if (x === 0) return after.intercepts[j] - before.intercepts[j];
    return space.model.terms[x - 1].effect === j ? after.coefficients[x - 1] - before.coefficients[x - 1] : 0;
  });
  const xEta = s.xEta.map((row, x) => row.map((value, j) => value - inner(s.xx[x], change[j])));
  const column = (rows: Rows, j: number): number[] => rows.map((row) => row[j]);
  const etaEta = rowsOf(
    p,
    p,
    (j, k) => s.etaEta[j][k] - inner(change[j], column(s.xEta, k)) - inner(change[k], column(xEta, j)),
  );
  const precision = priorPrecision(before.factor, p);
  const score = s.score.map(() => 0);
  const prior = priorDerivatives(space, next, priorWeight);
  rolesOf(space, next).forEach(({ moves, own }, entry) => {
    if (own < 0) return;
    score[own] -= prior.score[entry];
    for (const { effect, regressor, slope } of moves) score[own] -= slope * inner(precision[effect], xEta[regressor]);
  });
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
  const step = locationStep(context, theta, s, subjects);
  const located = space.bounded(theta.map((value, k) => value + step[k]));
  const statistics = recentre(space, s, theta, located, subjects / context.subjects);
  return {
    statistics,
    theta: covarianceStep(space, located, statistics, { subjects, slowest, priorWeight: subjects / context.subjects }),
  };
}
