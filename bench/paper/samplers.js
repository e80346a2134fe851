// The sampler study: every subject's mixing, and one subject in detail.
import * as Plot from '@observablehq/plot';
import { sample } from 'fsaem';
import { saveFigure, saveFile, saveTable } from './output.js';
import { covariance, mean, quantile, range, short } from './statistics.js';

const SAMPLERS = ['rwm', 'imh', 'imh-student', 'mala', 'nuts', 'advi', 'auto'];

const run = ({ model, data, theta }, options) => sample(model, data, { set: theta, backend: 'cpu', ...options });

async function drawsOf(experiment, options) {
  let values;
  const { subjects } = await run(experiment, {
    ...options,
    subjects: [experiment.subject],
    onDraws: (draws) => void (values = draws.values),
  });
  return { values, proposal: subjects[0].proposal };
}

export async function mixingTable(experiment) {
  const [rows, lines] = [[], ['sampler,id,parameter,acceptance,ess,msjd']];
  for (const sampler of SAMPLERS) {
    const { subjects } = await run(experiment, { sampler, chains: 1, draws: experiment.draws });
    Object.keys(subjects[0].parameters).forEach((name, j) => {
      const [ess, msjd] = ['ess', 'msjd'].map((figure) => subjects.map(({ parameters }) => parameters[name][figure]));
      const [least, middle, most] = [0, 0.5, 1].map((p) => Math.round(quantile(ess, p)));
      rows.push([
        j === 0 ? `\`${sampler}\`` : '',
        name,
        experiment.ess[sampler]?.[j] ?? '',
        middle,
        `${least} to ${most}`,
        experiment.msjd[sampler]?.[j] ?? '',
        short(quantile(msjd, 0.5)),
      ]);
      subjects.forEach(({ id, acceptance }, k) =>
        lines.push([sampler, id, name, short(acceptance), Math.round(ess[k]), short(msjd[k])].join()),
      );
    });
  }
  saveFile(`${experiment.name}-subjects.csv`, `${lines.join('\n')}\n`);
  await saveTable(`${experiment.name}-mixing`, [
    ['sampler', '', 'paper: ESS', 'median ESS', 'range over subjects', 'paper: MSJD', 'median MSJD'],
    ...rows,
  ]);
}

export async function chainFigure(experiment) {
  const samplers = ['rwm', 'imh', 'mala', 'nuts', 'advi'];
  const [medians, correlations] = [[], []];
  let name;
  for (const sampler of samplers) {
    const { values } = await drawsOf(experiment, { sampler, chains: 1, draws: experiment.draws });
    name = Object.keys(values).at(-1);
    const chain = values[name];
    for (const draws of range(60, (k) => Math.round(10 * (experiment.draws / 10) ** (k / 59))))
      medians.push({ sampler, draws, median: quantile(chain.subarray(0, draws), 0.5) });
    for (const lag of range(21))
      correlations.push({ sampler, lag, correlation: covariance(chain, chain, lag) / covariance(chain, chain) });
  }
  saveFigure(`${experiment.name}-chains`, samplers, [
    {
      x: { type: 'log' },
      y: { label: `running median of ${name}` },
      marks: [Plot.line(medians, { x: 'draws', y: 'median', stroke: 'sampler' })],
    },
    {
      y: { label: `autocorrelation of ${name}` },
      marks: [Plot.line(correlations, { x: 'lag', y: 'correlation', stroke: 'sampler' })],
    },
  ]);
}

/** The ellipse that holds 90% of a Gaussian law in the coordinates j and k. */
function ellipse({ centre, covariance: c }, j, k) {
  const radius = Math.sqrt(-2 * Math.log(0.1));
  return range(61, (step) => {
    const [u, v] = [Math.cos, Math.sin].map((wave) => radius * wave((step * Math.PI) / 30));
    return [
      centre[j] + Math.sqrt(c[j][j]) * u,
      centre[k] + (c[j][k] / Math.sqrt(c[j][j])) * u + Math.sqrt(c[k][k] - c[j][k] ** 2 / c[j][j]) * v,
    ];
  });
}

/** Also gives the long run of NUTS that stands for the target. */
export async function proposalComparison(experiment) {
  const { values } = await drawsOf(experiment, { sampler: 'nuts', draws: 25_000 });
  const names = Object.keys(values);
  const logs = names.map((name) => Array.from(values[name], Math.log));
  const laws = {
    imh: (await drawsOf(experiment, { sampler: 'imh' })).proposal,
    advi: (await drawsOf(experiment, { sampler: 'advi' })).proposal,
    nuts: { centre: logs.map(mean), covariance: logs.map((a) => logs.map((b) => covariance(a, b))) },
  };
  const pairs = names.flatMap((_, j) => range(names.length - j - 1, (gap) => [j, j + gap + 1]));
  const labels = { imh: 'Laplace', advi: 'variational', nuts: 'target' };
  await saveTable(`${experiment.name}-proposals`, [
    ['', ...names.map((name) => `mean (SD) of log ${name}`), ...pairs.map(([j, k]) => `${names[j]}, ${names[k]}`)],
    ...Object.entries(laws).map(([sampler, { centre, covariance: c }]) => [
      labels[sampler],
      ...centre.map((value, j) => `${value.toFixed(3)} (${Math.sqrt(c[j][j]).toFixed(3)})`),
      ...pairs.map(([j, k]) => (c[j][k] / Math.sqrt(c[j][j] * c[k][k])).toFixed(2)),
    ]),
  ]);
  const panel = ([j, k]) => ({
    x: { label: `log ${names[j]}`, ticks: 4 },
    y: { label: `log ${names[k]}` },
    marks: [
      Plot.dot(
        range(200, (n) => [logs[j][100 * n], logs[k][100 * n]]),
        { r: 1.2, fill: '#999' },
      ),
      ...Object.entries(laws).map(([sampler, law]) => Plot.line(ellipse(law, j, k), { stroke: () => sampler })),
    ],
  });
  saveFigure(`${experiment.name}-proposals`, Object.keys(laws), pairs.map(panel));
  return values;
}

export async function boxFigure(experiment, target) {
  const [samplers, iterations, runs] = [['rwm', 'imh', 'mala', 'nuts'], [5, 20, 500], 100];
  const [name] = Object.keys(target);
  const points = [];
  for (const sampler of samplers) {
    const { values } = await drawsOf(experiment, { sampler, chains: runs, draws: 500, warmUp: 0 });
    for (const iteration of iterations)
      for (const chain of range(runs))
        points.push({ sampler, iteration, value: values[name][500 * chain + iteration - 1] });
  }
  const quartiles = Plot.ruleY(
    [0.25, 0.5, 0.75].map((p) => quantile(target[name], p)),
    { strokeDasharray: '4 3', stroke: '#888' },
  );
  const panel = (iteration) => ({
    x: { label: `iteration ${iteration}`, domain: samplers },
    y: { label: name, domain: [0.0005, 0.9995].map((p) => quantile(target[name], p)), clamp: true },
    marks: [
      Plot.boxY(
        points.filter((point) => point.iteration === iteration),
        { x: 'sampler', y: 'value', stroke: 'sampler' },
      ),
      quartiles,
    ],
  });
  saveFigure(`${experiment.name}-boxes`, samplers, iterations.map(panel));
}
