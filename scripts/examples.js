// Writes the simulated data sets of examples/, each from its model's own values and a design that is given here.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseModel, readData, simulate, writeData } from '../dist/index.js';
import { ROOT } from './setup.js';

const visits = (id, times, cells = {}) => times.map((time) => ({ id, time, ...cells }));
const twoArms = (times) => ['placebo', 'drug'].flatMap((arm, id) => visits(id, times, { arm }));
const dose = (id, amt, cells = {}) => ({ id, time: 0, amt, ...cells });

const EXAMPLES = {
  binary: { subjects: 120, design: twoArms([0, 1, 2, 4, 6, 9, 12]) },
  ordinal: { subjects: 100, design: twoArms([0, 2, 4, 7, 10, 14]) },
  categorical: { subjects: 80, design: visits(0, [1, 2, 3, 4, 5, 6, 7, 8]) },
  binomial: {
    subjects: 60,
    design: [28, 21].flatMap((days, id) => [0, 10, 30, 100].map((dose, month) => ({ id, month, dose, days }))),
  },
  gamma: { subjects: 60, design: [dose(0, 100), ...visits(0, [0.5, 1, 2, 4, 8, 12])] },
  beta: { subjects: 80, design: twoArms([0, 2, 4, 8, 12]) },
  joint: {
    subjects: 120,
    design: [100, 200].flatMap((amt, id) => [
      dose(id, amt, { ii: 24, addl: 1 }),
      ...visits(id, [1, 6, 23, 30], { dvid: 'conc' }),
      ...visits(id, [48], { dvid: 'event' }),
    ]),
  },
  infusion: {
    subjects: 40,
    design: [52, 64, 75, 88, 103].flatMap((wt, id) => [
      dose(id, 500, { rate: 500, ii: 12, addl: 3, wt }),
      ...visits(id, [0.5, 1, 1.5, 3, 6, 11.5, 37, 40, 48, 72], { wt }),
    ]),
  },
  turnover: {
    subjects: 32,
    design: [25, 100].flatMap((amt, id) => [
      dose(id, amt),
      ...[
        ...visits(id, [1, 3, 12, 48, 120], { dvid: 'conc' }),
        ...visits(id, [0, 12, 24, 48, 96, 168], { dvid: 'marker' }),
      ].sort((a, b) => a.time - b.time),
    ]),
  },
  iov: {
    subjects: 30,
    design: [1, 2, 3, 4].flatMap((occ) => [
      dose(0, 200, { evid: 4, occ }),
      ...visits(0, [0.5, 1.5, 4, 10, 24], { evid: 0, occ }),
    ]),
  },
  mixture: { subjects: 80, design: [dose(0, 100), ...visits(0, [0.5, 2, 6, 12])] },
  priors: { subjects: 16, design: [0, 10, 25, 50, 100].map((dose) => ({ id: 0, dose })) },
  markov: {
    subjects: 50,
    design: visits(
      0,
      Array.from({ length: 21 }, (_, day) => day + 1),
      { headache: null },
    ),
  },
  interval: { subjects: 120, design: twoArms([2, 4, 8, 12, 18, 24]) },
  autocorrelated: { subjects: 40, design: visits(0, [0, 0.5, 1, 2, 3, 5, 8, 12, 13, 16, 20, 24]) },
  transit: {
    subjects: 24,
    design: [dose(0, 100, { ii: 12, addl: 1 }), ...visits(0, [0.75, 1, 1.5, 2, 3, 6, 11, 13, 14, 24])],
  },
};

for (const [name, { subjects, design }] of Object.entries(EXAMPLES)) {
  const path = join(ROOT, 'examples', name);
  const model = parseModel(readFileSync(`${path}.model`, 'utf8'));
  const { data } = await simulate(model, readData(design), { subjects, backend: 'cpu', seed: 1 });
  writeFileSync(`${path}.csv`, writeData(data));
}
