import { describe, expect, test } from 'vitest';
import { parseModel, predict, readData } from '../../src/index.ts';
import { BACKENDS } from '../support/kernels.js';
import { expectClose } from '../support/numbers.js';
import { concentrations, linearModel, regimens } from '../support/regimens.js';

async function predictions(backend, model, data, options) {
  const result = await predict(parseModel(model), readData(data), { backend, threads: 1, ...options });
  expect(result.backend.name).toBe(backend);
  return result.predictions.map(({ pred }) => pred);
}

const SYSTEMS = {
  'one compartment': { V: 10, Cl: 2 },
  'one compartment, with ka equal to k': { ka: 0.25, V: 8, Cl: 2 },
  'one compartment, with ka next to k': { ka: 0.25001, V: 8, Cl: 2 },
  'two compartments': { V: 10, Cl: 4, Q: 6, V2: 20 },
  'two compartments, with ka equal to a rate of disposition': { ka: 1, V: 4, Cl: 2, Q: 1, V2: 2 },
  'three compartments, with two that are alike': { V: 10, Cl: 5, Q: 3, V2: 10, Q2: 3, V3: 10 },
  'three compartments, with exchange 1,000 times faster than elimination': {
    ka: 1.3,
    V: 2,
    Cl: 3,
    Q: 3000,
    V2: 10,
    Q2: 2,
    V3: 8,
  },
};

const attributeLines = (name) =>
  `F(${name}) = 0.8\nlag(${name}) = 0.75 * delay\nrate(${name}) = 30\nduration(${name}) = 2.5`;
const attributesOf = ({ delay }) => ({ F: 0.8, lag: 0.75 * delay, rate: 30, duration: 2.5 });

describe.each(Object.keys(SYSTEMS))('%s, on generated regimens', (name) => {
  const parameters = SYSTEMS[name];
  const dosed = parameters.ka ? ['depot', 'central'] : ['central'];
  const rows = regimens(
    name.length,
    24,
    dosed.map((_, k) => k + 1),
  );
  let expected;

  test.each(BACKENDS.flatMap((backend) => ['pk', 'ode'].map((form) => [form, backend])))(
    'the %s form on %s is a sum of single doses',
    async (form, backend) => {
      expected ??= concentrations(rows, parameters, attributesOf);
      const model = [linearModel(form, parameters), ...dosed.map(attributeLines), 'observe y ~ normal(conc, 1)'];
      // In f32, rounding the fastest rate disturbs the slow ones by 2^-24 times their ratio.
      const ratio = Math.max(1, (parameters.Q ?? 0) / parameters.Cl);
      const tolerance = backend === 'cpu' ? 1e-6 : form === 'pk' ? 2e-5 + 2 ** -23 * ratio : 2e-4;
      const observed = rows.filter(({ evid }) => evid === 0);
      expectClose(await predictions(backend, model.join('\n'), rows), expected, tolerance, {
        floor: 0.1,
        label: (k) => `subject ${observed[k].id} at ${observed[k].time}`,
      });
    },
  );
});

describe.each(BACKENDS.flatMap((backend) => ['pk', 'ode'].map((form) => [form, backend])))(
  '%s on %s',
  (form, backend) => {
    const expectAmounts = async (lines, data, expected, options) => {
      const system = form === 'pk' ? 'amount = pk(V = 1, k)' : 'amount = central\nd/dt(central) = -k * central';
      const model = `population base = 0.1\n${system}\n${lines}\nobserve y ~ normal(amount, 1)`;
      expectClose(await predictions(backend, model, data, options), expected, 5e-5, { floor: 1 });
    };
    const after = (time) => 100 * Math.exp(-0.1 * time);

    test('records of one time act in file order, but a dose that ADDL places there acts first', () =>
      expectAmounts('k = base', 'id,time,amt,ii,addl,y\n1,0,.,.,.,0\n1,0,100,12,1,.\n1,0,.,.,.,0\n1,12,.,.,.,0', [
        0,
        100,
        100 + after(12),
      ]));

    test('a dose whose lag ends at an observation acts first, and takes the lag of its own row', () =>
      expectAmounts(
        'k = base\nlag(central) = wait * base * 10',
        'id,time,amt,wait,y\n1,0.1,100,0.2,.\n1,0.2,.,9,0\n1,0.3,.,9,0\n1,1,100,5,.\n1,2,100,0,.\n1,4,.,0,0\n1,7,.,0,0',
        [0, 100, after(3.7) + after(2), after(6.7) + after(5) + after(1)],
      ));

    test('a short infusion keeps its timing late in a long study', () =>
      expectAmounts('k = base', 'id,time,amt,rate,y\n1,87600.01,100,1000,.\n1,87600.06,.,.,0', [
        10_000 * -Math.expm1(-0.005),
      ]));

    test('time may start again at a reset, and CMT may be a name', () =>
      expectAmounts(
        'k = base',
        'id,time,amt,evid,cmt,y\n1,0,100,1,central,.\n1,5,.,0,.,0\n1,0,100,4,central,.\n1,2,.,0,.,0',
        [after(5), after(2)],
      ));

    test.each([
      ['previous', [after(2 + 3 * 3), after(2 + 3 * 3 + 2 * 4)]],
      ['next', [after(3 * 2 + 2 * 3), after(3 * 2 + 2 * 3 + 5 * 4)]],
    ])('between records a changing covariate takes its %s value', (covariates, expected) =>
      expectAmounts(
        'k = base * x',
        'id,time,amt,evid,x,y\n1,0,100,1,1,.\n1,2,.,2,3,.\n1,5,.,0,2,0\n1,9,.,0,5,0',
        expected,
        {
          covariates,
        },
      ),
    );

    test.each([
      ['previous', after(6) + after(2)],
      ['next', after(3 * 6) + after(3 * 2)],
    ])('a dose that ADDL adds changes no covariate, under the %s rule', (covariates, expected) =>
      expectAmounts('k = base * x', 'id,time,amt,ii,addl,x,y\n1,0,100,4,1,1,.\n1,6,.,.,.,3,0', [expected], {
        covariates,
      }),
    );

    test('a negative lag gives no prediction', async () => {
      const model = `${linearModel(form, { V: 1, Cl: 1 })}\nlag(central) = -V\nobserve y ~ normal(conc, 1)`;
      expect(await predictions(backend, model, 'id,time,amt,y\n1,0,100,.\n1,5,.,0')).toEqual([null]);
    });
  },
);

test.each(BACKENDS)(
  'pk drives a state of its own, which a reset returns to its starting value, on %s',
  async (backend) => {
    const model = `population ke = 0.5
    d/dt(effect) = ke * (pk(V = 1, k = 0.1) - effect)
    effect(0) = 7
    observe y ~ normal(effect, 1)`;
    const data = 'id,time,amt,evid,y\n1,0,100,1,.\n1,3,.,0,0\n1,4,.,3,.\n1,6,.,0,0';
    const expected = [7 * Math.exp(-1.5) + 125 * (Math.exp(-0.3) - Math.exp(-1.5)), 7 * Math.exp(-1)];
    expectClose(await predictions(backend, model, data), expected, 5e-5);
  },
);
