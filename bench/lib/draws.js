// Runs the product's samplers without their diagnostics, so that only the sampling is timed.
import { ConditionalSampler, DEFAULT_WARM_UP } from '../../src/conditional/mcmc/conditional-sampler.ts';
import { prepareProblem } from '../../src/conditional/prepare.ts';
import { bind } from '../../src/workflows/binding/bind.ts';
import { withEngine } from '../../src/workflows/engine.ts';
import { checked } from '../../src/workflows/model.ts';

/** Calls `use` with a function that makes, for a sampler and a number of draws, a task that samples every subject afresh. */
export function withSamplers({ model, data }, options, use) {
  return withEngine(options, async (engine) => {
    const { problem, space } = await bind(engine, checked(model), data, options, 'likelihood');
    const prepared = await prepareProblem(problem, 'linearised');
    const taskFor = (sampler, draws) => {
      const plan = { sampler, draws, chains: 4, warmUp: DEFAULT_WARM_UP[sampler], seed: 1, keeps: 'nothing' };
      const chains = new ConditionalSampler(engine, prepared, space.population(space.start), plan);
      return async () => {
        for await (const chunk of chains.run([...problem.ids.keys()])) void chunk;
      };
    };
    return use(taskFor, engine);
  });
}
