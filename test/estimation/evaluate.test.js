import { expect, test } from 'vitest';
import { Fitter } from '../../src/estimation/fitter.ts';
import { AT_MAXIMUM, evaluateAt } from '../../src/estimation/newton/evaluate.ts';
import { fitOn, onCpu, preparedOn } from '../runtime/support.js';

/** As after one heavy draw: the first score is off by three SDs of its sampling error, and its noise shows a part of that. */
function spoilt(expectation) {
  const own = expectation.derivatives();
  const error = 3 * Math.sqrt(own.information[0][0]);
  own.score[0] += error;
  own.scoreNoise[0][0] += error ** 2 / 8;
  return { ...expectation, derivatives: () => own };
}

test('one wild pass among good ones does not say that the maximum is none', async () => {
  const [{ theta }] = await fitOn(onCpu());
  const engine = onCpu();
  const { problem, prepared, space } = await preparedOn(engine);
  let [passes, ending] = [0];
  function* withWildPass(run) {
    const schedule = evaluateAt(run, theta);
    for (let step = schedule.next(); ;) {
      if (step.done) return step.value;
      const expectation = yield step.value;
      step = schedule.next(!step.value.isPlain && ++passes === 2 ? spoilt(expectation) : expectation);
    }
  }
  await new Fitter(engine, prepared, space, [{ key: 0, subjects: [...problem.ids.keys()] }], {}, 1).runSchedules(
    { estimates: 0.005, logLikelihood: 0.005 },
    withWildPass,
    (_, own) => void (ending = own),
  );
  expect(passes).toBeGreaterThanOrEqual(2);
  expect(ending.error).toBeLessThan(AT_MAXIMUM);
});
