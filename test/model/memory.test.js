// previous(...), tad() and lastdose(), against models that say the same by hand.
import { describe, expect, it } from 'vitest';
import { parseModel, predict, readData, writeData } from '../../src/index.ts';
import { designOf, fitText, scoresOf, simulated } from '../support/fits.js';
import { logGaussian } from '../support/gaussian.js';
import { BACKENDS } from '../support/kernels.js';
import { expectClose, expectShare, expectWithinError, range, total } from '../support/numbers.js';
import { integral, lgamma } from '../support/references.js';
import { bySubject, rowsOf } from '../support/simulation.js';

const predicted = async (text, rows, options) =>
  (await predict(parseModel(text), readData(rows.join('\n')), options)).predictions.map(({ pred }) => pred);
const observing = (value, lines = '') => `${lines}\nobserve dv ~ normal(${value}, 1)`;

describe('previous', () => {
  it('counts every row, and starts again with each subject', async () => {
    const rows = ['id,time,x,dv', '1,1,2,0', '1,2,3,.', '1,3,4,0', '2,1,7,0'];
    expect(await predicted(observing('sum', 'sum = previous(sum, 10) + x'), rows)).toEqual([12, 19, 17]);
  });

  it('passes over missing values, and over the observed column on a dose row or where MDV is 1', async () => {
    const rows = [
      'id,time,amt,mdv,dv',
      '1,0,.,0,5',
      '1,1,100,1,0',
      '1,2,.,0,.',
      '1,2.5,.,1,0',
      '1,3,.,0,7',
      '1,4,.,0,1',
    ];
    expect(await predicted(observing('previous(dv, -1) + 0 * pk(V = 1, k = 1)'), rows)).toEqual([-1, 5, 7]);
    expect(await predicted(observing('previous(t + 0 * dv, -1)'), rows)).toEqual([-1, 0, 3]);
  });

  it('reaches further back when it is nested, and gives all outcomes of a row the same value', async () => {
    const text = 'observe dv ~ normal(previous(previous(t, -1), -2), 1)\nobserve z ~ normal(previous(dv, 0), 1)';
    expect(await predicted(text, ['id,time,dv,z', '1,1,5,0', '1,2,6,0', '1,4,7,0'])).toEqual([-2, 0, -1, 5, 1, 6]);
  });

  it('reads a state as its record leaves it, and can drive an equation', async () => {
    const text = observing('total', 'd/dt(store) = 0\nd/dt(total) = previous(store, 0)');
    expectClose(await predicted(text, ['id,time,amt,dv', '1,0,3,.', '1,2,.,0', '1,4,1,.', '1,5,.,0']), [6, 16], 1e-6);
  });

  it('reads the predictions in a design', async () => {
    expect(await predicted(observing('2 * previous(dv, 1)'), ['id,time,dv', '1,1,.', '1,2,.', '1,3,.'])).toEqual([
      2, 4, 8,
    ]);
  });
});

describe.each(BACKENDS)('on %s', (backend) => {
  it('a Markov model is simulated from its own draws', async () => {
    const text = 'observe dv ~ bernoulli(if(previous(dv, 0) == 1, 0.9, 0.2))';
    const pairs = bySubject(
      rowsOf(
        writeData(await simulated(text, readData(range(6, (time) => ({ id: 1, time }))), { backend, subjects: 500 })),
      ),
    ).flatMap((rows) => rows.slice(1).map(({ dv }, k) => [rows[k].dv, dv]));
    for (const [before, probability] of [
      [0, 0.2],
      [1, 0.9],
    ])
      expectShare(
        pairs.filter(([own]) => own === before),
        ([, dv]) => dv === 1,
        probability,
      );
  });

  it('autocorrelated residuals have the likelihood of their covariance, and are recovered', async () => {
    const text = `individual u ~ normal(10, 2)\npopulation r = unit(0.6)\npopulation a = positive(1)
      rho = r^(t - previous(t, -1000))\nobserve dv ~ normal(u + rho * previous(dv - u, 0), a * sqrt(1 - rho^2))`;
    const data = await simulated(text, designOf(60, [0, 1, 2, 4, 5, 8]), { backend });
    const result = await fitText(text, data, { backend, set: { r: 0.2 } });
    const { u_pop, omega_u, r, a } = Object.fromEntries(
      Object.entries(result.estimates).map(([name, { value }]) => [name, value]),
    );
    const exact = bySubject(rowsOf(writeData(data))).map((rows) =>
      logGaussian(
        rows.map(({ dv }) => dv - u_pop),
        rows.map((x) => rows.map((y) => omega_u ** 2 + a ** 2 * r ** Math.abs(x.time - y.time))),
      ),
    );
    expectWithinError(result.logLikelihood.value, total(exact), Math.max(0.01, result.logLikelihood.se));
    for (const score of scoresOf(result, { u_pop: 10, omega_u: 2, r: 0.6, a: 1 })) expectWithinError(score, 0, 1);
  });
});

describe('the latest dose', () => {
  it('counts ADDL, is 0 before the first, and is forgotten at a reset', async () => {
    const rows = [
      'id,time,amt,ii,addl,evid,dv',
      '1,1,.,.,.,0,0',
      '1,2,100,12,1,1,.',
      '1,5,.,.,.,0,0',
      '1,15,.,.,.,0,0',
      '1,20,.,.,.,3,.',
      '1,21,.,.,.,0,0',
    ];
    expect(await predicted(observing('lastdose() + tad()'), rows)).toEqual([0, 103, 101, 0]);
  });

  const transit = (
    rate,
  ) => `individual V ~ lognormal(10, 0.2)\npopulation n = positive(6)\npopulation ktr = positive(${rate})
    F(body) = 0\nd/dt(body) = lastdose() * ktr * (ktr * tad())^n * exp(-ktr * tad() - lgamma(n + 1)) - 0.05 * body
    observe dv ~ lognormal(body / V, 0.1)`;
  const after = (rate) => (t) =>
    10 *
    integral(
      (s) => rate * (rate * s) ** 6 * Math.exp(-rate * s - lgamma(7) - 0.05 * (t - s)),
      0,
      Math.min(t, 50 / rate),
    );

  it.each([4, 200])('gives transit absorption at a rate of %s, however long the gap after a dose', async (rate) => {
    const rows = ['id,time,amt,dv', '1,0,100,.', '1,2,.,1', '1,48,100,.', '1,96,.,1'];
    expectClose(await predicted(transit(rate), rows), [after(rate)(2), after(rate)(96) + after(rate)(48)], 1e-4);
  });

  it('does so at steady state', async () => {
    const exact = total(range(30, (k) => after(4)(3 + 24 * k)));
    expectClose(await predicted(transit(4), ['id,time,amt,ss,ii,dv', '1,0,100,1,24,.', '1,3,.,.,.,1']), [exact], 1e-3);
  });

  it('can be differentiated through', async () => {
    const design = designOf(20, [0, 1, 1.5, 2, 3, 24, 25, 26], (_, t) => ({ amt: t % 24 ? 0 : 100 }));
    const result = await fitText(transit(4), await simulated(transit(4), design), { set: { n: 3, ktr: 2 } });
    expect([result.converged, result.warnings]).toEqual([true, []]);
    for (const score of scoresOf(result, { V_pop: 10, omega_V: 0.2, n: 6, ktr: 4 })) expectWithinError(score, 0, 1);
  });
});
