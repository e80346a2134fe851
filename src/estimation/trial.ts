/** A short piece of a fit's work, to time and to check a device by. */
import { latticeSteps } from '../conditional/importance/lattice.js';
import type { Prepared } from '../conditional/prepare.js';
import { listOf } from '../math/lists.js';
import type { Engine } from '../runtime/engine.js';
import type { Schedule } from './e-step/expectation.js';
import { FitBatch } from './e-step/fit-batch.js';
import { costOfEntry } from './newton/cost.js';
import type { ThetaSpace } from './theta.js';

/** `work` is in entries of a closed form, and about a tenth of a second on a CPU. */
const TRIAL = { subjects: 4096, points: 64, mostPoints: 512, work: 2 ** 23 };

/** `inAll` counts the subjects of all the job's fits. A few subjects get more points, as they do in a fit. */
export function trialOf(
  engine: Engine,
  prepared: Prepared,
  space: ThetaSpace,
  inAll: number,
): () => () => Promise<number> {
  const { ids, timeline, model } = prepared.problem;
  const draws = (TRIAL.work * ids.length) / (timeline.action.length * Math.sqrt(costOfEntry(model)));
  const count = Math.min(inAll, TRIAL.subjects, Math.ceil(draws / TRIAL.points));
  const points = Math.min(TRIAL.mostPoints, Math.max(TRIAL.points, 2 ** Math.floor(Math.log2(draws / count))));
  const members = [{ key: 0, subjects: listOf(count, (k) => k % ids.length) }];
  function* pass(): Schedule<number> {
    const steps = model.effects.length > 0 ? latticeSteps(points) : 1;
    return (yield { theta: space.start, source: 'lattice', stride: 1, steps }).logLikelihood / count;
  }
  return () => {
    const batch = new FitBatch(engine, prepared, space, members, 0);
    return async () => {
      let answer = NaN;
      await batch.run(new Map([[0, pass()]]), (_, own) => void (answer = own instanceof Error ? NaN : own));
      return answer;
    };
  };
}
