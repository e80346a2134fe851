import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { fit, parseModel, readData, writeData } from '../../dist/index.js';
import { EXAMPLES } from '../support/command.js';
import { exampleData, fitText, modelText } from '../support/fits.js';
import { expectWithinError } from '../support/numbers.js';
import { generated, LEVEL, pairsOf, searched, trialOf } from './support.js';

const rowsWith = (change = () => ({})) =>
  generated(1, 40, (normal, i) => {
    const wt = Math.round(70 * Math.exp(0.2 * normal()));
    const level = 8 * Math.log(wt) + normal();
    return { at: (j) => ({ wt, one: 1, code: i % 3, note: `n${i}`, dv: level + 0.5 * normal(), ...change(i, j) }) };
  });
const WT = { parameters: ['level'], candidates: ['wt'] };

test.each([
  [{}, 'needs both --parameters and --candidates'],
  [{ ...WT, parameters: ['levle'] }, 'no parameter named "levle"'],
  [{ ...WT, candidates: ['weight'] }, 'no column "weight"'],
  [{ ...WT, candidates: ['wt) + (1'] }, 'cannot name the column'],
  [{ ...WT, candidates: ['dv'] }, 'what the model observes'],
  [{ ...WT, candidates: ['a'] }, 'a is a name of the model'],
  [{ ...WT, candidates: ['note'] }, '40 levels, above the limit of 20'],
  [{ ...WT, force: ['wt'] }, 'is no relation'],
  [{ ...WT, forbid: ['level:code'] }, 'no candidate'],
  [{ ...WT, forward: 0 }, 'must be a p-value'],
  [{ ...WT, forward: 0.05, criterion: 'bic' }, 'BIC has none'],
  [{ correlations: ['level', 'a'] }, 'a has no random effect'],
])('%j is refused', (options, message) => expect(searched(LEVEL, rowsWith(), options)).rejects.toThrow(message));

test('a column is read as numbers, as levels or as constant, and a forbidden relation is not tried', async () => {
  const options = {
    parameters: ['level', 'a'],
    candidates: ['wt', 'code', 'one'],
    categorical: ['CODE'],
    forbid: ['a:wt'],
  };
  const { steps, warnings } = await searched(LEVEL, rowsWith(), options);
  expect(Object.fromEntries(steps[0].trials.map(({ relation, df }) => [relation, df]))).toEqual({
    'wt on level': 1,
    'code on level': 2,
    'code on a': 2,
  });
  expect(warnings).toEqual(['Column one does not vary, so it is no candidate.']);
});

test.each([null, -99])('a missing value of %s needs a choice', async (blank) => {
  const rows = rowsWith((i) => i < 3 && { wt: blank });
  await expect(searched(LEVEL, rows, WT)).rejects.toThrow('missing in 3 subjects');
  const [dropped, filled] = [
    await searched(LEVEL, rows, { ...WT, missing: 'drop' }),
    await searched(LEVEL, rows, { ...WT, missing: 'fill' }),
  ];
  expect([dropped.fit.subjects, filled.fit.subjects]).toEqual([37, 40]);
  expect(dropped.steps).toEqual(
    (
      await searched(
        LEVEL,
        rows.filter(({ id }) => id > 3),
        WT,
      )
    ).steps,
  );
  const median = Number(/wt \/ ([\d.]+)/.exec(filled.model)[1]);
  expect(writeData(filled.data).split('\n')[1]).toMatch(new RegExp(`^1,0,${median},`));
  expect(filled.warnings.join()).toContain('Filled in wt for 3 subjects');
});

test("a value in only a subject's first row is filled in from there", async () => {
  const [sparse, full] = [rowsWith((_, j) => j > 0 && { wt: null }), rowsWith()];
  expect((await searched(LEVEL, sparse, { ...WT, missing: 'fill' })).steps).toEqual(
    (await searched(LEVEL, full, WT)).steps,
  );
});

test("the final text keeps the user's lines, and a level stays text", async () => {
  const model =
    '# Mine.\r\nindividual level ~ normal(10, 1)  # mg/L\r\npopulation a = positive(1)\r\n\r\nobserve dv ~ normal(level, a)';
  const rows = rowsWith((i) => ({ arm: i % 4 ? 'placebo' : 'a") + 9 # "b' }));
  const { model: text } = await searched(model, rows, { ...WT, force: ['level:arm'], backward: 1 });
  expect(
    text
      .replace(/= -?\d+\.\d+/g, '= 0')
      .replace(/wt \/ [\d.]+/, 'wt / 70')
      .split('\r\n'),
  ).toEqual([
    '# Mine.',
    'individual level ~ normal(10, 1) +',
    '    beta_level_wt * log(wt / 70) +',
    `    beta_level_arm_a_9_b * (arm == 'a") + 9 # "b')  # mg/L`,
    'population a = positive(1)',
    'population beta_level_wt = 0',
    'population beta_level_arm_a_9_b = 0',
    '',
    'observe dv ~ normal(level, a)',
  ]);
});

const STREAM = `$PROBLEM Base
$INPUT ID TIME AMT WT APGR DV MDV EVID
$DATA phenobarbital.csv IGNORE=@
$SUBROUTINES ADVAN1 TRANS2
$PK
  CL = THETA(1) * &
       EXP(ETA(1))
  MU_2 = THETA(2)
  V = EXP(MU_2 + ETA(2)) ; litres
  S1 = V
$ERROR
  Y = F * (1 + EPS(1))
$THETA (0, 0.008) 0.3
$OMEGA 0.25 0.25
$SIGMA 0.09
`;
const OWN = `individual CL ~ lognormal(0.008, 0.5)
individual V ~ lognormal(1.3, 0.5)
population b = positive(0.3)
conc = pk(V, Cl = CL)
observe dv ~ normal(conc, b * conc)
`;

test('a control stream is searched as the same model in our language is', async () => {
  const text = readFileSync(join(EXAMPLES, 'phenobarbital.csv'), 'utf8');
  const options = { parameters: ['CL', 'V'], candidates: ['WT', 'APGR'], categorical: ['APGR'], forbid: ['CL:APGR'] };
  const [stream, own] = [await searched(STREAM, text, options), await searched(OWN, text, options)];
  expect([pairsOf(stream), pairsOf(own)]).toEqual([0, 1].map(() => ['WT on CL', 'WT on V']));
  for (const { relation, statistic, se, df } of stream.steps[0].trials.slice(0, 1).concat(stream.steps[2].trials)) {
    const other = trialOf(own, relation === 'APGR on V' ? 2 : 0, relation);
    expectWithinError(statistic, other.statistic, Math.hypot(se, other.se), relation);
    expect(df).toBe(other.df);
  }
  expect(stream.model).toContain('EXP(ETA(1))\n  CL = CL*(WT/1.3)**THETA(3)\n');
  const again = await fit(parseModel(stream.model), readData(text));
  expectWithinError(
    again.logLikelihood.value,
    own.fit.logLikelihood.value,
    Math.hypot(again.logLikelihood.se, own.fit.logLikelihood.se),
  );
});

test.each([
  ['  S1 = V', '  S1 = V\n  IF (WT.GT.9) V = 1', 'is read here and assigned again'],
  ['  MU_2 =', '  IF (TIME.LT.5) MU_2 =', 'keeps its value from record to record'],
])('a stream in which a covariate has no one place is refused', (from, to, message) =>
  expect(
    searched(STREAM.replace(from, to), readFileSync(join(EXAMPLES, 'phenobarbital.csv'), 'utf8'), {
      parameters: ['V', 'MU_2'],
      candidates: ['WT'],
    }),
  ).rejects.toThrow(message),
);

test("the manual's search ends at the model of the phenobarbital example", async () => {
  const [, base] = /```model\n([^`]+)```/.exec(readFileSync(join(EXAMPLES, '..', 'docs', 'building.md'), 'utf8'));
  const data = exampleData('phenobarbital');
  const found = await searched(base, data, {
    parameters: ['Cl', 'V'],
    candidates: ['wt', 'apgr'],
    correlations: ['Cl', 'V'],
  });
  const [own, known] = [found.fit.logLikelihood, (await fitText(modelText('phenobarbital'), data)).logLikelihood];
  expectWithinError(own.value, known.value, Math.hypot(own.se, known.se));
});
