// Streams against the same models in our language, or against closed forms.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { bootstrap, convert, fit, parseModel, readData, sample, simulate, study, writeData } from '../../src/index.ts';
import { EXAMPLES } from '../support/command.js';
import { exampleData, fitText, modelText } from '../support/fits.js';
import { range } from '../support/numbers.js';
import { fitStream, inputsOf, pkStream, predStream, refusalOf } from './support.js';

const [PHENO, PHENO_ROWS] = ['mod', 'csv'].map((ending) =>
  readFileSync(join(EXAMPLES, `phenobarbital.${ending}`), 'utf8'),
);

/** Within five Monte Carlo errors, and the rounding of single precision. */
function expectSameLikelihood(a, b) {
  const [first, second] = [a, b].map(({ logLikelihood }) => logLikelihood);
  expect(Math.abs(first.value - second.value)).toBeLessThan(
    5 * Math.hypot(first.se, second.se) + 1e-5 * Math.abs(first.value),
  );
}

test('the example stream has the maximum of the example model', async () => {
  const [stream, own] = [
    await fitStream(PHENO, PHENO_ROWS),
    await fitText(modelText('phenobarbital'), exampleData('phenobarbital')),
  ];
  expectSameLikelihood(stream, own);
  expect(stream.ofv).toBeCloseTo(-2 * stream.logLikelihood.value - 155 * Math.log(2 * Math.PI), 8);
  for (const [name, other, power] of [
    ['THETA1', 'Cl_pop', 1],
    ['THETA4', 'beta_v', 1],
    ['OMEGA(2,2)', 'omega_V', 2],
    ['SIGMA(1,1)', 'b', 2],
  ]) {
    const [{ value, se }, wanted] = [stream.estimates[name], own.estimates[other]];
    // Each estimate's Monte Carlo error is 2.5% of its standard error, and so is that of the standard error.
    expect(Math.abs(value - wanted.value ** power)).toBeLessThan(5 * 0.025 * Math.SQRT2 * se);
    expect(Math.abs(se / (power * wanted.value ** (power - 1) * wanted.se) - 1)).toBeLessThan(5 * 0.025 * Math.SQRT2);
  }
  expect(stream.labels).toMatchObject({ THETA1: 'CL', THETA3: 'WT on CL' });
});

const DESIGN = range(12, (k) =>
  [0, 1, 3, 6, 12, 13, 16, 20].map((time) =>
    [k + 1, time + 2, time % 12 ? 0 : 100, 1, 1 + (time >= 12), 1 + (time % 2), 60 + k + time].join(),
  ),
)
  .flat()
  .join('\n');
const designed = (parts) => pkStream({ input: 'ID TIME AMT DV OCC DVID WT', advan: 'ADVAN1 TRANS2', ...parts });
const PK = 'CL = THETA(1)*EXP(ETA(1))\nV = THETA(2)*EXP(ETA(2))\nS1 = V';
const THETAS = '$THETA (0,2) (0,10) (0,0.4,1)';

test.each([
  [
    'a block, a changing covariate and two errors',
    {
      pk: PK.replace('THETA(1)', 'THETA(1)*(WT/70)**THETA(3)'),
      error: 'Y = F*(1 + EPS(1)) + EPS(2)',
      values: `${THETAS}\n$OMEGA BLOCK(2) 0.1 0.05 0.1\n$SIGMA BLOCK(2) 0.02 0.01 0.1`,
    },
  ],
  [
    'occasions',
    {
      pk: PK.replace('ETA(1))', 'ETA(1) + ETA(OCC + 2))'),
      values: `${THETAS}\n$OMEGA 0.1 0.1\n$OMEGA BLOCK(1) 0.05\n$OMEGA BLOCK SAME\n$SIGMA 0.3`,
    },
  ],
  [
    'a mixture',
    {
      pk: `${PK}\nIF (MIXNUM.EQ.2) CL = CL*3\n$MIX\nNSPOP = 2\nP(1) = THETA(3)\nP(2) = 1 - THETA(3)`,
      values: `${THETAS}\n$OMEGA 0.1 0.1\n$SIGMA 0.3`,
    },
  ],
  [
    'the M3 method',
    {
      pk: PK,
      error: 'IF (DV.GE.1) THEN\nY = F + THETA(3)*EPS(1)\nELSE\nF_FLAG = 1\nY = PHI((1 - F)/THETA(3))\nENDIF',
      values: `${THETAS}\n$OMEGA 0.1 0.1\n$SIGMA 1 FIX`,
    },
  ],
  [
    'two kinds of observation, and a residual that is carried',
    {
      pk: PK,
      error:
        'IF (NEWIND.NE.2) OLD = 0\nY = F + THETA(3)*OLD + EPS(1)\nIF (DVID.EQ.2) Y = 2*F + EPS(2)\nIF (MDV.EQ.0) OLD = DV - F',
      values: `${THETAS}\n$OMEGA 0.1 0.1\n$SIGMA 0.3 0.5`,
    },
  ],
  [
    'equations that start at the first record',
    {
      advan: 'ADVAN13\n$MODEL COMP=C',
      pk: `${PK}\nIF (AMT.GT.0) TDOS = TIME\nA_0(1) = 50\n$DES\nDADT(1) = -CL/V*A(1) + EXP(TDOS - T - 12) + TIME/20`,
      values: `${THETAS}\n$OMEGA 0.1 0.1\n$SIGMA 0.3`,
    },
  ],
])('what convert prints has the same likelihood: %s', async (_, parts) => {
  const text = designed(parts);
  const rows = writeData((await simulate(...inputsOf(text, DESIGN))).data);
  const { model, data, options, warnings } = convert(...inputsOf(text, rows));
  expect(warnings).toEqual([]);
  const own = await fit(parseModel(model), readData(writeData(data)), { ...options, evaluate: true, threads: 1 });
  expectSameLikelihood(await fitStream(text, rows, { evaluate: true }), own);
});

test('convert says what it cannot express', () => {
  const values = '$THETA 1\n$OMEGA BLOCK(1) 0.1\n$OMEGA BLOCK SAME\n$SIGMA 1';
  const { warnings, model } = convert(
    ...inputsOf(
      predStream({ code: 'A = THETA(1) + ETA(1)\nB = EXP(ETA(2))\nY = A*B + EPS(1)', values }),
      '1,0,1\n1,1,2',
    ),
  );
  expect(warnings).toEqual(['Our language cannot express that B and A have one variance.']);
  expect(model).toContain(`# ${warnings[0]}`);
});

test('M3 code keeps a tail that no double could hold', async () => {
  const code = 'F_FLAG = 1\nY = PHI((0 - THETA(1))/1)';
  const { ofv } = await fitStream(predStream({ code, values: '$THETA 50 FIX' }), '1,0,0');
  expect(ofv).toBeCloseTo(2500 + 2 * Math.log(50 * Math.sqrt(2 * Math.PI)) + 2 / 2500, 2);
});

const COUNTS = [3, 0, 2, 5, 1, 4];
const COUNT_ROWS = COUNTS.map((count, k) => `${k},0,${count}`).join('\n');

test.each([
  ['$EST LIKE', 'Y = EXP(LL)'],
  ['$EST -2LL', 'Y = -2*LL'],
  ['$EST', 'F_FLAG = 2\nY = -2*LL'],
])('a likelihood under %s', async (step, line) => {
  const code = `LL = DV*LOG(THETA(1)) - THETA(1) - GAMLN(DV + 1)\n${line}`;
  const { estimates, ofv, logLikelihood } = await fitStream(
    predStream({ code, values: `$THETA (0,1)\n${step}` }),
    COUNT_ROWS,
  );
  expect([estimates.THETA1.value, estimates.THETA1.se, ofv]).toEqual([
    expect.closeTo(2.5, 3),
    expect.closeTo(Math.sqrt(2.5 / 6), 3),
    -2 * logLikelihood.value,
  ]);
});

test("with no $SIGMA, the data are one subject's, and OMEGA is the residual variance", async () => {
  const { estimates } = await fitStream(
    predStream({ input: 'DROP TIME DV', code: 'Y = THETA(1) + ETA(1)', values: '$THETA 1\n$OMEGA 1' }),
    COUNT_ROWS,
  );
  expect([estimates.THETA1.value, estimates['OMEGA(1,1)'].value]).toEqual([
    expect.closeTo(2.5, 3),
    expect.closeTo(17.5 / 6, 3),
  ]);
});

test.each([
  ['$THETAP 10 FIX\n$THETAPV 0.5 FIX\n$PRIOR NWPRI', 5],
  ['$THETA 10 FIX\n$OMEGA 0.5 FIX\n$PRIOR NWPRI NTHETA=1 NETA=0 NTHP=1', 5],
  ['$THETAP 10 FIX\n$THETAPV 0.5 FIX\n$PRIOR NWPRI\n$EST NOPRIOR=1', 2.5],
])('a normal prior moves the mean by its precision: %j', async (prior, wanted) => {
  const { estimates } = await fitStream(
    predStream({ code: 'Y = THETA(1) + EPS(1)', values: `$THETA 1\n$SIGMA 1.5 FIX\n${prior}` }),
    COUNT_ROWS,
  );
  expect(estimates.THETA1.value).toBeCloseTo(wanted, 3);
});

test('an inverse Wishart prior counts as that many observations at its mode', async () => {
  const values = '$THETA 2.5 FIX\n$SIGMA 1\n$PRIOR NWPRI\n$SIGMAP 10 FIX\n$SIGMAPD 4 FIX';
  const { estimates } = await fitStream(predStream({ code: 'Y = THETA(1) + EPS(1)', values }), COUNT_ROWS);
  expect(estimates['SIGMA(1,1)'].value).toBeCloseTo((17.5 + 4 * 10) / (6 + 4), 2);
});

test('a simulation runs the code for ICALL 4, and takes EPS as it is written', async () => {
  const rows = range(4000, (k) => `${k},0,0`).join('\n');
  const drawn = async (code, rest) => [
    ...(await simulate(...inputsOf(predStream({ code, values: `$THETA 0.3\n${rest}` }), rows))).data.columns[2].numbers,
  ];
  const mean = (values) => values.reduce((a, b) => a + b) / values.length;
  const binary = await drawn(
    'Y = THETA(1)**DV*(1 - THETA(1))**(1 - DV)\nIF (ICALL.EQ.4) THEN\nCALL RANDOM(2, R)\nDV = 0\nIF (R.LT.THETA(1)) DV = 1\nENDIF',
    '$EST LIKE\n$SIM (7) (8 UNIFORM)',
  );
  expect(Math.abs(mean(binary) - 0.3)).toBeLessThan(4 * Math.sqrt(0.21 / 4000));
  const skewed = await drawn('Y = THETA(1)*EXP(EPS(1))', '$SIGMA 4');
  expect(Math.abs(mean(skewed.map((value) => Math.log(value / 0.3) ** 2)) - 4)).toBeLessThan(
    4 * 4 * Math.sqrt(2 / 4000),
  );
});

test('sample, study and bootstrap take a stream', async () => {
  const inputs = inputsOf(PHENO, PHENO_ROWS);
  const { estimates } = await fit(...inputs);
  const options = { estimates, threads: 1, replicates: 12 };
  expect(Object.keys((await sample(...inputs, { estimates, draws: 50, subjects: ['1'] })).links)).toEqual(['CL', 'V']);
  for (const { parameters } of [await study(...inputs, options), await bootstrap(...inputs, options)])
    expect(Math.abs(parameters.THETA2.mean - estimates.THETA2.value)).toBeLessThan(
      (5 * estimates.THETA2.se) / Math.sqrt(12),
    );
});

test('a simulation that would not be the one that the stream asks for is refused', async () => {
  const rows = range(8).flatMap((id) => [`${id},1,0,70,0`, `${id},2,0,70,0`]);
  const inputs = (code, more = '') =>
    inputsOf(
      predStream({
        input: 'ID TIME DV WT REP',
        code: `${code}\nY = THETA(1)*WT + ETA(1) + EPS(1)`,
        values: `$THETA 1\n$OMEGA 4\n$SIGMA 1\n$SIM (1) ${more}`,
      }),
      rows.join('\n'),
    );
  const options = { replicates: 1, backend: 'cpu', threads: 1 };
  expect(await refusalOf(() => simulate(...inputs('', 'TRUE=PRIOR')))).toMatchObject({
    reason: expect.stringContaining('TRUE=PRIOR'),
    place: { line: 10 },
  });
  expect(await refusalOf(() => study(...inputs('IF (ICALL.EQ.4) WT = 40'), options))).toMatchObject({
    reason: expect.stringContaining('the simulation assigns WT, which the fit needs'),
    place: { line: 5 },
  });
  const { warnings } = await study(...inputs('IF (ICALL.EQ.4) REP = IREP'), options);
  expect(warnings.join()).toContain("keep the design's REP");
});
