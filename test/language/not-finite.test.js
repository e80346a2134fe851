// A likelihood that is not finite is blamed on the right row of the data and the right term of the model.
import { describe, expect, test } from 'vitest';
import { InputError, readData } from '../../src/index.ts';
import { fitText } from '../support/fits.js';

const PARAMETERS = 'individual V ~ lognormal(10, 0.2)\npopulation a = positive(1)\n';
const CONCENTRATION = 'observe y ~ normal(pk(V, k = 0.1), a)';
const STATE = 'observe y ~ normal(b, a)';

/** Doses on lines 2 and 4, and samples on 3, 5 and 6. Column x is 3, but for `odd` on one line. */
const dataWith = (line, odd) =>
  ['id,time,amt,y,x', '1,0,100,.', '1,1,.,8', '1,2,100,.', '1,3,.,15', '1,200,.,1']
    .map((row, k) => (k === 0 ? row : `${row},${k + 1 === line ? odd : 3}`))
    .join('\n');

async function errorOf(model, data) {
  const error = await fitText(PARAMETERS + model, readData(data)).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  return error;
}

function underlined(message) {
  const lines = message.split('\n');
  const k = lines.findLastIndex((line) => /^ +\| +\^+$/.test(line));
  return lines[k - 1].slice(lines[k].indexOf('^'), lines[k].length);
}

test.each([
  ['an operation', 'observe y ~ normal(V + a * log(x), 1)', dataWith(5, 0), 5, 'log(x)', /-Infinity, where x is 0/],
  [
    'a definition, and not the arm of if that is not taken',
    'z = if(x > 0, log(x), ((x + 1) * 2)^1.5 * 2)\nobserve y ~ normal(V + z, a)',
    dataWith(5, -2),
    5,
    '((x + 1) * 2)^1.5',
    /line 3: .* is not a number, where \(x \+ 1\) \* 2 is -2/,
  ],
  ['an argument', 'observe y ~ normal(V, a * (x - 2))', dataWith(6, 1), 6, 'a * (x - 2)', /is -1, as the argument sd/],
  ['a dose', `F(central) = x - 2\n${CONCENTRATION}`, dataWith(4, 1), 4, 'x - 2', /F\(central\) is -1/],
  ['a lag', `lag(central) = sqrt(x - 2)\n${CONCENTRATION}`, dataWith(4, 1), 4, 'sqrt(x - 2)', /x - 2 is -1/],
  ['an earlier row', CONCENTRATION.replace('0.1', 'sqrt(x)'), dataWith(3, -1), 3, 'sqrt(x)', /x is -1/],
  ['a starting value', `d/dt(b) = -b / V\nb(0) = log(-x)\n${STATE}`, dataWith(), 2, 'log(-x)', /-x is -3/],
  [
    'a derivative between rows',
    'observe y ~ events(hazard = a / V * sqrt(5 - t))',
    'id,time,y\n1,2,1\n1,9,0',
    3,
    'sqrt(5 - t)',
    /at time 5,/,
  ],
  // From 100 at time 0 and 100 more at time 2, b is infinite at 2 + 1 / (0.001 * 225).
  ['a solution that blows up', `d/dt(b) = b^2 / 1000\n${STATE}`, dataWith(), 6, 'b^2 / 1000', /past time 6\.44/],
  [
    'a steady state that does not exist',
    `d/dt(b) = -2 * b / (V + b)\n${STATE}`,
    'id,time,amt,ss,ii,y\n1,0,.,.,.,0\n1,1,100,1,12,.\n1,2,.,.,.,5',
    3,
    '-2 * b / (V + b)',
    /no steady state/,
  ],
  [
    'an underflow in f32 alone',
    'observe y ~ lognormal(pk(V, k = 0.8), a)',
    dataWith(),
    6,
    'pk(V, k = 0.8)',
    /is 0, as the argument median[^]*single precision/,
  ],
  [
    'an overflow in f32 alone',
    'observe y ~ normal(V + log(V + exp(t)), a)',
    dataWith(),
    6,
    'exp(t)',
    /Infinity, where t is 200[^]*single precision/,
  ],
  [
    'a slope alone',
    'observe y ~ normal(V + 1 / (x + exp(a * x)) + exp(a * x) * 1e-37, 1)',
    dataWith(5, 86),
    5,
    'exp(a * x)',
    /has no finite derivative, where a \* x is 86/,
  ],
  [
    'the fault that no value of the effects avoids',
    'observe y ~ normal(sqrt(V - 10.1) + 1 / (x - 1), a)',
    dataWith(6, 1),
    6,
    '1 / (x - 1)',
    /division by 0/,
  ],
])('%s', async (_, model, data, line, term, says) => {
  const { place, message } = await errorOf(model, data);
  expect([place.line, underlined(message)], message).toEqual([line, term]);
  expect(message).toMatch(says);
});

describe('a value that is 0 whatever the parameters', () => {
  test.each([
    ['lognormal(a * V, x)', 'SD'],
    ['lognormal(V * x, a)', 'median'],
    ['gamma(a * V, x)', 'cv'],
    ['gamma(V * x, a)', 'mean'],
    ['normal(V, a * x)', 'SD'],
  ])('in %s is called the %s', async (law, name) => {
    const { place, reason } = await errorOf(`observe y ~ ${law}`, dataWith(5, 0));
    expect([place.line, reason]).toEqual([5, expect.stringContaining(`the model's ${name} is 0 here`)]);
  });

  test.each([
    'c = pk(ka = 2, V, k = 0.8)',
    'c = 100 / V * (exp(-0.8 * t) - exp(-2 * t))',
    'd/dt(gut) = -2 * gut\nd/dt(body) = 2 * gut - 0.8 * body\nc = body / V',
  ])('is told from an underflow of %s', async (kinetics) => {
    const data = 'id,time,amt,y,cens\n1,0,.,0.01,1\n1,0,100,.,0\n1,1,.,4,0\n1,2,.,3,0\n1,5000,.,0.01,1';
    const model = `individual V ~ lognormal(fixed(10), fixed(0.2))\n${kinetics}\nobserve y ~ lognormal(c, 0.3)`;
    const { observations, warnings } = await fitText(model, readData(data));
    expect(observations).toBe(3);
    expect(warnings.join()).toMatch(/Skipped 1 observation .* line 2\./);
  });
});
