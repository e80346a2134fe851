// The example models, each written again as plain functions.
//
// `start` has each parameter's link and starting value. `effects` names the random effects, and `mean` gives their means
// on the Gaussian scale from theta and a subject's first row. `logData(rows, phi, theta)` is log p(y given phi), which
// reads only the parameters listed in `own`. `order` is the number of quadrature nodes on each axis.
import { sumOf } from './algebra.js';
import { logNormal, logNormalCdf, logPoisson } from './densities.js';

const { exp, log } = Math;

const positive = (values) => Object.entries(values).map(([name, value]) => ({ name, value, link: 'log' }));
const free = (values) => Object.entries(values).map(([name, value]) => ({ name, value, link: 'identity' }));

/** One compartment with first-order absorption, in a form that holds as ka nears k. */
function oral(dose, time, ka, V, k) {
  const gap = Math.abs(ka - k) * time;
  return ((dose * ka * time) / V) * exp(-Math.min(ka, k) * time) * (gap > 0 ? -Math.expm1(-gap) / gap : 1);
}

/** log C(t) for dC/dt = -rate C / (Km + C). It solves Km log C + C = Km log C(0) + C(0) - rate t, by Newton's method. */
function logSaturable(initial, time, rate, Km) {
  const level = Km * log(initial) + initial - rate * time;
  // The left side is convex in log C, so the steps fall steadily from this upper bound.
  let u = Math.min(log(initial), level / Km, log(Math.max(level, 1)));
  for (let step = 1; step > 1e-8; u -= step) step = (Km * u + exp(u) - level) / (Km + exp(u));
  return u;
}

const warfarin = {
  data: 'warfarin',
  start: positive({ ka_pop: 1, V_pop: 8, k_pop: 0.1, omega_ka: 0.5, omega_V: 0.5, omega_k: 0.5, a: 1 }),
  effects: ['ka', 'V', 'k'],
  order: 32,
  mean: ({ ka_pop, V_pop, k_pop }) => [ka_pop, V_pop, k_pop].map(log),
  own: ['a'],
  logData(rows, phi, { a }) {
    const [ka, V, k] = phi.map(exp);
    return sumOf(rows, ({ dose, time, dv }) => logNormal(dv, oral(dose, time, ka, V, k), a));
  },
};

export const MODELS = {
  warfarin,
  'warfarin-student': { ...warfarin, df: 5, order: 40 },
  'warfarin-blq': {
    ...warfarin,
    data: 'warfarin-blq',
    logData([{ amt }, ...rows], phi, { a }) {
      const [ka, V, k] = phi.map(exp);
      return sumOf(rows, ({ time, dv, cens }) => {
        const conc = oral(amt, time, ka, V, k);
        return cens ? logNormalCdf((dv - conc) / a) : logNormal(dv, conc, a);
      });
    },
  },
  weibull: {
    data: 'weibull',
    start: positive({ lambda_pop: 6, beta_pop: 1.5, omega_lambda: 1, omega_beta: 1 }),
    effects: ['lambda', 'beta'],
    order: 40,
    mean: ({ lambda_pop, beta_pop }) => [lambda_pop, beta_pop].map(log),
    own: [],
    logData(rows, [logLambda, logBeta]) {
      const beta = exp(logBeta);
      const logHazard = (time) => logBeta - logLambda + (beta - 1) * (log(time) - logLambda);
      return (
        sumOf(rows, ({ time, dv }) => (dv ? logHazard(time) : 0)) - exp(beta * (log(rows.at(-1).time) - logLambda))
      );
    },
  },
  theophylline: {
    data: 'theophylline',
    start: [
      ...positive({ ka_pop: 1, V_pop: 20, Cl_pop: 2, omega_ka: 1, omega_V: 1, omega_Cl: 1 }),
      ...free({ beta_wt: 0 }),
      ...positive({ a: 1, b: 0.2 }),
    ],
    effects: ['ka', 'V', 'Cl'],
    order: 28,
    mean: ({ ka_pop, V_pop, Cl_pop, beta_wt }, { wt }) => [
      log(ka_pop),
      log(V_pop) + beta_wt * log(wt / 70),
      log(Cl_pop),
    ],
    own: ['a', 'b'],
    logData(rows, phi, { a, b }) {
      const [ka, V, Cl] = phi.map(exp);
      return sumOf(rows, ({ dose, time, dv }) => {
        const conc = oral(dose, time, ka, V, Cl / V);
        return logNormal(dv, conc, a + b * conc);
      });
    },
  },
  sleep: {
    data: 'sleep',
    start: [
      ...free({ start_pop: 200, slope_pop: 5 }),
      ...positive({ omega_start: 50, omega_slope: 10 }),
      { name: 'corr_start_slope', value: 0, link: 'atanh' },
      ...positive({ a: 50 }),
    ],
    effects: ['start', 'slope'],
    order: 30,
    mean: ({ start_pop, slope_pop }) => [start_pop, slope_pop],
    own: ['a'],
    logData: (rows, [start, slope], { a }) =>
      sumOf(rows, ({ time, reaction }) => logNormal(reaction, start + slope * time, a)),
  },
  orange: {
    data: 'orange',
    start: [...free({ plateau_pop: 150 }), ...positive({ omega_plateau: 50, midpoint: 600, scale: 300, a: 20 })],
    effects: ['plateau'],
    order: 60,
    mean: ({ plateau_pop }) => [plateau_pop],
    own: ['midpoint', 'scale', 'a'],
    logData: (rows, [plateau], { midpoint, scale, a }) =>
      sumOf(rows, ({ time, circumference }) =>
        logNormal(circumference, plateau / (1 + exp((midpoint - time) / scale)), a),
      ),
  },
  epilepsy: {
    data: 'epilepsy',
    start: [...positive({ rate_pop: 2, omega_rate: 1 }), ...free({ beta_base: 0, beta_drug: 0, trend: 0 })],
    effects: ['rate'],
    order: 60,
    mean: ({ rate_pop, beta_base, beta_drug }, { base, treatment }) => [
      log(rate_pop) + beta_base * log(base / 4) + (treatment === 'progabide' ? beta_drug : 0),
    ],
    own: ['trend'],
    logData: (rows, [logRate], { trend }) =>
      sumOf(rows, ({ time, seizures }) => logPoisson(seizures, logRate + trend * time)),
  },
  lung: {
    data: 'lung',
    start: [...positive({ scale: 300, shape: 1 }), ...free({ beta_female: 0 })],
    effects: [],
    order: 1,
    mean: () => [],
    own: ['scale', 'shape', 'beta_female'],
    logData([{ time, event, sex }], _, { scale, shape, beta_female }) {
      const cumulative = (time / (scale * exp(sex === 'female' ? beta_female : 0))) ** shape;
      return event * log((shape * cumulative) / time) - cumulative;
    },
  },
  phenobarbital: {
    data: 'phenobarbital',
    start: [
      ...positive({ Cl_pop: 0.008, V_pop: 0.6, omega_Cl: 0.5, omega_V: 0.5 }),
      ...free({ beta_cl: 0.75, beta_v: 1 }),
      ...positive({ b: 0.3 }),
    ],
    effects: ['Cl', 'V'],
    order: 40,
    mean: ({ Cl_pop, V_pop, beta_cl, beta_v }, { wt }) => [
      log(Cl_pop) + beta_cl * log(wt),
      log(V_pop) + beta_v * log(wt),
    ],
    own: ['b'],
    logData(rows, phi, { b }) {
      const [Cl, V] = phi.map(exp);
      let [conc, now] = [0, 0];
      return sumOf(rows, ({ time, amt, dv, evid }) => {
        [conc, now] = [conc * exp((-Cl / V) * (time - now)) + amt / V, time];
        return evid ? 0 : logNormal(dv, conc, b * conc);
      });
    },
  },
  saturable: {
    data: 'saturable',
    start: positive({ V_pop: 50, Vm_pop: 1500, Km_pop: 400, omega_V: 0.5, omega_Vm: 0.5, omega_Km: 0.5, b: 0.5 }),
    effects: ['V', 'Vm', 'Km'],
    order: 20,
    mean: ({ V_pop, Vm_pop, Km_pop }) => [V_pop, Vm_pop, Km_pop].map(log),
    own: ['b'],
    logData([{ amt }, ...rows], phi, { b }) {
      const [V, Vm, Km] = phi.map(exp);
      return sumOf(rows, ({ time, dv, evid }) =>
        evid ? 0 : logNormal(log(dv), logSaturable(amt / V, time, Vm / V, Km), b) - log(dv),
      );
    },
  },
};
