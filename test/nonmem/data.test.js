// The data mean what they mean to NM-TRAN.
import { expect, test } from 'vitest';
import { predict, readData } from '../../src/index.ts';
import {
  expectClose,
  fitStream,
  inputsOf,
  pkStream,
  predictionsOf,
  predStream,
  refusalOf,
  streamOf,
} from './support.js';

const shown = (item, rows, data = '', input = 'ID X DV') =>
  predictionsOf(predStream({ input, data, code: `Y = ${item} + EPS(1)` }), rows);

test.each([
  ['commas', '1,2,9\n1,3,9\n', '', [2, 3]],
  ['blanks and tabs', ' 1   2 9\n1\t3\t9\n', '', [2, 3]],
  ['empty cells and dots, which are 0', '1,,9\n1,.,9\n1 , , 9\n1,4,9', '', [0, 0, 0, 4]],
  ["Fortran's numbers", '1,1D1,9\n1,2+1,9\n1,-,9\n1,.5E-1,9', '', [10, 20, 0, 0.05]],
  ['a line of names under IGNORE=@', 'subject,x,y\n1,2,9\n  Note\n1,3,9', 'IGNORE=@', [2, 3]],
  ['# by default', '#ID,X,DV\n1,2,9', '', [2]],
  ['a line of units', 'ID,X,DV\n,-,-\n1,2,9', '', [2]],
  ['IGNORE=C', 'C,5,9\n1,2,9\nC1,7,9', "IGNORE='C'", [2]],
  ['a list of tests, of which any may hold', '1,1,9\n1,2,9\n1,3,9\n1,4,9', 'IGNORE=(X.EQ.1, X>3)', [2, 3]],
  ['.EQ. as a test of text', '1,1.0,9\n1,1,9\n1,2,9', 'IGN(X=1)', [1, 2]],
  ['.EQN. as a test of numbers', '1,1.0,9\n1,1,9\n1,2,9', 'IGNORE=(X.EQN.1)', [2]],
  ['ACCEPT', '1,1,9\n1,2,9\n1,3,9', 'ACCEPT=(X.LE.1) ACCEPT=(X.GE.3)', [1, 3]],
  ['RECORDS', '1,1,9\n1,2,9\n1,3,9', 'RECORDS=2', [1, 2]],
  ['NULL and MISDAT', '1,.,9\n1,-99,9', 'NULL=7 MISDAT=-99', [7, 0]],
  ['cells past $INPUT', '1,2,9,text,more', '', [2]],
])('%s', async (_, rows, data, wanted) => expectClose(expect, await shown('X', rows, data), wanted));

test('columns are named by position, with synonyms and DROP, and a dropped one can be tested', async () => {
  const rows = 'DV,X,ID,WT\n1,a,5,70\n1,b,5,80\n';
  expect(await shown('WEIGHT + CONC', rows, 'IGNORE=@ IGNORE=(SITE.EQ.a)', 'ID SITE=DROP CONC=DV WT=WEIGHT')).toEqual([
    85,
  ]);
});

test('an ID that returns is a new subject', async () => {
  const [model, data] = inputsOf(predStream({ code: 'Y = NEWIND + 10*NIREC + EPS(1)' }), '1,0,9\n1,1,9\n2,0,9\n1,0,9');
  const { predictions } = await predict(model, data);
  expect(predictions.map(({ id, pred }) => [id, pred])).toEqual([
    ['1', 10],
    ['1', 12],
    ['2', 21],
    ['1_2', 31],
  ]);
});

test.each([
  ['clock times', 'ID TIME DV', '', '1,9:15,1\n1,14:40,1\n2,8:00,1', [0, 5.42, 0]],
  ['DATE', 'ID DATE=DROP TIME DV', '', '1,12/31/99,23:00,1\n1,1/1/00,1:30,1', [0, 2.5]],
  ['DAT1 with no year', 'ID DAT1=DROP TIME DV', '', '1,28-2,8,1\n1,1-3,10,1', [0, 26]],
  ['days', 'ID DATE TIME DV', '', '1,1,8,1\n1,3,9,1', [0, 49]],
  ['TRANSLATE', 'ID TIME DV', 'TRANSLATE=(TIME/24.000)', '1,12,1\n1,25,1', [0.5, 1.042]],
])('%s become relative times', async (_, input, data, rows, wanted) =>
  expectClose(expect, await shown('TIME', rows, data, input), wanted),
);

test('a table that was read without the stream is taken by its names, or else in order', async () => {
  const model = streamOf(predStream({ input: 'ID X DV', data: 'IGNORE=(X.GT.5)', code: 'Y = X + EPS(1)' }));
  for (const data of [
    readData([
      { dv: 9, x: 2, id: 1 },
      { dv: 9, x: 6, id: 1 },
    ]),
    readData('a,b,c\n1,2,9\n1,6,9'),
  ])
    expect((await predict(model, data)).predictions.map(({ pred }) => pred)).toEqual([2]);
});

const BOLUS = { advan: 'ADVAN1', pk: 'K = THETA(1)' };

test('rows with MDV of 100 and rows that a filter drops take no part', async () => {
  const text = pkStream({ ...BOLUS, input: 'ID TIME AMT DV MDV KK', pk: 'K = KK' });
  const rows = '1,0,1,0,1,1\n1,1,0,0,101,50\n1,2,0,1,0,1\n1,3,0,1,0,1';
  expectClose(expect, await predictionsOf(text, rows, { filter: 't < 3' }), [Math.exp(-2)]);
});

test('an empty DV on an observation is 0, with a warning', async () => {
  const { observations, warnings } = await fitStream(pkStream(BOLUS), '1,0,1,.\n1,1,.,.\n1,2,.,0.2', {
    evaluate: true,
  });
  expect([observations, warnings.join()]).toEqual([2, expect.stringMatching(/DV is empty on 1 row.*line 2/)]);
});

test.each([
  ['time that falls', '1,5,1,0\n1,4,0,1', /line 2: column TIME has "4", which is earlier/],
  ['text', '1,0,1,0\n1,1,0,BLQ', /line 2: column DV has "BLQ"/],
  ['a bad clock', '1,0:00,1,0\n1,1:75,0,1', /line 2: .*not a time/],
])('%s is refused with its line', async (_, rows, message) =>
  expect((await refusalOf(() => predictionsOf(pkStream(BOLUS), rows))).message).toMatch(message),
);

test('the flags that say how to read rows do not apply', async () => {
  const { reason } = await refusalOf(() => predictionsOf(pkStream(BOLUS), '1,0,1,0\n1,1,0,1', { ids: 'merge' }));
  expect(reason).toBe('--ids does not apply to a control stream');
});

test.each([
  ['1,2,9\nend', 'this line has no number in it', 2],
  ['ID;X;DV\n1;2,5;9', '"1;2" is read as one cell', 2],
])('a line that is no row of data is never an observation of 0: %j', async (rows, reason, line) => {
  expect(await refusalOf(() => shown('X', rows))).toMatchObject({ reason, place: { line } });
});
