import { expect, it } from 'vitest';
import { readData } from '../../src/data/read.ts';
import { normal } from '../../src/model/families/continuous.ts';
import { arrangeFor, bindProblem } from '../../src/problem/problem.ts';
import { likelihoodAt, startOf } from '../support/models.js';
import { logNormal } from '../support/references.js';

it('a model that was built with no parser has its likelihood', async () => {
  const place = { source: 'built' };
  const name = (text) => ({ text, place });
  const start = (value) => ({ value, fixed: false });
  const slope = { kind: 'effect', index: 0, place };
  const mean = { kind: 'operation', operator: '*', args: [slope, { kind: 'column', name: name('x'), place }], place };
  const model = {
    source: 'built',
    effects: [{ name: 'slope', link: 'log', typical: start(2), omega: start(1), place }],
    parameters: [{ name: 'sd', link: 'identity', ...start(1), place }],
    outcomes: [
      {
        column: name('y'),
        family: normal,
        args: [
          { kind: 'definition', name: 'mean', place },
          { kind: 'parameter', index: 0, place },
        ],
        maxEvents: Infinity,
      },
    ],
    definitions: new Map([['mean', mean]]),
    columns: new Set(['x', 'y']),
    terms: [],
    blocks: [],
    occasionEffects: [],
    occasionColumns: [],
    priors: [],
    memories: [],
    readsDoses: false,
    states: [],
    compartments: [],
    dosing: [],
    usesTime: false,
  };
  const problem = bindProblem(model, arrangeFor(model, readData('id,x,y\n1,1,2.5\n1,3,5\n'), {}), {});
  const [[[value]]] = await likelihoodAt('f64', problem, [startOf(problem)]);
  expect(value).toBeCloseTo(logNormal(0.5) + logNormal(-1), 9);
});
