import { prepareProblem } from '../../src/conditional/prepare.ts';
import { FitBatch } from '../../src/estimation/e-step/fit-batch.ts';
import { evaluateAt } from '../../src/estimation/newton/evaluate.ts';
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
      const batch = new FitBatch(
        engine,
        await prepareProblem(problem, 'linearised'),
        space,
        [{ key: 0, subjects: [...problem.ids.keys()] }],
        99,
      );
      await batch.run(
        new Map([[0, evaluateAt({ space, subjects: problem.ids.length, precision: PRECISION }, space.start)]]),
        (_, ending) => void endings.push(ending),
      );
    });
  }
  // Close to the maximum, the Newton decrement gives the deficit with less noise than a difference of likelihoods.
  const [{ logLikelihood, error }] = endings;
  return endings.map((ending, k) => (k === 0 ? error : error + 2 * (logLikelihood - ending.logLikelihood)));
}
