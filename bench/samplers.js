import { SAMPLERS } from '../src/conditional/mcmc/samplers.ts';
import { parseModel, readData, sample, simulate } from '../src/index.ts';
import { example, WARFARIN } from './lib/cases.js';
import { withSamplers } from './lib/draws.js';
import { median, medianSeconds, printTable } from './lib/timing.js';

const [CHAINS, DRAWS] = [4, 5000];

/** A subject is as good as its worst parameter. */
const essOf = ({ parameters }) => Math.min(...Object.values(parameters).map(({ ess }) => ess));

export async function benchSamplers({ backends }) {
  const warfarin = example('warfarin');
  for (const backend of backends) {
    const options = { backend, set: WARFARIN, threads: 1 };
    const times = await withSamplers(warfarin, options, (taskFor) =>
      medianSeconds(
        SAMPLERS.map((sampler) => taskFor(sampler, DRAWS)),
        { repeats: backend === 'cpu' ? 5 : 1, warmUps: backend === 'cpu' ? 2 : 1 },
      ),
    );
    const rows = [];
    for (const [k, sampler] of SAMPLERS.entries()) {
      const { subjects } = await sample(warfarin.model, warfarin.data, {
        ...options,
        sampler,
        chains: CHAINS,
        draws: DRAWS,
      });
      const [middle, worst] = [median(subjects.map(essOf)), Math.min(...subjects.map(essOf))];
      const perSecond = subjects.length / times[k] / 1e6;
      rows.push([
        sampler,
        middle / (CHAINS * DRAWS),
        worst / (CHAINS * DRAWS),
        median(subjects.map((subject) => essOf(subject) / subject.evaluations)),
        middle * perSecond,
        worst * perSecond,
      ]);
    }
    printTable(
      `Effective draws on warfarin, ${CHAINS} x ${DRAWS} a subject, ${backend}. Times include modes, tuning and warm-up, on one host thread.`,
      [
        [
          'sampler',
          'a draw: median',
          'worst',
          'an evaluation',
          'millions a second: median',
          'worst',
          'auto is faster by',
        ],
        ...rows.map((row) => [...row, rows[0][4] / row[4]]),
      ],
    );
  }
}

/** A sum of lognormal bumps that overlap, seen twice for each effect. */
async function bumps(effects) {
  const indices = Array.from({ length: effects }, (_, j) => j);
  const curve = indices.map((j) => `b${j} * exp(-(t - ${j})^2)`).join(' + ');
  const model = parseModel(
    `${indices.map((j) => `individual b${j} ~ lognormal(1, 0.4)\n`).join('')}observe dv ~ normal(${curve}, 0.2)`,
  );
  const design = readData(indices.flatMap((j) => [j - 0.25, j + 0.25].map((time) => ({ id: 1, time, dv: null }))));
  return { model, data: (await simulate(model, design, { subjects: 16 })).data };
}

export async function benchDimensions() {
  const sizes = [2, 5, 10, 20];
  const rows = SAMPLERS.map((sampler) => [sampler]);
  for (const effects of sizes) {
    const { model, data } = await bumps(effects);
    for (const [k, sampler] of SAMPLERS.entries()) {
      const { subjects } = await sample(model, data, { sampler, backend: 'cpu' });
      rows[k].push(
        `${median(subjects.map(({ acceptance }) => acceptance)).toFixed(2)} / ${(median(subjects.map(essOf)) / 4000).toFixed(2)}`,
      );
    }
  }
  printTable('Acceptance / effective draws a draw of the median subject, by the number of random effects', [
    ['sampler', ...sizes.map(String)],
    ...rows,
  ]);
}
