// A model's marginal likelihood, and its maximum.
import { readFileSync } from 'node:fs';
import { matrixOf, sumOf } from './algebra.js';
import { effectsDensity } from './densities.js';
import { maximise } from './newton.js';
import { adapt, logSumOver, ruleOf } from './quadrature.js';

/** The search is on the scale of each parameter's link. `slope` is the derivative of `from`, at a natural value. */
const LINKS = {
  identity: { to: (value) => value, from: (x) => x, slope: () => 1 },
  log: { to: Math.log, from: Math.exp, slope: (value) => value },
  atanh: { to: Math.atanh, from: Math.tanh, slope: (value) => 1 - value ** 2 },
};

/** Each subject's rows in an example's data file, by the columns' names in lower case. */
function subjectsOf(name) {
  const text = readFileSync(new URL(`../../examples/${name}.csv`, import.meta.url), 'utf8');
  const [header, ...lines] = text
    .trim()
    .toLowerCase()
    .split(/\r?\n/)
    .map((line) => line.split(','));
  const subjects = new Map();
  for (const cells of lines) {
    const row = Object.fromEntries(cells.map((cell, k) => [header[k], Number.isNaN(+cell) ? cell : +cell]));
    subjects.set(row.id, [...(subjects.get(row.id) ?? []), row]);
  }
  return [...subjects.values()];
}

function populationAt({ start, effects, df }, x) {
  const theta = Object.fromEntries(start.map(({ name, link }, k) => [name, LINKS[link].from(x[k])]));
  const omegas = effects.map((name) => theta[`omega_${name}`]);
  const correlation = (j, k) =>
    j === k ? 1 : (theta[`corr_${effects[Math.min(j, k)]}_${effects[Math.max(j, k)]}`] ?? 0);
  const covariance = matrixOf(effects.length, (j, k) => omegas[j] * omegas[k] * correlation(j, k));
  return { theta, omegas, logPrior: effectsDensity(covariance, df) };
}

/** The log-likelihood by nodes that are adapted at `centre` and then held still, which makes it smooth near there. */
function likelihoodNear(model, subjects, rule, centre) {
  const adapted = populationAt(model, centre);
  const grids = subjects.map((rows) => {
    const mean = model.mean(adapted.theta, rows[0]);
    const logJoint = (phi) => model.logData(rows, phi, adapted.theta) + adapted.logPrior(phi, mean);
    return adapt(rule, logJoint, mean, adapted.omegas);
  });
  // Most parameters move only the law of the effects, so the data's part at each node is kept.
  const known = new Map();
  return (x) => {
    const { theta, logPrior } = populationAt(model, x);
    const key = model.own.map((name) => theta[name]).join();
    if (!known.has(key))
      known.set(
        key,
        subjects.map((rows, i) => grids[i].map(({ phi, logWeight }) => logWeight + model.logData(rows, phi, theta))),
      );
    return sumOf(known.get(key), (terms, i) => {
      const mean = model.mean(theta, subjects[i][0]);
      return logSumOver(grids[i], (k) => terms[k] + logPrior(grids[i][k].phi, mean));
    });
  };
}

/** A rule of this order brings the search near the maximum cheaply. */
const ROUGH_ORDER = 9;

/**
 * The maximum, with standard errors from the observed information by the delta method. `quadratureError` is how far
 * the log-likelihood there moves with half as many nodes again on each axis.
 */
export function maximumOf(model) {
  const subjects = subjectsOf(model.data);
  const byOrder = (order) => {
    const rule = ruleOf(order, model.effects.length);
    return (centre) => likelihoodNear(model, subjects, rule, centre);
  };
  const start = model.start.map(({ link, value }) => LINKS[link].to(value));
  const reach = model.start.map(({ link, value }) => 0.5 * (link === 'identity' ? Math.max(Math.abs(value), 1) : 1));
  const rough = maximise(byOrder(ROUGH_ORDER), start, reach, 0.05);
  const { x, value, covariance } = maximise(byOrder(model.order), rough.x, reach, 1e-4);
  const estimates = model.start.map(({ name, link }, k) => {
    const estimate = LINKS[link].from(x[k]);
    return [name, [estimate, LINKS[link].slope(estimate) * Math.sqrt(covariance[k][k])]];
  });
  return {
    logLikelihood: value,
    estimates: Object.fromEntries(estimates),
    quadratureError: Math.abs(byOrder(Math.ceil(1.5 * model.order))(x)(x) - value),
  };
}
