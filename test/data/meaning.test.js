// Files whose rows could be read in two ways give the predictions of the right one, or a message that says which was taken.
import { describe, expect, test } from 'vitest';
import { fit, parseModel, predict, readData, simulate, study, writeData } from '../../src/index.ts';
import { folderWith, fsaem } from '../support/command.js';
import { problemOf } from '../support/models.js';
import { recordsOf, refusalOf } from './support.js';

const csv = (lines) => lines.replaceAll(' / ', '\n');
const observing = (mean, ...lines) =>
  ['individual V ~ lognormal(10, 0.2)', ...lines, `observe dv ~ normal(${mean}, 0.1)`].join('\n');
const BOLUS = observing('pk(V, k = 0.1)');
const after = (hours) => 10 * Math.exp(-0.1 * hours);

async function expectPredictions(model, lines, expected, options) {
  const { predictions } = await predict(parseModel(model), readData(csv(lines)), { threads: 1, ...options });
  expect(predictions.map(({ pred }) => pred)).toEqual(expected.map((value) => expect.closeTo(value, 4)));
}
const warningsOf = (lines, model = BOLUS, options = {}) => problemOf(model, csv(lines), options).warnings;

describe('time that starts again with a dose', () => {
  const TWICE = 'id,time,amt,dv / 1,0,100,. / 1,2,.,8 / 1,9,.,4 / 1,0,100,. / 1,3,.,9';

  test.each([
    [TWICE, 5],
    ['id,time,amt,dv / 1,0,100,. / 1,9,.,4 / 1,-1,.,0 / 1,0,100,. / 1,3,.,9', 4],
    ['id,time,amt,dv / 1,0,100,. / 1,9,.,4 / 1,0,100,.', 4],
    ['id,time,amt,dv / 1,0,.,1 / 1,9,.,1 / 1,0,100,. / 1,3,.,9', 4],
    ['id,time,amt,dv / 1,8:00,100,. / 1,20:00,.,4 / 1,8:00,100,. / 1,9:00,.,9', 4],
  ])('is refused in %s', (data, line) => {
    const { place, hint } = refusalOf(() => recordsOf(data));
    expect(place.line).toBe(line);
    expect(hint).toMatch(/--restarts reset.*--restarts sort/);
  });

  test('is refused when an ID that returns is merged', () => {
    const data = 'id,time,amt / 1,0,9 / 1,5,. / 2,0,9 / 1,0,9 / 1,5,.';
    expect(refusalOf(() => recordsOf(data, { ids: 'merge' })).place.line).toBe(5);
  });

  test.each([
    ['doses above observations', 'id,time,amt,dv / 1,0,100,. / 1,12,100,. / 1,2,.,8 / 1,14,.,8'],
    ['doses below observations', 'id,time,amt,dv / 1,2,.,8 / 1,14,.,8 / 1,0,100,. / 1,12,100,.'],
    ['a late row before a new dose', 'id,time,amt,dv / 1,0,100,. / 1,3,.,. / 1,2,.,8 / 1,12,100,. / 1,14,.,8'],
  ])('is not seen in %s', (_, data) => expectPredictions(BOLUS, data, [after(2), after(14) + after(2)]));

  test('is a reset or a double dose, as the user says', async () => {
    await expectPredictions(BOLUS, TWICE, [after(2), after(9), after(3)], { restarts: 'reset' });
    await expectPredictions(BOLUS, TWICE, [2 * after(2), 2 * after(3), 2 * after(9)], { restarts: 'sort' });
  });

  test('the reset comes before a sample that precedes the dose, and ends ADDL', async () => {
    const occasions = (id) =>
      `${id},0,100,12,9,. / ${id},13,.,.,.,1 / ${id},-1,.,.,.,1 / ${id},0,100,.,.,. / ${id},30,.,.,.,1`;
    const each = [after(13) + after(1), 0, after(30)];
    const data = `id,time,amt,ii,addl,dv / ${occasions(1)} / ${occasions(2)}`;
    let summary;
    await expectPredictions(BOLUS, data, [...each, ...each], { restarts: 'reset', onData: (own) => (summary = own) });
    expect([summary.doses, summary.skipped.filtered]).toEqual([6, 0]);
  });

  test('a simulation keeps the rows, and a study is that of the file with EVID 4', async () => {
    const model = parseModel(BOLUS);
    const { data } = await simulate(model, readData(csv(TWICE)), { restarts: 'reset' });
    expect([...data.columns[1].numbers]).toEqual([0, 2, 9, 0, 3]);

    const marked = 'id,time,amt,dv,evid / 1,0,100,.,1 / 1,2,.,8,0 / 1,9,.,4,0 / 1,0,100,.,4 / 1,3,.,9,0';
    const options = { replicates: 3, subjects: [20], threads: 1, backend: 'cpu' };
    const implied = await study(model, readData(csv(TWICE)), { ...options, restarts: 'reset' });
    const explicit = await study(model, readData(csv(marked)), options);
    expect(implied.parameters.V_pop.mean).toBeCloseTo(explicit.parameters.V_pop.mean, 1);
  });

  test('a stored study carries on under sort, and not under reset', () => {
    const folder = folderWith({ 'a.model': BOLUS, 'a.csv': csv('id,time,amt,dv / 1,0,100,. / 1,2,.,8 / 1,9,.,4') });
    const run = (...flags) =>
      fsaem(['study', 'a.model', 'a.csv', '--subjects', '10', '--out', 'out', ...flags], folder);
    expect(run('--replicates', '2').status).toBe(0);
    expect(run('--replicates', '3', '--restarts', 'sort').status).toBe(0);
    expect(run('--replicates', '4', '--restarts', 'reset').stderr).toMatch(/restarts is not given there and "reset"/);
  });
});

describe('dates', () => {
  test.each([
    ['1,2024-03-01,8:00 / 1,2024-03-02,10:00 / 2,2024-03-01,8:00 / 2,2024-03-01,24:30', [0, 26, 0, 16.5]],
    ['1,2024-03-01,8:00 / 1,2024-03-02,25:00', [0, 41]],
    ['1,2024-03-01,8 / 1,2024-03-01,20.5 / 1,2024-03-02,8.25', [0, 12.5, 24.25]],
    ['1,1,8 / 1,2,7.5 / 1,2,24.5', [0, 23.5, 40.5]],
    ['1,29FEB2024,8:00 / 1,1-Mar-24,9:00\u202fAM', [0, 25]],
    ['1,20240229,8:00 / 1,20240301,9:00', [0, 25]],
    ['1,2024-02-29 00:00:00,8:00 / 1,2024\u201103\u201101,9:00', [0, 25]],
  ])('are added to times of day in %s', (rows, hours) => {
    const { time, warnings } = recordsOf(`id,date,time / ${rows}`);
    expect([[...time], warnings]).toEqual([hours, []]);
  });

  test.each([
    ['1,2024-03-01,0 / 1,2024-03-01,2 / 1,2024-03-02,24 / 1,2024-03-03,48', [0, 2, 24, 48]],
    ['1,01/02/2024,0:00 / 1,01/03/2024,24:00 / 1,01/04/2024,48:00', [0, 24, 48]],
    ['1,2024-03-01,118 / 1,2025-03-02,484', [118, 484]],
    ['1,2024-03-01,6 / 1,2024-03-01,9', [6, 9]],
  ])('are not counted twice in %s', (rows, hours) => {
    const { time, warnings } = recordsOf(`id,date,time / ${rows}`);
    expect([[...time], warnings]).toEqual([hours, []]);
  });

  test.each([
    ['1,2024-03-01,8 / 1,2024-03-02,10.5', [0, 26.5], /is added.*--dates ignore/, 'ignore', [8, 10.5]],
    ['1,2024-03-01,0 / 1,2024-03-29,4', [0, 4], /is not added.*--dates mdy/, 'ymd', [0, 676]],
  ])('in doubt, as in %s, the choice is told and can be changed', (rows, hours, told, dates, otherwise) => {
    const [guessed, declared] = [{}, { dates }].map((options) => recordsOf(`id,date,time / ${rows}`, options));
    expect([[...guessed.time], guessed.warnings]).toEqual([hours, [expect.stringMatching(told)]]);
    expect([[...declared.time], declared.warnings]).toEqual([otherwise, []]);
  });

  test.each(['id,date,time / 1,03/01/2024,8:00 / 1,03/02/2024,9:00', 'id,time / 1,3/1/24 8:00 / 1,3/2/24 9:00 AM'])(
    'the order of %s must be declared',
    (data) => {
      expect(refusalOf(() => recordsOf(data)).hint).toMatch(/--dates mdy/);
      expect([...recordsOf(data, { dates: 'mdy' }).time]).toEqual([0, 25]);
      expect([...recordsOf(data, { dates: 'dmy' }).time]).toEqual([0, 31 * 24 + 1]);
    },
  );

  test('a date that breaks the declared order is refused', () => {
    const { message } = refusalOf(() => recordsOf('id,date,time / 1,31/01/2024,8:00', { dates: 'mdy' }));
    expect(message).toMatch(/line 2.*"31\/01\/2024".*order mdy/);
  });

  test('simulated events are not given their dates twice', async () => {
    const model = parseModel('individual h ~ lognormal(0.2, 0.1)\nobserve dv ~ events(h)');
    const design = readData(csv('id,date,time,dv / 1,03/01/2024,8:00,0 / 1,03/03/2024,8:00,0'));
    const { data } = await simulate(model, design, { dates: 'mdy' });
    expect(recordsOf(writeData(data), { dates: 'mdy' }).time.at(-1)).toBe(48);
  });

  test('a model that names the time column is told of a missing time', () => {
    const { message } = refusalOf(() => problemOf(observing('V * time'), csv('id,time,dv / 1,1,3 / 1,.,4')));
    expect(message).toMatch(/line 3: column time has no value/);
  });
});

describe('II and SS', () => {
  test('II may be a clock time', async () => {
    await expectPredictions(BOLUS, 'id,time,amt,ii,addl,dv / 1,0,100,12:30,1,. / 1,14,.,.,.,1', [
      after(14) + after(1.5),
    ]);
    await expectPredictions(BOLUS, 'id,time,amt,ii,ss,dv / 1,0,100,24:00,1,. / 1,2,.,.,.,1', [
      after(2) / (1 - Math.exp(-2.4)),
    ]);
  });

  test.each([
    'id,time,amt,ss,dv / 1,0,0,1,. / 1,1,.,0,1',
    'id,time,amt,ss,ii,dv / 1,0,.,1,12,0 / 1,1,.,.,.,1',
    'id,time,amt,ss,evid,dv / 1,0,.,1,1,. / 1,1,.,.,0,1',
    'id,time,ss,dv / 1,0,1,. / 1,1,0,1',
  ])('SS with no input is the steady state of the system itself in %s', (data) =>
    expectPredictions(observing('x / V', 'd/dt(x) = 30 - 0.5 * x'), data, [6]),
  );

  test('SS with no input empties pk', () =>
    expectPredictions(BOLUS, 'id,time,amt,ss,dv / 1,0,100,0,. / 1,1,.,0,1 / 1,2,0,1,. / 1,3,.,0,1', [after(1), 0]));

  test('a constant infusion needs no AMT column', () =>
    expectPredictions(BOLUS, 'id,time,rate,ss,dv / 1,0,10,1,. / 1,2,.,.,1', [after(2)]));

  test('SS that is copied down, or is beside a value, empties nothing', async () => {
    const steady = after(2) / (1 - Math.exp(-1.2));
    await expectPredictions(BOLUS, 'id,time,amt,ii,ss,dv / 1,0,100,12,1,. / 1,1,.,12,1,. / 1,2,.,12,1,1', [steady]);
    await expectPredictions(BOLUS, 'id,time,amt,ss,dv / 1,0,100,0,. / 1,2,.,1,5', [after(2)]);
  });
});

describe('warnings', () => {
  test.each([
    ['id,time,amt,dv,cens,limit / 1,0,9,.,0,0 / 1,1,.,2,0,0 / 1,2,.,2,.,0 / 1,3,.,1,1,0', /limit.*2 rows.*line 3/],
    ['id,time,amt,dv,limit / 1,0,9,.,. / 1,1,.,2,0', /limit.*1 row .*line 3/],
    ['id,time,amt,ii,addl,dv / 1,0,9,2,1,. / 1,5,9,12,.,. / 1,6,9,12,0,. / 1,7,.,12,.,1', /II.*2 rows.*line 3/],
    ['id,time,amt,ii,addl,dv / 1,0,9,.,.,0 / 1,1,9,2,3,4 / 1,9,9,.,.,5 / 1,10,.,.,.,1', /value.*2 rows.*line 3/],
    ['id,time,amt,evid,dv / 1,0,9,4,3 / 1,1,.,0,1', /value.*1 row .*line 2/],
    ['id,time,amt,ss,evid,dv / 1,0,9,0,1,. / 1,1,.,1,0,1', /SS is ignored on 1 row .*line 3/],
    ['id,time,amt,ss,ii,evid,dv / 1,0,.,1,12,1,. / 1,1,.,.,.,0,1', /no amount on 1 row.*line 2/],
    ['id,time,amt,cmt,dv / 1,0,9,1,. / 1,1,.,2,1 / 1,2,.,2,1 / 1,2,.,3,7', /3 observations.*2 in "2", 1 in "3"/],
    ['id,time,amt,dv / 1,0,9,. / 1,1,.,-99 / 1,2,.,1', /dv has -99 on 1 row/],
  ])('%s', (data, pattern) => expect(warningsOf(data)).toEqual([expect.stringMatching(pattern)]));

  test('compartments that the model tells apart get none', () => {
    const data = 'id,time,amt,cmt,dvid,dv / 1,0,9,1,0,. / 1,1,.,2,1,1 / 1,2,.,3,2,7';
    expect(warningsOf(data, `${BOLUS} where dvid == 1\nobserve dv ~ normal(V, 1) where dvid == 2`)).toEqual([]);
    expect(warningsOf(data, observing('y', 'y = if(cmt == 2, pk(V, k = 1), V)'))).toEqual([]);
    expect(warningsOf(data, `${BOLUS} where cmt > 1`)).toHaveLength(1);
  });

  test('-99 is pointed out only in a column that is read, and has no other negative value', () => {
    const data = 'id,time,dv,wt,change,age / 1,1,1,70,-3,-99 / 2,1,1,-99,-99,40 / 2,2,1,-99,2,40';
    expect(warningsOf(data, observing('V + wt + change'))).toEqual([
      expect.stringMatching(/wt has -99 on 2 rows.*line 3/),
    ]);
  });

  test('a fit counts the subjects that it leaves out', async () => {
    const data = 'id,time,amt,dv / 1,0,100,. / 1,2,.,8 / 2,0,100,. / 3,0,100,. / 3,2,.,9 / 4,2,.,.';
    const result = await fit(parseModel(BOLUS), readData(csv(data)), { threads: 1 });
    expect([result.subjects, result.subjectsWithoutObservations]).toEqual([2, 2]);
  });
});

describe.each(['t', 'TIME'])('%s inside pk', (time) => {
  const DATA = 'id,time,amt,dv,copy / 1,0,100,.,0 / 1,4,.,1,4 / 1,6,.,.,6 / 1,8,.,1,8';
  const model = (name, ...lines) => observing('c', `Cl = if(${name} >= 5, 2, 1)`, 'c = pk(V, Cl)', ...lines);

  test('holds from each row to the next, also from a row with no value', () =>
    expectPredictions(model(time), DATA, [after(4), after(6 + 2 * 2)]));

  test('takes the next row by the rule of NONMEM', () =>
    expectPredictions(model(time), DATA, [after(4), after(4 + 2 * 4)], { covariates: 'next' }));

  test('does the same beside differential equations, where time itself runs on', () =>
    expectPredictions(observing('pk(V, Cl) + x', `Cl = if(${time} >= 5, 2, 1)`, 'd/dt(x) = Cl'), DATA, [
      after(4) + 4,
      after(10) + 11,
    ]));

  test('is a copy of the column in a volume, with ADDL and a reset', async () => {
    const data = readData(
      csv(
        'id,time,amt,ii,addl,dv,copy / 1,0,100,3,2,.,0 / 1,4,.,.,.,1,4 / 1,8,.,.,.,1,8 / 1,1,50,.,.,.,1 / 1,7,.,.,.,1,7',
      ),
    );
    const predicted = async (name) => {
      const text = observing('c + x', `c = pk(V = V + ${name}, Cl = 1)`, 'd/dt(x) = c');
      return (await predict(parseModel(text), data, { restarts: 'reset', threads: 1 })).predictions;
    };
    expect(await predicted(time)).toEqual(await predicted('copy'));
  });
});

describe('characters from papers and word processors', () => {
  test.each([
    ['V − 3 – 2', 5],
    ['2 × V ÷ 4 · V ⋅ 1e−1', 5],
    ['V\u00a0∗\u202f2\u200b ˆ 2', 40],
    ['(V ≤ 11) ＋ 2 * (V ≥ 11) + 4 * (V ≠ 3)', 5],
    ['(arm == “a–b c”) + 2 * (arm == ‘a–b c’) + 4 * (arm == "x”)', 3],
    ['shift', -1.5],
  ])('%s is %d', (mean, value) => expectPredictions(observing(mean), 'id,dv,arm,shift / 1,1,a–b\u00a0c,–1.5', [value]));

  test('a filter and --set take them too', () => {
    const folder = folderWith({
      'a.model': observing('b * t', 'population b = 1'),
      'a.csv': csv('id,time,dv / 1,2,1 / 1,3,1'),
    });
    const { stdout } = fsaem(['predict', 'a.model', 'a.csv', '--set', 'b=−4', '--filter', 't ≤ 2', '--json'], folder);
    expect(JSON.parse(stdout).predictions.map(({ pred }) => pred)).toEqual([-8]);
  });

  test.each([
    ['V²', '1', /x\^2/],
    ['V', '1.5×10^-3', /1\.5e-3/],
    ['V', '0·5', /as a point/],
    ['V', '—5', /"-"/],
  ])('%s with a cell %s gets advice that keeps the meaning', (mean, cell, advice) =>
    expect(refusalOf(() => problemOf(observing(mean), `id,dv\n1,2\n1,${cell}`)).hint).toMatch(advice),
  );
});
