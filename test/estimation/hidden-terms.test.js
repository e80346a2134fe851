// Covariate effects in definitions. A term that is found must leave the likelihood as it is, for every subject and value.
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { ModeFinder } from '../../src/conditional/modes/finder.ts';
import { prepareProblem } from '../../src/conditional/prepare.ts';
import { withTermsAbsorbed } from '../../src/estimation/absorb.ts';
import { parseModel } from '../../src/index.ts';
import { bind } from '../../src/workflows/binding/bind.ts';
import { withEngine } from '../../src/workflows/engine.ts';
import { checked } from '../../src/workflows/model.ts';
import { designOf, fitText, simulated } from '../support/fits.js';
import { range } from '../support/numbers.js';

const DESIGN = designOf(30, [1, 2, 4, 8], (k, t) => ({
  dv: 1 + t / 9,
  wt: 50 + k,
  sex: k % 2,
  age: Math.sin(k),
  x: t * k,
}));
const HEAD =
  'individual u ~ lognormal(2, 0.3)\nindividual v ~ normal(1, 0.3)\npopulation b = 0.3\npopulation c = positive(1.4)\npopulation a = positive(1)';

/** The names of the parameters that became coefficients, after checking that no density has changed. */
async function absorbedIn(mean) {
  const model = checked(parseModel(`${HEAD}\nobserve dv ~ normal(${mean} + 0 * (u + v + b + c), a)`), DESIGN, {});
  const { problem, space } = await withEngine({ threads: 1 }, (engine) =>
    bind(engine, model, DESIGN, {}, 'likelihood'),
  );
  const written = { prepared: await prepareProblem(problem, 'linearised'), space };
  const fitted = withTermsAbsorbed(written);
  const [before, after] = [written, fitted].map(({ prepared, space: own }) => {
    const finder = new ModeFinder(prepared.subjectModel, prepared.packed);
    return range(
      30,
      (k) => (finder.begin(own.population(own.start), k), finder.logJointAt(Float64Array.of(0.4, -0.7))),
    );
  });
  after.forEach((value, k) => value === before[k] || expect(value / before[k], mean).toBeCloseTo(1, 9));
  return space.estimated
    .filter((k) => !fitted.space.estimated.includes(k))
    .map((k) => model.parameters[k].name)
    .join();
}

describe('a parameter becomes a coefficient', () => {
  it.each([
    ['u * (wt / 70)^b * t + v', 'b'],
    ['u * wt^b * c^sex * t + v', 'b,c'],
    ['u / exp(b * age - b * sex / 2) + v * t', 'b'],
    ['u * t + (v + b * age)', 'b'],
    ['u * exp(b * age) * t + (v - b * sex)', 'b'],
    ['log(u) + v + b * age', 'b'],
    ['u * exp(b * x / 99) + v', ''],
    ['u * (1 + b * age) * t + v', ''],
    ['u * exp(b * age) * t + v * b', ''],
    ['u * exp(b * age) * t + u + v', ''],
    ['u * exp(b * b * age) * t + v', ''],
    ['u * exp(max(b, -5) * age) * t + v', ''],
    ['u * t + (v + c * age)', ''],
  ])('in %s: %s', async (mean, names) => expect(await absorbedIn(mean)).toBe(names));

  it('without changing the density of any expression', async () => {
    const { expression } = fc.letrec((tie) => ({
      expression: fc.oneof(
        { maxDepth: 3, depthSize: 'xlarge' },
        fc.constantFrom(
          'u',
          'v',
          'u * exp(b * age)',
          '(v + b * sex)',
          'b * age',
          'c^sex',
          'exp(b * sex)',
          '(wt / 70)^b',
          't',
        ),
        {
          weight: 3,
          arbitrary: fc
            .tuple(tie('expression'), fc.constantFrom('+', '-', '*', '/'), tie('expression'))
            .map((parts) => `((${parts[0]}) ${parts[1]} (${parts[2]}))`),
        },
      ),
    }));
    const found = [];
    for (const mean of fc.sample(expression, { seed: 1, numRuns: 300 })) found.push(await absorbedIn(mean));
    expect(found.filter(Boolean).length).toBeGreaterThan(10);
  });
});

it('a fit is that of the same term, and its individuals are those of the model as it is written', async () => {
  const text = (term, factor) =>
    `population b = 0.75\nindividual k ~ lognormal(0.2, 0.3)${term}\npopulation a = positive(0.05)\nobserve dv ~ normal(exp(-(k${factor}) * t), a)`;
  const [asTerm, inDefinition] = [text(' + b * log(wt / 70)', ''), text('', ' * (wt / 70)^b')];
  const data = await simulated(asTerm, DESIGN, { seed: 2 });
  const [term, hidden] = [
    await fitText(asTerm, data, { details: true }),
    await fitText(inDefinition, data, { details: true }),
  ];
  for (const [name, { value, se }] of Object.entries(term.estimates)) {
    expect(Math.abs(hidden.estimates[name].value - value), name).toBeLessThan(0.01 * se);
    expect(hidden.estimates[name].se / se, name).toBeCloseTo(1, 2);
  }
  const column = ({ details }, table, name) => details[table].find((own) => own.name === name).values;
  column(hidden, 'individuals', 'mode_k').forEach((k, subject) =>
    expect(k * ((50 + subject) / 70) ** hidden.estimates.b.value).toBeCloseTo(
      column(term, 'individuals', 'mode_k')[subject],
      4,
    ),
  );
  column(hidden, 'predictions', 'ipred').forEach((value, k) =>
    expect(value).toBeCloseTo(column(term, 'predictions', 'ipred')[k], 4),
  );
});
