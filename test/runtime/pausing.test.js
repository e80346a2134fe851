// The clock is made to run so fast that all work counts as slow. What is held is the work done, and never its time.
import { afterEach, describe, expect, test, vi } from 'vitest';
import { fit, parseModel, readData, sample } from '../../src/index.ts';
import { Machine } from '../../src/runtime/cpu/machine.ts';

const MODEL = parseModel(`
individual V ~ lognormal(8, 0.3)
individual k ~ lognormal(0.1, 0.3)
population a = positive(0.5)
d/dt(central) = -k * central / (1 + central / 100)
observe dv ~ normal(central / V, a)
`);
const DATA = readData(
  [1, 2, 3, 4].flatMap((id) => [
    { id, time: 0, amt: 100, dv: null },
    ...[1, 4, 8, 16].map((time, j) => ({ id, time, amt: 0, dv: (9 + id) * Math.exp(-time / (10 + 3 * id)) + (j % 2) })),
  ]),
);
const RUN = { backend: 'cpu', threads: 1 };

function hurryClock() {
  let now = 0;
  vi.spyOn(performance, 'now').mockImplementation(() => (now += 1000));
}

afterEach(() => void vi.restoreAllMocks());

describe('an abort from the event loop is heard within one subject', () => {
  test.each([
    ['of a fit', fit, { transitions: 512 }],
    ['of an independence sampler', sample, { sampler: 'imh', draws: 5000 }],
    ['of a chain', sample, { sampler: 'rwm', draws: 5000 }],
  ])('%s', async (_, task, options) => {
    hurryClock();
    const [controller, reason, { advance }] = [new AbortController(), new Error('stop'), Machine.prototype];
    // From the first part that leaves a subject unfinished: whether each part finished it.
    const finished = [];
    vi.spyOn(Machine.prototype, 'advance').mockImplementation(function (most) {
      const isDone = advance.call(this, most);
      if (!isDone && finished.length === 0) setImmediate(() => controller.abort(reason));
      if (!isDone || finished.length > 0) finished.push(isDone);
      return isDone;
    });
    await expect(task(MODEL, DATA, { ...RUN, ...options, signal: controller.signal })).rejects.toBe(reason);
    expect(finished).toEqual([false]);
  });
});

test('pauses change no result, even when other runs fill them', async () => {
  const runs = [
    () => fit(MODEL, DATA, { ...RUN, iterations: 10 }),
    () => fit(MODEL, DATA, { ...RUN, iterations: 10, seed: 2 }),
    ...['imh', 'rwm'].map((sampler) => () => sample(MODEL, DATA, { ...RUN, sampler, draws: 500 })),
  ];
  vi.spyOn(performance, 'now').mockReturnValue(0);
  const whole = vi.spyOn(Machine.prototype, 'advance').mockImplementation(function () {
    return (this.run(), true);
  });
  const alone = [];
  for (const run of runs) alone.push(await run());
  whole.mockRestore();
  hurryClock();
  expect(await Promise.all(runs.map((run) => run()))).toEqual(alone);
});
