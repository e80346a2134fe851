// The individual parameters that are found in the code, and that finding them changes no number.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { convert } from '../../src/index.ts';
import { likelihoodParameters } from '../../src/problem/roles.ts';
import { bindProblem } from '../../src/problem/problem.ts';
import { checked } from '../../src/workflows/model.ts';
import { fitStream, inputsOf, predStream } from './support.js';

const INPUT = 'ID TIME WT SEX OCC DV';
const ROWS = [1, 2, 3]
  .flatMap((id) =>
    [1, 2, 3, 4].map((time) => [id, time, 50 + 10 * id, id % 2, 1 + (time > 2), 1 + ((id * time) % 3)].join()),
  )
  .join('\n');
const VALUES = '$THETA (0,2) 0.5 (0,0.8)\n$OMEGA 0.09\n$SIGMA 0.5';
const streamWith = (code, values = VALUES) =>
  predStream({ input: INPUT, code: `${code.replaceAll('|', '\n')}\nY = P*TIME + EPS(1)`, values });
const linesOf = (text) =>
  convert(...inputsOf(text, ROWS))
    .model.split('\n')
    .filter((line) => /^(individual|correlate)/.test(line))
    .map((line) => line.replace(/ +#.*/, ''));

test.each([
  ['P = THETA(1)*EXP(ETA(1))', 'P ~ lognormal(2, 0.3)'],
  ['MU_1 = LOG(THETA(1))|P = EXP(MU_1 + ETA(1))', 'P ~ lognormal(2, 0.3)'],
  ['P = EXP(THETA(2) + ETA(1))', `P ~ lognormal(${Number(Math.exp(0.5).toPrecision(12))}, 0.3)`],
  ['P = THETA(2) + THETA(1)*SEX + ETA(1)', 'P ~ normal(0.5, 0.3) + THETA1 * SEX'],
  ['TV = THETA(1)*(WT/70)**THETA(2)|P = TV*EXP(ETA(1))', 'P ~ lognormal(2, 0.3) + THETA2 * log(WT / 70)'],
  ['P = THETA(1)*EXP(ETA(1))|IF (SEX.EQ.1) P = P*THETA(3)', 'P ~ lognormal(2, 0.3) + log(THETA3) * (SEX == 1)'],
  ['P = THETA(1)*THETA(3)**SEX*EXP(ETA(1))', 'P ~ lognormal(2, 0.3) + log(THETA3) * SEX'],
  ['L = LOG(THETA(3)/(1 - THETA(3))) + ETA(1)|P = EXP(L)/(1 + EXP(L))', 'L_base ~ logitnormal(0.8, 0.3)'],
  // Nothing says that this THETA stays above 0.
  ['P = THETA(2)*EXP(ETA(1))', 'P_base ~ lognormal(fixed(1), 0.3)'],
  ['P = THETA(1)*TIME**THETA(2)*EXP(ETA(1))', 'P_base ~ lognormal(2, 0.3)'],
])('%s', (code, line) => expect(linesOf(streamWith(code))).toEqual([`individual ${line}`]));

test('a THETA that was found leaves the kernels', () => {
  const [stream, data] = inputsOf(streamWith('P = THETA(1)*(WT/70)**THETA(2)*THETA(3)**SEX*EXP(ETA(1))'), ROWS);
  const model = checked(stream, data);
  expect(
    likelihoodParameters(bindProblem(model, model.stream.arrange(data), {})).map((k) => model.parameters[k].name),
  ).toEqual(['SIGMA(1,1)']);
});

const REPEATED = '$THETA (0,2)\n$OMEGA 0.09\n$OMEGA BLOCK(1) 0.04\n$OMEGA BLOCK(1) SAME\n$SIGMA 0.5';

test.each([
  'IF (OCC.EQ.1) K = ETA(2)|IF (OCC.EQ.2) K = ETA(3)|P = THETA(1)*EXP(ETA(1) + K)',
  'O1 = 0|O2 = 0|IF (OCC.EQ.1) O1 = 1|IF (OCC.EQ.2) O2 = 1|P = THETA(1)*EXP(ETA(1) + O1*ETA(2) + O2*ETA(3))',
  'K = ETA(2)|IF (TIME.GT.2) K = ETA(3)|P = THETA(1)*EXP(ETA(1))*EXP(K)',
  'P = THETA(1)*EXP(ETA(1) + ETA(OCC + 1))',
])('SAME becomes occasions in %s', (code) =>
  expect(linesOf(streamWith(code, REPEATED))).toEqual(['individual P ~ lognormal(2, 0.3) + within(occasion, 0.2)']),
);

test.each([
  ['share their occasions if one is read on fewer rows', 'IF (TIME.EQ.2) J = ETA(4)|IF (TIME.EQ.4) J = ETA(5)', 1],
  [
    'keep their own occasions if a row needs different copies',
    'IF (TIME.EQ.1) J = ETA(4)|IF (TIME.GT.1) J = ETA(5)',
    2,
  ],
])('two repeated blocks %s', (_, second, columns) => {
  const code = `IF (OCC.EQ.1) K = ETA(2)|IF (OCC.EQ.2) K = ETA(3)|J = 0|${second}|P = THETA(1)*EXP(ETA(1) + K) + J`;
  const values = REPEATED.replace('$SIGMA', '$OMEGA BLOCK(1) 0.01\n$OMEGA BLOCK(1) SAME\n$SIGMA');
  const names = linesOf(streamWith(code, values)).flatMap((line) => /within\((\w+)/.exec(line)?.[1] ?? []);
  expect([names.length, new Set(names).size]).toEqual([2, columns]);
});

/** The objective by the trapezoid rule over one ETA. */
function exactObjective(meanOf) {
  const rows = ROWS.split('\n').map((line) => line.split(',').map(Number));
  return [1, 2, 3].reduce((total, subject) => {
    let integral = 0;
    for (let eta = -2.4; eta < 2.4; eta += 0.002) {
      const misfit = rows
        .filter(([id]) => id === subject)
        .reduce(
          (sum, [, TIME, WT, SEX, , DV]) =>
            sum + (DV - meanOf({ TIME, WT, SEX, eta }) * TIME) ** 2 / 0.5 + Math.log(0.5),
          0,
        );
      integral += (0.002 * Math.exp(-(misfit + eta ** 2 / 0.09) / 2)) / Math.sqrt(2 * Math.PI * 0.09);
    }
    return total - 2 * Math.log(integral);
  }, 0);
}

test('however a parameter is written, the objective is the integral over its ETA', async () => {
  const factors = [
    ['THETA(1)/4', () => 0.5],
    ['THETA(2)', () => 0.5],
    ['(WT/70)**THETA(2)', ({ WT }) => (WT / 70) ** 0.5],
    ['THETA(3)**SEX', ({ SEX }) => 0.8 ** SEX],
    ['EXP(-THETA(2)*(WT - 70)/50)', ({ WT }) => Math.exp((-0.5 * (WT - 70)) / 50)],
    ['1/THETA(3)', () => 1 / 0.8],
    ['(1 + THETA(2)*SEX)', ({ SEX }) => 1 + 0.5 * SEX],
    ['TIME**(-THETA(3))', ({ TIME }) => TIME ** -0.8],
    ['EXP(LOG(THETA(3)*WT/60) - SEX/THETA(1))', ({ WT, SEX }) => ((0.8 * WT) / 60) * Math.exp(-SEX / 2)],
  ];
  const conditions = [
    ['1.EQ.1', () => true],
    ['SEX.EQ.1', ({ SEX }) => SEX === 1],
    ['TIME.GT.2', ({ TIME }) => TIME > 2],
  ];
  const steps = fc.array(fc.tuple(fc.constantFrom(...conditions), fc.constantFrom(...factors)), {
    minLength: 1,
    maxLength: 4,
  });
  const property = fc.asyncProperty(steps, fc.nat(4), fc.boolean(), async (own, position, isAdded) => {
    const all = own.map(([[condition, holds], [factor, valueOf]]) => [
      `IF (${condition}) P = P*${factor}`,
      (value, row) => (holds(row) ? value * valueOf(row) : value),
    ]);
    all.splice(
      position,
      0,
      isAdded
        ? ['P = P + ETA(1)', (value, { eta }) => value + eta]
        : ['P = P*EXP(ETA(1))', (value, { eta }) => value * Math.exp(eta)],
    );
    const { ofv, logLikelihood } = await fitStream(
      streamWith(['P = 1', ...all.map(([line]) => line)].join('|')),
      ROWS,
      { evaluate: true },
    );
    // Five Monte Carlo errors of -2 log-likelihood, and the rounding of single precision.
    expect(Math.abs(ofv - exactObjective((row) => all.reduce((value, [, step]) => step(value, row), 1)))).toBeLessThan(
      10 * logLikelihood.se + 2e-3,
    );
  });
  await fc.assert(property, { seed: 1, numRuns: 40 });
});
