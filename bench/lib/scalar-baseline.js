// The yardstick: nlme-IMH for the one-compartment model in plain JavaScript, f64, on one thread.
import { TIMES, WARFARIN } from './cases.js';

const normal = () => Math.sqrt(-2 * Math.log(1 - Math.random())) * Math.cos(2 * Math.PI * Math.random());

/** A typical subject: its observations, and a proposal in the standardised effects. */
export const SUBJECT = {
  observed: [3.1, 9.6, 11.2, 11.5, 8.1, 6.3, 3.2, 1.9],
  mean: [WARFARIN.ka_pop, WARFARIN.V_pop, WARFARIN.k_pop].map(Math.log),
  omega: [WARFARIN.omega_ka, WARFARIN.omega_V, WARFARIN.omega_k],
  centre: [0, 0, 0],
  scale: [0.32, 0, 0, 0.17, 0.26, 0, -0.15, -0.3, 0.48],
};

/** Runs one chain, and returns the share of candidates that it accepted. */
export function scalarTransitions(count) {
  const { observed, mean, omega, centre, scale } = SUBJECT;
  const [x, z, state] = [new Float64Array(3), new Float64Array(3), new Float64Array(3)];
  let [stateWeight, accepted] = [-Infinity, 0];
  for (let step = 0; step < count; step++) {
    let weight = 0;
    for (let j = 0; j < 3; j++) {
      x[j] = normal();
      z[j] = centre[j];
      for (let k = 0; k <= j; k++) z[j] += scale[3 * j + k] * x[k];
      weight += (x[j] * x[j] - z[j] * z[j]) / 2;
    }
    const ka = Math.exp(mean[0] + omega[0] * z[0]);
    const volume = Math.exp(mean[1] + omega[1] * z[1]);
    const k = Math.exp(mean[2] + omega[2] * z[2]);
    const height = (100 * ka) / (volume * (ka - k));
    for (let row = 0; row < TIMES.length; row++) {
      const residual = (observed[row] - height * (Math.exp(-k * TIMES[row]) - Math.exp(-ka * TIMES[row]))) / WARFARIN.a;
      weight -= (residual * residual) / 2;
    }
    if (Math.log(Math.random()) < weight - stateWeight) {
      state.set(z);
      stateWeight = weight;
      accepted++;
    }
  }
  return accepted / count;
}

/** Another reference kernel must accept as many of its candidates as this one. */
export function requireSameAcceptance(share) {
  const scalar = scalarTransitions(200_000);
  if (!(Math.abs(scalar - share) < 0.05)) throw new Error(`The references differ: they accept ${scalar} and ${share}`);
}
