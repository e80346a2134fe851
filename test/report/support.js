// Data made without the simulator, and the diagnostics of a fit to them.
import { parseHTML } from 'linkedom';
import { fit, parseModel, readData } from '../../src/index.ts';
import { diagnose } from '../../src/workflows/diagnostics/diagnose.ts';
import { range, seeded } from '../support/numbers.js';

export function generator(seed) {
  const { uniform } = seeded(seed);
  const exponential = () => -Math.log(1 - uniform());
  const normal = () => Math.sqrt(2 * exponential()) * Math.cos(2 * Math.PI * uniform());
  /** The events of a Poisson process up to a time. */
  const arrivals = (rate, until) => {
    const times = [];
    for (let time = exponential() / rate; time < until; time += exponential() / rate) times.push(time);
    return times;
  };
  return { uniform, exponential, normal, arrivals };
}

/** `rowsOf(random, subject)` gives one subject's rows, which get its ID. */
export function packed(seed, subjects, rowsOf) {
  const random = generator(seed);
  return range(subjects).flatMap((subject) => rowsOf(random, subject).map((row) => ({ id: subject + 1, ...row })));
}

export const RUN = { backend: 'cpu', threads: 1 };

export async function fitted(text, rows, options = {}) {
  const [model, data] = [parseModel(text), readData(rows)];
  return { model, data, result: await fit(model, data, { ...RUN, ...options, details: true }) };
}

export async function diagnosed(text, rows, options = {}) {
  const { model, data, result } = await fitted(text, rows, options);
  return diagnose(model, data, result, { ...RUN, ...options });
}

/** For each point of a statistic, 1 if the data fall outside the band. */
export const misses = ({ observed, low, high }) => observed.map((value, k) => +(value < low[k] || value > high[k]));

export const documentOf = (html) => parseHTML(html).document;
export const textsOf = (html, selector) =>
  [...documentOf(html).querySelectorAll(selector)].map(({ textContent }) => textContent);

export const csvOf = (rows) =>
  [Object.keys(rows[0]), ...rows.map(Object.values)]
    .map((cells) =>
      cells.map((cell) => (typeof cell === 'string' ? `"${cell.replaceAll('"', '""')}"` : cell)).join(','),
    )
    .join('\n');

export const LINEAR = `
individual start ~ normal(10, 2)
individual slope ~ normal(1, 0.5)
population a = positive(1)
observe y ~ normal(start + slope * t, a)`;

/** A subject of `LINEAR`. */
export function linearSubject({ normal }, times = [0, 1, 2, 3, 4]) {
  const [start, slope] = [10 + 2 * normal(), 1 + 0.5 * normal()];
  return times.map((time) => ({ time, y: start + slope * time + normal() }));
}
export const linearRows = (seed, subjects, times) => packed(seed, subjects, (random) => linearSubject(random, times));

/** The model with every number held, so that a fit leaves it at the truth. */
export const held = (text) =>
  text
    .replace(/(individual \w+ +~ \w+)\(([\d.-]+), ([\d.]+)\)/g, '$1(fixed($2), fixed($3))')
    .replace(/positive\(([\d.]+)\)/g, 'fixed($1)');
