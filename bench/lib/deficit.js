import { prepareProblem } from '../../src/conditional/prepare.ts';
import { Fitter } from '../../src/estimation/fitter.ts';
import { bind } from '../../src/workflows/binding/bind.ts';
import { withEngine } from '../../src/workflows/engine.ts';
import { checked } from '../../src/workflows/model.ts';

const PRECISION = { estimates: 0.01, logLikelihood: 0.005 };

/** How far -2 log-likelihood at each set of values is above its minimum. The first set must be close to the maximum. */
export async function deficitsOf(model, data, sets) {
  const endings = [];
  for (const set of sets) {
    await withEngine({ backend: 'cpu' }, async (engine) => {
      const { problem, space } = await bind(engine, checked(model), data, { set }, 'likelihood');
      const prepared = await prepareProblem(problem, 'linearised');
      const whole = { key: 0, subjects: [...problem.ids.keys()], start: space.start };
      await new Fitter(engine, prepared, space, [whole], { evaluate: true }, 99).run(PRECISION, (_, fitted) => {
        if (fitted instanceof Error) throw fitted;
        endings.push(fitted.ending);
      });
    });
  }
  // Close to the maximum, the Newton decrement gives the deficit with less noise than a difference of likelihoods.
  const [{ logLikelihood, error }] = endings;
  return endings.map((ending, k) => (k === 0 ? error : error + 2 * (logLikelihood - ending.logLikelihood)));
}
