// Clock times without a colon, and occasions whose doses would be given at once.
import { describe, expect, test } from 'vitest';
import { parseModel, readData, simulate, writeData } from '../../src/index.ts';
import { recordsOf, refusalOf } from './support.js';

const dated = (times, days = [1, 1, 2]) =>
  `id,date,time / ${times.map((time, k) => `1,2024-03-0${days[k]},${time}`).join(' / ')}`;

describe('times without a colon', () => {
  test.each([
    [['0800', '0930', '0800'], undefined, [0, 1.5, 24]],
    [['0800', '0930', '1415'], undefined, [0, 1.5, 30.25]],
    [
      ['0800', '0930', '2400'],
      [1, 1, 1],
      [0, 1.5, 16],
    ],
    [
      ['2330', '0115', '0200'],
      [1, 2, 2],
      [0, 1.75, 2.5],
    ],
    [
      ['2330', '0015', '0100'],
      [1, 2, 2],
      [0, 0.75, 1.5],
    ],
  ])('%s are clock times beside dates', (times, days, hours) => {
    for (const options of [{}, { dates: 'ymd' }]) {
      const { time, warnings } = recordsOf(dated(times, days), options);
      expect([[...time], warnings]).toEqual([hours, [expect.stringMatching(/read as clock times.*--dates ignore/)]]);
    }
  });

  test.each([[[800, 930, 800]], [[480, 570, 480]], [['080000', '093000', '080000']], [['0800', '0975', '0800']]])(
    '%s are not added to their dates as hours',
    (times) => {
      const { place, hint } = refusalOf(() => recordsOf(dated(times)));
      expect(place.line).toBe(2);
      expect(hint).toMatch(/colon.*--dates ignore/);
    },
  );

  test.each([
    [dated([800, 930, 1000]), [800, 930, 1000]],
    [dated([800, 930], [1, 1]), [800, 930]],
    ['id,time / 1,0800 / 1,0930', [800, 930]],
  ])('in doubt, as in %s, they are numbers with a warning', (data, hours) => {
    const { time, warnings } = recordsOf(data);
    expect([[...time], warnings]).toEqual([hours, [expect.stringMatching(/800 is not 8:00.*colon/)]]);
  });

  test.each([
    [dated([0, 120, 1440]), {}, [0, 120, 1440]],
    [dated([168, 170, 192]), {}, [168, 170, 192]],
    ['id,time / 1,800 / 1,930', {}, [800, 930]],
    ['id,time / 1,0000 / 1,0090 / 1,0120', {}, [0, 90, 120]],
    [dated(['0800', '0930', '1000']), { dates: 'ignore' }, [800, 930, 1000]],
  ])('elapsed time is left alone in %s', (data, options, hours) => {
    const { time, warnings } = recordsOf(data, options);
    expect([[...time], warnings]).toEqual([hours, []]);
  });

  test('a simulated file has the times of its design', async () => {
    const model = parseModel('individual a ~ lognormal(1, 0.1)\nobserve dv ~ normal(a * t, 1)');
    const { data } = await simulate(model, readData(dated(['0800', '0930', '0800']).replaceAll(' / ', '\n')));
    expect([...recordsOf(writeData(data)).time]).toEqual([0, 1.5, 24]);
  });
});

describe('doses at one time', () => {
  const about = (data, options) => recordsOf(data, options).warnings.filter((text) => text.startsWith('The doses'));
  const SAMPLES = '1,1,.,9,. / 1,8,.,4,. / 1,1,.,9,. / 1,8,.,4,.';
  const ABOVE = `id,time,amt,dv,x / 1,0,100,.,. / 1,0,50,.,. / ${SAMPLES}`;

  test.each([
    [ABOVE, /lines 2 and 3 .* time 0 .*starts again.*EVID 4/],
    [`id,time,amt,dv,x / ${SAMPLES} / 1,0,100,.,. / 1,0,100,.,.`, /lines 6 and 7/],
    ['id,time,amt,dv,OCC / 1,0,100,.,1 / 1,0,100,.,2 / 1,1,.,9,1 / 1,1,.,9,2', /lines 2 and 3.*"OCC" tells them apart/],
  ])('are named in %s', (data, told) => {
    expect(about(data)).toEqual([expect.stringMatching(told)]);
    expect(about(data, { restarts: 'reset' })).toHaveLength(1);
    expect(about(data, { restarts: 'sort' })).toEqual([]);
  });

  test.each([
    ['doses at different times', `id,time,amt,dv,x / 1,0,100,.,. / 1,4,100,.,. / ${SAMPLES}`],
    ['two routes', `id,time,amt,dv,cmt / 1,0,100,.,1 / 1,0,100,.,2 / ${SAMPLES}`],
    ['a bolus and an infusion', `id,time,amt,dv,rate / 1,0,100,.,0 / 1,0,100,.,5 / ${SAMPLES}`],
    ['two tablets', 'id,time,amt,dv / 1,0,100,. / 1,0,100,. / 1,12,100,. / 1,1,.,9 / 1,13,.,9'],
    ['a reset', 'id,time,amt,dv,evid,occ / 1,0,100,.,1,1 / 1,1,.,9,0,1 / 1,0,100,.,4,2 / 1,1,.,9,0,2'],
  ])('are ordinary with %s', (_, data) => expect(about(data)).toEqual([]));
});
