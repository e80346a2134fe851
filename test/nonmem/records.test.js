import { expect, test } from 'vitest';
import { entriesOf, readStream } from '../../src/frontends/nonmem/stream.ts';
import { fitStream, pkStream, predictionsOf, predStream, refusalOf, streamOf } from './support.js';

const CODE = 'Y = THETA(1) + EPS(1)';
const read = (values) => readStream(predStream({ code: CODE, values }), 'run.mod');
const matrixOf = (omega) =>
  entriesOf(read(`$THETA 1\n$SIGMA 1\n${omega}`))
    .filter(({ name }) => name.startsWith('OMEGA'))
    .map(({ value, role }) => `${Number(value.toPrecision(6))}${role === 'free' ? '' : ` ${role}`}`)
    .join(', ');

test('$THETA has bounds, FIX, repeats, names and comments', () => {
  const { thetas } = read(
    '$THETA 1 (0,2) (0 3 9) ; third\n(4 FIX) 5 fixed (0,6)x2 (-INF,7,INF) CL=(0,,2) (8,8,8) 9FIX (0,1,1000000)',
  );
  expect(thetas.map(({ low, value, high, fixed }) => (fixed ? `${value} fixed` : `${low} ${value} ${high}`))).toEqual([
    '-Infinity 1 Infinity',
    '0 2 Infinity',
    '0 3 9',
    '4 fixed',
    '5 fixed',
    '0 6 Infinity',
    '0 6 Infinity',
    '-Infinity 7 Infinity',
    '0 1 2',
    '8 fixed',
    '9 fixed',
    '0 1 Infinity',
  ]);
  expect([thetas[2].comment, thetas[8].symbol]).toEqual(['third', 'CL']);
});

test.each([
  ['$OMEGA 0.1 0.2 FIX', '0.1, 0 zero, 0.2 fixed'],
  ['$OMEGA (0.3 SD)x2', '0.09, 0 zero, 0.09'],
  ['$OMEGA BLOCK(2) 0.1 0.01 0.2 FIX', '0.1 fixed, 0.01 fixed, 0.2 fixed'],
  ['$OME BLOCK(2) STANDARD CORRELATION 0.2 0.5 0.3', '0.04, 0.03, 0.09'],
  ['$omega block(2) cholesky 1 2 3', '1, 2, 13'],
  ['$OMEGA BLOCK(2) VALUES(0.4, 0.1)', '0.4, 0.1, 0.4'],
  ['$OMEGA BLOCK(3) 1 0.1 1 0 0.1 1', '1, 0.1, 1, 0 zero, 0.1, 1'],
  ['$OMEGA BLOCK(1) 0.1\n$OMEGA BLOCK SAME(2)', '0.1, 0 zero, 0.1 copy, 0 zero, 0 zero, 0.1 copy'],
])('%s', (omega, wanted) => expect(matrixOf(omega)).toBe(wanted));

test('the parameters have the names of an .ext file', () => {
  const values = '$THETA 1 2 FIX 3\n$OMEGA BLOCK(2) 1 0.1 1\n$OMEGA BLOCK SAME\n$SIGMA 1';
  expect(streamOf(predStream({ code: CODE, values })).parameters).toEqual([
    'THETA1',
    'THETA3',
    'OMEGA(1,1)',
    'OMEGA(2,1)',
    'OMEGA(2,2)',
    'SIGMA(1,1)',
  ]);
});

test('names and $ABBREVIATED stand for subscripts', async () => {
  const values =
    '$THETA A=1 10 100 1000 10000\n$SIGMA 1\n$ABBR REPLACE THETA(B,C)=THETA(2,3)\n$ABBR REPLACE THETA(X)=THETA(4,5) REPLACE TWO=2';
  const code = 'Y = THETA(A) + TWO*THETA(B) + THETA(C) + THETA(X) + EPS(1)';
  expect(await predictionsOf(predStream({ input: 'ID X DV', code, values }), '1,1,0\n1,2,0\n1,3,0')).toEqual([
    1121, 10121, 121,
  ]);
});

test.each([
  ['$EST MAXEVAL=0', true],
  ['$EST METHOD=1 MAX=0\n$EST METHOD=IMP EONLY=1', true],
  ['$EST METHOD=SAEM\n$EST METHOD=IMP EONLY=1', false],
  ['$EST MAXEVAL=9999\n$EST MAXEVAL=0', false],
])('%j evaluates: %s', (steps, evaluates) =>
  expect(read(`$THETA 1\n$SIGMA 1\n${steps}`).estimation.evaluates).toBe(evaluates),
);

test('options that only tune NONMEM are listed once', async () => {
  const values = '$THETA 1\n$SIGMA 1\n$SIZES LTH=50\n$EST NSIG=3 PRINT=5\n$EST PRINT=1 NOABORT\n$COV PRINT=E';
  const { warnings } = await fitStream(predStream({ code: CODE, values }), '1,0,1\n1,1,2\n1,2,4');
  expect(warnings).toEqual(['These only tune or steer NONMEM, and are ignored: $SIZES, NSIG, PRINT, NOABORT.']);
});

const withLine = (line) => pkStream({ advan: 'ADVAN1', pk: `K = THETA(1)\n${line}` });

test.each([
  ['L2', predStream({ input: 'ID L2 DV', code: CODE }), 2],
  ['$LEVEL', withLine('$LEVEL SID=(2[1])'), 7],
  ['$MSFI', withLine('$MSFI run.msf'), 7],
  ['delay', pkStream({ advan: 'ADVAN16', pk: 'K = 1' }), 4],
  ['delay', withLine('X = AD_1_1'), 7],
  ['user subroutine', pkStream({ advan: 'ADVAN1 OTHER=mine.f90', pk: 'K = 1' }), 4],
  ['user subroutine', withLine('X = FUNCA(K)'), 7],
  ['verbatim', withLine('"  K = K * 2'), 7],
  ['verbatim', withLine('"  CALL SYSTEM("touch made")'), 7],
  ['YLO', withLine('YLO = 0'), 7],
  ['TNPRI', withLine('$PRIOR TNPRI'), 7],
  ['second $PROBLEM', withLine('$PROBLEM again'), 7],
])('%s is refused by name and line', async (name, text, line) => {
  const { reason, place } = await refusalOf(() => streamOf(text));
  expect([reason, place.line]).toEqual([expect.stringContaining(name), line]);
});

test('verbatim code that only declares is passed over', () => {
  expect(
    streamOf(withLine('"FIRST\n" COMMON /PRCOMG/ IDUM1,IMAX\n" INTEGER IDUM1,IMAX\n" IMAX=100000')).parameters,
  ).toContain('THETA1');
});

test.each([
  ['X = CLL\nCL = 1', /"CLL" is neither assigned.*Did you mean "CL"/s],
  ['X = THETA(2)', /no THETA\(2\): \$THETA has 1/],
  ['IF (TIME.GT.1) THEN', /never closed/],
  ['X = 2^3', /Write a power with \*\*/],
  ['TIME = 2', /only a simulation may assign/],
  ['DO WHILE (1.GT.0)\nENDDO', /limit of 100000 statements/],
  [`X = ${'('.repeat(200)}1${')'.repeat(200)}`, /limit of 100 levels/],
  [`X = TIME\n${'X = X*X + 1\n'.repeat(600)}`, /limit of 1000 operations/],
])('bad code gets a located error: case %#', async (code, message) => {
  const error = await refusalOf(() => streamOf(withLine(code)));
  expect([error.message, error.place.line > 6]).toEqual([expect.stringMatching(message), true]);
});
