// SAEM's paths on the real data, and the Monte Carlo study of how fast it settles.
import * as Plot from '@observablehq/plot';
import { fit, simulate } from 'fsaem';
import { saveFigure, saveTable } from './output.js';
import { mean, quantile, range } from './statistics.js';

/** The estimates before the first iteration and after each, with the milliseconds since the data were read. */
async function pathOf(model, data, set, options) {
  const path = [{ ...set, elapsed: 0 }];
  let started;
  const onProgress = ({ estimates }) => path.push({ ...estimates, elapsed: performance.now() - started });
  await fit(model, data, {
    set,
    schedule: 'paper',
    backend: 'cpu',
    threads: 1,
    onData: () => (started = performance.now()),
    onProgress,
    ...options,
  });
  return path;
}

export async function pathFigure({ name, model, data, starts, shown }) {
  const samplers = ['rwm', 'imh', 'mala'];
  const points = [];
  for (const sampler of samplers) {
    for (const [start, set] of starts.entries()) {
      for (const [k, values] of (await pathOf(model, data, set, { sampler })).entries())
        points.push({ ...values, sampler, run: `${sampler} ${start}`, iteration: k });
    }
  }
  const panel = (parameter) => ({
    x: { type: 'sqrt' },
    marks: [Plot.line(points, { x: 'iteration', y: parameter, z: 'run', stroke: 'sampler', strokeWidth: 1 })],
  });
  saveFigure(`${name}-paths`, samplers, shown.map(panel));
}

const DATA_SETS = 50;
/** With a step size of 1 the path ends in noise. It has settled once its mean square is within this factor of that noise. */
const SETTLED = 2;

export async function monteCarloStudy({ name, model, data, truth, starts, shown, published }) {
  const runs = { imh: [], rwm: [], auto: [] };
  for (const seed of range(DATA_SETS, (k) => k + 1)) {
    const simulated = (await simulate(model, data, { set: truth, seed, backend: 'cpu' })).data;
    for (const sampler of ['imh', 'rwm'])
      runs[sampler].push(await pathOf(model, simulated, starts[0], { sampler, seed }));
    runs.auto.push(await pathOf(model, simulated, starts[0], { schedule: 'auto', seed }));
  }
  const curve = (sampler, parameter) =>
    range(200, (k) => mean(runs[sampler].map((path) => (path[k][parameter] - path.at(-1)[parameter]) ** 2)));
  const settledAt = (sampler, parameter) =>
    curve(sampler, parameter).findIndex((value) => value < SETTLED * mean(curve(sampler, parameter).slice(70, 100)));
  const timeAt = (sampler, k) =>
    quantile(
      runs[sampler].map((path) => path.at(k).elapsed),
      0.5,
    ).toFixed(0);
  const row = (label, sampler, claimed) => {
    const slowest = Math.max(...model.parameters.map((parameter) => settledAt(sampler, parameter)));
    return [
      label,
      claimed,
      ...shown.map((parameter) => settledAt(sampler, parameter)),
      slowest,
      timeAt(sampler, slowest),
      timeAt(sampler, -1),
    ];
  };
  await saveTable(`${name}-settling`, [
    ['', 'paper', ...shown, 'all parameters', 'ms to settle', 'ms to the end'],
    row('f-SAEM', 'imh', published.fast),
    row('SAEM', 'rwm', published.plain),
    [
      'the default',
      '',
      '',
      '',
      quantile(
        runs.auto.map(({ length }) => length - 1),
        0.5,
      ),
      '',
      timeAt('auto', -1),
    ],
  ]);
  const panel = (parameter) => ({
    x: { type: 'sqrt', label: 'iteration' },
    y: { type: 'log', label: `mean square distance of ${parameter}` },
    marks: ['rwm', 'imh'].map((sampler) =>
      Plot.lineY(curve(sampler, parameter).slice(0, 150), { stroke: () => sampler }),
    ),
  });
  saveFigure(`${name}-settling`, ['rwm', 'imh'], shown.map(panel));
}
