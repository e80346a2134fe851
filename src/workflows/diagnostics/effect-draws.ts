/** Random effects drawn from each subject's conditional distribution. Unlike modes, they do not shrink: under the model they are a sample from N(0, Omega). */
import { DEFAULT_WARM_UP } from '../../conditional/mcmc/conditional-sampler.js';
import { byClass, subjectMean } from '../../conditional/population.js';
import { prepareProblem } from '../../conditional/prepare.js';
import { range } from '../../math/statistics.js';
import { spreadOf } from '../../model/parameters.js';
import { drawToGaussian } from '../../model/links.js';
import { conditionalDraws } from '../conditional-draws.js';
import type { Context } from './context.js';
import { covariatesOf } from './covariates.js';
import type { EffectDraws } from './types.js';

const [CHAINS, LENGTH] = [4, 40];
/** Few subjects give several draws each, up to this many in all. */
const POINTS = 400;
const MOST_PER_SUBJECT = 8;

export async function effectDraws({ engine, problem, space, population, values, seed }: Context): Promise<EffectDraws> {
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
  const mean = new Float64Array(p);
  for await (const chunk of conditionalDraws(engine, prepared, space, plan, range(subjects))) {
    chunk.subjects.forEach((subject, index) => {
      for (let k = 0; k < perSubject; k++) {
        const draw = Math.floor(((k + 1) * size) / perSubject) - 1;
        subjectMean(prepared.subjectModel, populations[chunk.classes?.[index][draw] ?? 0], subject, mean);
        effects.forEach(
          ({ link }, j) =>
            (eta[j][subject * perSubject + k] =
              drawToGaussian(link, chunk.draws![(index * p + j) * size + draw]) - mean[j]),
        );
      }
    });
  }
  return {
    perSubject,
    studentDf,
    covariates: covariatesOf(problem),
    effects: effects
      .map(({ name }, j) => ({ name, omega: spreadOf(problem.model, values, j), eta: eta[j] }))
      // An effect that has vanished leaves only the rounding of its draws to plot.
      .filter(
        ({ omega }, j) =>
          omega > 1e-5 * Math.max(Math.abs(population.intercepts[j]), +(effects[j].link !== 'identity')),
      ),
  };
}
