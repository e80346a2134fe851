// Each ADVAN against a plain integration of its rate constants.
import { expect, test } from 'vitest';
import { checked } from '../../src/workflows/model.ts';
import { expectClose, inputsOf, pkStream, predictionsOf } from './support.js';

const TIMES = [0.5, 1, 3, 8];
const ROWS = ['1,0,100,0', ...TIMES.map((time) => `1,${time},0,0`)].join('\n');

/** The amounts at TIMES after 100 into the first compartment, by Runge and Kutta's method. */
function integrated(slopes, size) {
  let [y, t] = [Array.from({ length: size }, (_, k) => (k === 0 ? 100 : 0)), 0];
  const h = 1 / 512;
  const moved = (by, share) => y.map((value, k) => value + share * h * by[k]);
  return TIMES.map((end) => {
    for (; t < end; t += h) {
      const k1 = slopes(y);
      const k2 = slopes(moved(k1, 0.5));
      const k3 = slopes(moved(k2, 0.5));
      const k4 = slopes(moved(k3, 1));
      y = moved(
        k1.map((value, k) => value + 2 * k2[k] + 2 * k3[k] + k4[k]),
        1 / 6,
      );
    }
    return y;
  });
}

/** `links` are [from, to, rate constant], counted from 1, with 0 for the output. */
function linear(links, size) {
  return integrated((y) => {
    const slopes = y.map(() => 0);
    for (const [from, to, rate] of links) {
      slopes[from - 1] -= rate * y[from - 1];
      if (to > 0) slopes[to - 1] += rate * y[from - 1];
    }
    return slopes;
  }, size);
}

const ONE = [[1, 0, 0.3]];
const TWO = [...ONE, [1, 2, 0.8], [2, 1, 0.4]];
const THREE = [...TWO, [1, 3, 0.2], [3, 1, 0.05]];
const oral = (links) => [[1, 2, 1.5], ...links.map(([from, to, rate]) => [from + 1, to && to + 1, rate])];
const [SUM, PRODUCT] = [0.3 + 0.8 + 0.4, 0.3 * 0.4];
const [ALPHA, BETA] = [1, -1].map((sign) => (SUM + sign * Math.sqrt(SUM ** 2 - 4 * PRODUCT)) / 2);

/** The three exponents of THREE, by bisection between its rate constants back. */
const EXPONENTS = [
  [1e-9, 0.05],
  [0.05, 0.4],
  [0.4, 5],
].map(([low, high]) => {
  const characteristic = (s) => 1.3 - s - (0.8 * 0.4) / (0.4 - s) - (0.2 * 0.05) / (0.05 - s);
  for (let round = 0; round < 60; round++)
    [low, high] = characteristic((low + high) / 2) > 0 ? [(low + high) / 2, high] : [low, (low + high) / 2];
  return low;
});
const NAMED = `ALPHA=${EXPONENTS[0]}|BETA=${EXPONENTS[1]}|GAMMA=${EXPONENTS[2]}`;

test.each([
  ['ADVAN1', 'K=0.3', ONE, 1],
  ['ADVAN1 TRANS2', 'CL=3|V=10', ONE, 1],
  ['ADVAN2', 'K=0.3|KA=1.5', oral(ONE), 2],
  ['ADVAN=ADVAN2 TRANS=TRANS2', 'CL=3|V=10|KA=1.5', oral(ONE), 2],
  ['ADVAN3', 'K=0.3|K12=0.8|K21=0.4', TWO, 1],
  ['ADVAN3', 'K=0.3|K12=0*THETA(1)|K21=0.4', ONE, 1],
  ['ADVAN3 TRANS3', 'CL=3|V=10|Q=8|VSS=30', TWO, 1],
  ['ADVAN3 TRANS4', 'CL=3|V1=10|Q=8|V2=20', TWO, 1],
  ['ADVAN3 TRANS5', `ALPHA=${ALPHA}|BETA=${BETA}|AOB=${(ALPHA - 0.4) / (0.4 - BETA)}`, TWO, 1],
  ['ADVAN3 TRANS6', `ALPHA=${ALPHA}|BETA=${BETA}|K21=0.4`, TWO, 1],
  ['ADVAN4', 'K=0.3|K23=0.8|K32=0.4|KA=1.5', oral(TWO), 2],
  ['ADVAN4 TRANS4', 'CL=3|V2=10|Q=8|V3=20|KA=1.5', oral(TWO), 2],
  ['ADVAN11', 'K=0.3|K12=0.8|K21=0.4|K13=0.2|K31=0.05', THREE, 1],
  ['ADVAN11 TRANS4', 'CL=3|V1=10|Q2=8|V2=20|Q3=2|V3=40', THREE, 1],
  ['ADVAN11 TRANS6', `${NAMED}|K21=0.4|K31=0.05`, THREE, 1],
  ['ADVAN12', 'K=0.3|K23=0.8|K32=0.4|K24=0.2|K42=0.05|KA=1.5', oral(THREE), 2],
  ['ADVAN12 TRANS4', 'CL=3|V2=10|Q3=8|V3=20|Q4=2|V4=40|KA=1.5', oral(THREE), 2],
  ['ADVAN12 TRANS6', `${NAMED}|K32=0.4|K42=0.05|KA=1.5`, oral(THREE), 2],
  ['ADVAN5\n$MODEL COMP=DEPOT COMP=CENTRAL COMP=OTHER', 'K12=1.5|K20=0.3|K2T3=0.8|K32=0.4', oral(TWO), 2],
  ['ADVAN7\n$MODEL COMP=(A DEFDOSE) COMP=(B DEFOBS)', 'K12=1.5|K23=0.3', oral(ONE), 2],
  [
    'ADVAN6 TOL=6\n$MODEL COMP=(DEPOT) COMP=(CENTRAL)',
    'KA=1.5|$DES|DADT(DEPOT)=-KA*A(1)|DADT(2)=KA*A(DEPOT)-0.3*A(2)',
    oral(ONE),
    2,
  ],
])('%s with %s', async (advan, pk, links, observed) => {
  const found = await predictionsOf(pkStream({ advan, pk: `S${observed}=4\n${pk.replaceAll('|', '\n')}` }), ROWS);
  expectClose(
    expect,
    found,
    linear(links, 4).map((amounts) => amounts[observed - 1] / 4),
    5e-4,
  );
});

test('ADVAN10', async () => {
  const found = await predictionsOf(pkStream({ advan: 'ADVAN10', pk: 'VM=20\nKM=30' }), ROWS);
  expectClose(expect, found, integrated(([amount]) => [(-20 * amount) / (30 + amount)], 1).flat(), 5e-4);
});

const decay = (time) => Math.exp(-0.3 * time);
const oneCompartment = (input, pk, rows) => predictionsOf(pkStream({ input, advan: 'ADVAN1', pk }), rows);

test('F, ALAG, and modelled rates and durations', async () => {
  const rows = '1,0,100,0,0\n1,3,0,0,0\n2,0,100,-1,0\n2,9,0,0,0\n3,0,100,-2,0\n3,9,0,0,0';
  const infused = (rate, length) => (rate / 0.3) * (1 - decay(length)) * decay(8 - length);
  const found = await oneCompartment('ID TIME AMT RATE DV', 'K=0.3\nF1=0.5\nALAG1=1\nR1=25\nD1=5', rows);
  expectClose(expect, found, [50 * decay(2), infused(25, 2), infused(10, 5)]);
});

test("a parameter takes the next record's covariate, and time starts at the first record", async () => {
  expectClose(expect, await oneCompartment('ID TIME AMT DV X', 'K=X', '1,0,100,0,9\n1,1,0,0,0.3\n1,2,0,0,0.6'), [
    100 * decay(1),
    100 * decay(3),
  ]);
  expectClose(expect, await oneCompartment('ID TIME AMT DV', 'K=0.3\nA_0(1)=100', '1,5,0,0\n1,7,0,0'), [
    100,
    100 * decay(2),
  ]);
});

test('an additional dose takes its F from the record after it', async () => {
  const found = await oneCompartment('ID TIME AMT ADDL II DV X', 'K=0.3\nF1=X', '1,0,100,1,2,0,1\n1,3,0,0,0,0,0.5');
  expectClose(expect, found, [100 * decay(3) + 50 * decay(1)]);
});

test('the output compartment collects while it is on, and a negative CMT empties it', async () => {
  const rows = '1,0,100,1,1,0\n1,1,0,2,2,0\n1,2,0,0,2,0\n1,3,0,0,-2,0\n1,4,0,2,2,0\n1,5,0,0,2,0\n1,5,0,0,1,0';
  const found = await oneCompartment('ID TIME AMT EVID CMT DV', 'K=0.3\nF0=0.5\nS2=2', rows);
  expectClose(
    expect,
    found,
    [25 * (decay(1) - decay(2)), 25 * (decay(1) - decay(3)), 25 * (decay(4) - decay(5)), 100 * decay(5)],
    5e-4,
  );
});

test('MTIME changes a parameter between records', async () => {
  const found = await oneCompartment('ID TIME AMT DV', 'MTIME(1)=2*THETA(1)\nK=0.3*(1+MPAST(1))', ROWS);
  expectClose(
    expect,
    found,
    TIMES.map((time) => 100 * decay(time + Math.max(0, time - 2))),
    5e-4,
  );
});

test("CALLFL=1 keeps the first record's items", async () => {
  expectClose(expect, await oneCompartment('ID TIME AMT DV X', 'CALLFL=1\nK=X', '1,0,100,0,0.3\n1,2,0,0,.'), [
    100 * decay(2),
  ]);
});

test('$PK sees the amounts of the record before', async () => {
  const text = pkStream({ advan: 'ADVAN1', pk: 'K=0.3\nOLD=A(1)', error: 'Y=OLD+EPS(1)' });
  expectClose(
    expect,
    await predictionsOf(text, ROWS),
    [0, ...TIMES.slice(0, -1)].map((time) => 100 * decay(time)),
  );
});

test.each([
  ['DADT(1)=-KA*A(1)|DADT(2)=KA*A(1)-CL/V*A(2)-Q*(A(2)/V-A(3)/V3)|DADT(3)=A(2)*Q/V-Q/V3*A(3)', true],
  ['DADT(1)=-KA*A(1)|DADT(2)=KA*A(1)-(CL/V+Q/V)*A(2)+Q/V3*A(3)|DADT(3)=Q/V*A(2)-Q/V3*A(3)', true],
  ['DADT(1)=-(KA+Q/V+CL/V)*A(1)+CL*A(2)+Q/V3*A(3)|DADT(2)=KA*A(1)-CL*A(2)|DADT(3)=Q/V*A(1)-Q/V3*A(3)', true],
  // A loss from the depot, one from a peripheral compartment, a chain, an input, and a product of amounts.
  ['DADT(1)=-KA*A(1)|DADT(2)=0.5*KA*A(1)-CL/V*A(2)-Q/V*A(2)+Q/V3*A(3)|DADT(3)=Q/V*A(2)-Q/V3*A(3)', false],
  ['DADT(1)=-KA*A(1)|DADT(2)=KA*A(1)-CL/V*A(2)-Q/V*A(2)+Q/V3*A(3)|DADT(3)=Q/V*A(2)-Q/V3*A(3)-0.1*A(3)', false],
  ['DADT(1)=-KA*A(1)|DADT(2)=KA*A(1)-Q/V*A(2)|DADT(3)=Q/V*A(2)-CL/V*A(3)', false],
  ['DADT(1)=1-KA*A(1)|DADT(2)=KA*A(1)-CL/V*A(2)-Q/V*A(2)+Q/V3*A(3)|DADT(3)=Q/V*A(2)-Q/V3*A(3)', false],
  ['DADT(1)=-KA*A(1)|DADT(2)=KA*A(1)-CL/V*A(2)*A(1)/50-Q/V*A(2)+Q/V3*A(3)|DADT(3)=Q/V*A(2)-Q/V3*A(3)', false],
])('%s has a closed form: %s', async (lines, isClosed) => {
  const code = lines.replaceAll('|', '\n');
  const text = pkStream({
    advan: 'ADVAN13\n$MODEL NCOMP=3',
    pk: `KA=1.5*THETA(1)\nCL=3*THETA(1)\nV=10*THETA(1)\nQ=8*THETA(1)\nV3=20*THETA(1)\n$DES\n${code}`,
    error: 'Y=A(1)+2*A(2)+3*A(3)+EPS(1)',
  });
  const slopes = new Function(
    'y',
    `const [KA, CL, V, Q, V3] = [1.5, 3, 10, 8, 20], A = (k) => y[k - 1], D = [];\n${code.replace(/DADT\((\d)\)/g, 'D[$1 - 1]')}\nreturn D;`,
  );
  expect(checked(...inputsOf(text, ROWS)).pk !== undefined).toBe(isClosed);
  expectClose(
    expect,
    await predictionsOf(text, ROWS),
    integrated(slopes, 3).map(([a, b, c]) => a + 2 * b + 3 * c),
    5e-4,
  );
});

test('F is the prediction in $ERROR, and T the time in $DES, though $PK has used those names', async () => {
  const text = pkStream({
    advan: 'ADVAN13 TOL=6\n$MODEL COMP=(CENTRAL)',
    pk: 'F = 0.5\nF1 = F\nT = 3\n$DES\nDADT(1) = -0.1*THETA(1)*T*A(1)',
    error: 'Y = T*F + EPS(1)',
  });
  expectClose(
    expect,
    await predictionsOf(text, ROWS),
    TIMES.map((time) => 3 * 50 * Math.exp(-0.05 * time ** 2)),
  );
});
