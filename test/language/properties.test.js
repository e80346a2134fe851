import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { MODEL_LIMITS } from '../../src/frontends/limits.ts';
import { fit, InputError, parseModel, predict, readData } from '../../src/index.ts';
import { problemOf } from '../support/models.js';
import { expectClose, range } from '../support/numbers.js';

const SOUND = `population beta = 0
individual ka ~ lognormal(1, 0.5)
individual V ~ lognormal(8, fixed(0.5)) + beta * log(wt / 70)
correlate ka, V
effects ~ student(5)
population a = positive(1)
conc = pk(ka, V, k = 0.1)
d/dt(x) = if(t < 2 and sex == "f", conc, -x^2)
x(0) = a
lag(depot) = min(a, 1)
observe dv ~ normal(conc + x, a) where not wt > 80
observe dv ~ events(hazard = a, cumulative = a * t, max = 1) where wt > 80
`;
const DATA = 'id,time,amt,dv,wt,sex\n1,0,100,.,70,f\n1,2,.,1,70,f\n2,3,.,1,90,m';

const TOKENS = SOUND.match(/[\w.]+|"f"|==|[^ ]/g);
const WORDS = [
  ...new Set(TOKENS),
  'constructor',
  '__proto__',
  '1e999',
  '0',
  '"',
  '#',
  '\r',
  '\u0000',
  'é',
  'ordinal',
  'time',
  'amt',
];

/** Whether the text was accepted. Anything but an `InputError` that points into the text fails the test. */
function isAccepted(text) {
  try {
    problemOf(text, DATA);
    return true;
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const { source, line, column } = error.place;
    if (source !== 'model' || error.reason === 'the model has no observe line') return false;
    const written = text.split(/\r\n|\r|\n/)[line - 1];
    expect(error.place.text).toBe(written);
    expect(column >= 1 && column <= written.length + 1).toBe(true);
    expect(error.message).not.toMatch(/[^\P{Cc}\n]/u);
    return false;
  }
}

function acceptedOf(texts, numRuns) {
  let accepted = 0;
  fc.assert(
    fc.property(texts, (text) => void (accepted += isAccepted(text))),
    { seed: 1, numRuns },
  );
  return accepted;
}

describe('a result or a located error comes from', () => {
  test('any text', () => {
    const words = fc.array(fc.constantFrom(...WORDS), { maxLength: 30 }).map((chosen) => chosen.join(' '));
    expect(acceptedOf(fc.oneof(fc.string({ unit: 'binary' }), fc.string(), words), 3000)).toBe(0);
  });

  test('a sound model with some tokens changed', () => {
    const edit = fc.tuple(fc.nat(TOKENS.length), fc.nat(2), fc.array(fc.constantFrom(...WORDS), { maxLength: 2 }));
    const texts = fc
      .array(edit, { minLength: 1, maxLength: 2 })
      .map((edits) =>
        edits.reduce((tokens, [at, cut, added]) => tokens.toSpliced(at, cut, ...added), TOKENS).join(' '),
      );
    expect(acceptedOf(texts, 4000)).toBeGreaterThan(200);
  });
});

const { nesting } = MODEL_LIMITS;
const HEAD = 'individual m ~ normal(1, 1)\npopulation a = positive(1)\n';
const observing = (mean) => `${HEAD}observe y ~ normal(${mean}, a)`;
const lines = (count, make) => range(count, make).join('\n');

/** Models of a given depth, whose mean is 1 where m is 1. */
const SHAPES = {
  brackets: (n) => observing(`${'('.repeat(n)}m${')'.repeat(n)}`),
  signs: (n) => observing(`${'- '.repeat(n - (n % 2))}m`),
  terms: (n) => observing(`m${' + m - m'.repeat(n / 2)}`),
  calls: (n) => observing(`${'abs('.repeat(n)}m${')'.repeat(n)}`),
  powers: (n) => observing(`${'1^'.repeat(n)}m`),
  definitions: (n) => `x0 = m\n${lines(n, (k) => `x${k + 1} = x${k}`)}\n${observing(`x${n}`)}`,
  'definitions that each use the last twice': (n) =>
    `x0 = m\n${lines(n / 2, (k) => `x${k + 1} = max(x${k}, x${k})`)}\n${observing(`x${n / 2}`)}`,
};
const LINEAR = readData(range(12, (k) => ({ id: k >> 1, y: 1 + (k >> 1) + (k % 2) / 2 })));
const OPTIONS = { backend: 'cpu', threads: 1 };

describe.each(Object.keys(SHAPES))('a model with many %s', (shape) => {
  test('is fitted just inside the limit', async () => {
    const model = parseModel(SHAPES[shape](nesting - 4));
    expectClose((await predict(model, LINEAR, OPTIONS)).predictions[0].pred, 1, 1e-9);
    expect((await fit(model, LINEAR, { ...OPTIONS, iterations: 2 })).logLikelihood.value).toBeLessThan(0);
  });

  test.each([nesting + 4, 10_000])('is refused at a depth of %d', (depth) => {
    expect(() => parseModel(SHAPES[shape](depth))).toThrow(/line \d+: .* limit of 300 levels/);
  });
});

test('a tall tree that is made of short chains is refused', () => {
  const tall = range(200).reduce((inner) => `(${inner}${'+1'.repeat(250)})`, '1');
  for (const text of [observing(tall), `population b = ${tall}`, `individual V ~ normal(1, 1) + 2 * ${tall}`])
    expect(() => parseModel(text)).toThrow(/limit of 300 levels/);
});

test.each(['cpu', 'webgpu'])('a long chain of operations overflows no stack on %s', async (backend) => {
  const depth = backend === 'cpu' ? 280 : 10;
  const chain = range(depth).reduce((inner) => `min(${inner}${', a'.repeat(99)})`, 'exp(m)');
  const { predictions } = await predict(parseModel(observing(`${chain}^a`)), LINEAR, { ...OPTIONS, backend });
  expectClose(predictions[0].pred, 1, 1e-6);
});

const OBSERVE = '\nobserve y ~ normal(0, 1)';
const sumOf = (terms) =>
  terms.length < 2 ? terms[0] : `(${[0, 1].map((odd) => sumOf(terms.filter((_, k) => k % 2 === odd))).join('+')})`;
const SIZES = {
  characters: (n) => `${'#'.repeat(n - OBSERVE.length)}${OBSERVE}`,
  randomEffects: (n) => lines(n, (k) => `individual x${k} ~ normal(0, 1)`) + OBSERVE,
  populationParameters: (n) => lines(n, (k) => `population x${k} = 0`) + OBSERVE,
  states: (n) => lines(n, (k) => `d/dt(x${k}) = 0`) + OBSERVE,
  outcomes: (n) => lines(n, (k) => `observe y${k} ~ normal(0, 1)`),
  arguments: (n) => `observe y ~ ordinal(${range(n).join()})`,
  names: (n) => `x = ${sumOf(range(n, (k) => `c${k}`))}${OBSERVE}`,
};

test.each(Object.keys(SIZES))('the limit on %s is exact, and its refusal names it', (name) => {
  const limit = MODEL_LIMITS[name];
  expect(parseModel(SIZES[name](limit)).source).toBe('model');
  expect(() => parseModel(SIZES[name](limit + 1))).toThrow(`limit of ${limit} `);
});

test('a chain of as many states as the limit allows is solved', async () => {
  const { states } = MODEL_LIMITS;
  const chain = lines(states, (k) => `d/dt(x${k}) = a * (${k > 0 ? `x${k - 1}` : 0} - x${k})`);
  const data = readData('id,time,amt,y\n1,0,1,.\n1,50,.,0');
  const { predictions } = await predict(parseModel(`${chain}\n${observing(`x${states - 1}`)}`), data, OPTIONS);
  const poisson = range(states - 1).reduce((mass, k) => (mass * 50) / (k + 1), Math.exp(-50));
  expectClose(predictions[0].pred, poisson, 1e-6);
});
