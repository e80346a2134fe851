/** Random effects drawn from each subject's conditional distribution. Unlike modes, they do not shrink: under the model they are a sample from N(0, Omega). */
import { DEFAULT_WARM_UP } from '../../conditional/mcmc/conditional-sampler.js';
import { byClass, subjectMean } from '../../conditional/population.js';
import { prepareProblem } from '../../conditional/prepare.js';
import { range } from '../../math/statistics.js';
import { spreadOf } from '../../model/parameters.js';
import { drawToGaussian } from '../../model/links.js';
import { conditionalDraws } from '../conditional-draws.js';
import type { Context } from './context.js';
import { covariateTests } from './covariate-tests.js';
import { covariatesOf } from './covariates.js';
import type { Labels } from './labels.js';
import type { EffectDraws } from './types.js';

const [CHAINS, LENGTH] = [4, 40];
/** Few subjects give several draws each, up to this many in all. */
const POINTS = 400;
const MOST_PER_SUBJECT = 8;

export async function effectDraws(
  { engine, problem, space, population, values, seed }: Context,
  labels: Labels,
): Promise<EffectDraws> {
  const { effects, studentDf } = problem.model;
  const [subjects, p, size] = [problem.ids.length, effects.length, CHAINS * LENGTH];
  const perSubject = Math.max(1, Math.min(MOST_PER_SUBJECT, Math.floor(POINTS / subjects)));
  const prepared = await prepareProblem(problem, 'linearised');
  const plan = {
    sampler: 'auto',
    chains: CHAINS,
    draws: LENGTH,
    warmUp: DEFAULT_WARM_UP.auto,
    seed,
    keeps: 'draws',
  } as const;
  const populations = byClass(population);
  const eta = effects.map(() => new Array<number>(subjects * perSubject));
  const means = effects.map(() => new Array<number>(subjects).fill(0));
  const typical = populations.map(() => new Float64Array(p));
  for await (const chunk of conditionalDraws(engine, prepared, space, plan, range(subjects))) {
    chunk.subjects.forEach((subject, index) => {
      populations.forEach((own, k) => subjectMean(prepared.subjectModel, own, subject, typical[k]));
      effects.forEach(({ link }, j) => {
        const etaAt = (draw: number): number =>
          drawToGaussian(link, chunk.draws![(index * p + j) * size + draw]) -
          typical[chunk.classes?.[index][draw] ?? 0][j];
        for (let k = 0; k < perSubject; k++)
          eta[j][subject * perSubject + k] = etaAt(Math.floor(((k + 1) * size) / perSubject) - 1);
        for (let draw = 0; draw < size; draw++) means[j][subject] += etaAt(draw) / size;
      });
    });
  }
  const covariates = covariatesOf(problem, labels);
  const varying = effects
    .map(({ name }, j) => ({ name, omega: spreadOf(problem.model, values, j), eta: eta[j], means: means[j] }))
    // An effect that has vanished leaves only the rounding of its draws to plot.
    .filter(
      ({ omega }, j) => omega > 1e-5 * Math.max(Math.abs(population.intercepts[j]), +(effects[j].link !== 'identity')),
    );
  return {
    perSubject,
    studentDf,
    covariates,
    effects: varying.map(({ name, omega, eta }) => ({ name, omega, eta })),
    tests: covariateTests(varying, covariates),
  };
}
