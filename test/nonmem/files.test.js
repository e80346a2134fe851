// The command, and the files that it leaves.
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { fit, nonmemFiles } from '../../src/index.ts';
import { EXAMPLES, folderWith, fsaem } from '../support/command.js';
import { inputsOf, pkStream } from './support.js';

const [PHENO, ROWS] = ['mod', 'csv'].map((ending) => readFileSync(join(EXAMPLES, `phenobarbital.${ending}`), 'utf8'));

/** The rows of a file with a title and a line of names. */
function rowsOf(text) {
  const [names, ...rows] = text
    .trimEnd()
    .split('\n')
    .slice(1)
    .map((line) => line.trim().split(/\s+/));
  return rows.map((cells) =>
    Object.fromEntries(names.map((name, k) => [name, name === 'NAME' ? cells[k] : Number(cells[k])])),
  );
}

const near = (value, digits = 4) => expect.closeTo(value, digits - Math.ceil(Math.log10(Math.abs(value) || 1)));

test("fit finds its data, and writes NONMEM's files, which agree with the result", () => {
  const folder = folderWith({ 'run1.mod': PHENO, 'phenobarbital.csv': ROWS });
  const { status, stdout } = fsaem(['fit', join(folder, 'run1.mod'), '--out', join(folder, 'out')]);
  expect([status, stdout]).toEqual([
    0,
    expect.stringMatching(/THETA3 WT on CL[^]*OFV \d+\.\d\d\. This is the exact likelihood/),
  ]);
  const read = (name) => readFileSync(join(folder, 'out', name), 'utf8');
  const { estimates, ofv, logLikelihood } = JSON.parse(read('result.json'));
  const [ext, phi, cov, table] = ['run1.ext', 'run1.phi', 'run1.cov', 'sdtab1'].map((name) => rowsOf(read(name)));
  const [final, errors] = [-1000000000, -1000000001].map((code) => ext.find(({ ITERATION }) => ITERATION === code));
  for (const [name, { value, se }] of Object.entries(estimates))
    expect([final[name], errors[name], cov.find(({ NAME }) => NAME === name)[name]]).toEqual([
      near(value),
      near(se),
      near(se ** 2),
    ]);
  expect([final['OMEGA(2,1)'], final.OBJ, phi.length, table.length]).toEqual([0, near(ofv, 10), 59, 744]);
  expect(Math.abs(phi.reduce((total, { OBJ }) => total + OBJ, 0) - ofv)).toBeLessThan(
    10 * Math.SQRT2 * logLikelihood.se,
  );

  // The first subject weighs 1.4, and has 25 at time 0 and an observation at time 2.
  const clearance = final.THETA1 * 1.4 ** final.THETA3;
  const volume = final.THETA2 * 1.4 ** final.THETA4;
  const [CL, V] = [clearance * Math.exp(phi[0]['ETA(1)']), volume * Math.exp(phi[0]['ETA(2)'])];
  const PRED = (25 / volume) * Math.exp((-2 * clearance) / volume);
  expect(table[0]).toMatchObject({ IPRED: near(25 / V, 3), CWRES: 0, RES: 0, WRES: 0 });
  expect(table[1]).toMatchObject({
    ID: 1,
    TIME: 2,
    DV: 17.3,
    CL: near(CL, 3),
    IPRED: near((25 / V) * Math.exp((-2 * CL) / V), 3),
    PRED: near(PRED, 3),
    RES: expect.closeTo(17.3 - PRED, 2),
  });
  const slopes = [(-2 * clearance) / volume, (2 * clearance) / volume - 1];
  const variance =
    PRED ** 2 * (final['SIGMA(1,1)'] + slopes[0] ** 2 * final['OMEGA(1,1)'] + slopes[1] ** 2 * final['OMEGA(2,2)']);
  expect(table[1].WRES).toBeCloseTo((17.3 - PRED) / Math.sqrt(variance), 3);

  const again = JSON.parse(
    fsaem(['fit', 'run1.mod', '--estimates', 'out/run1.ext', '--evaluate', '--json'], folder).stdout,
  );
  expect([again.estimates.THETA1.value, again.converged]).toEqual([near(final.THETA1), true]);
});

const SMALL = { advan: 'ADVAN1', pk: 'K = THETA(1)*EXP(ETA(1))' };
const SMALL_ROWS = '1,0,10,0\n1,1,0,4\n1,2,0,1\n2,0,10,0\n3,0,10,0\n3,1,0,3';
const small = (tables) =>
  pkStream({ ...SMALL, values: `$THETA (0,1)\n$OMEGA 0.1\n$SIGMA 1\n$EST MAXEVAL=0\n${tables}` });

test('a FILE= cannot leave the folder, or take the place of a result', () => {
  const names = ['../escaped', '/tmp/fsaem-escaped', '..\\..\\windows', 'result.json', 'run.ext', '..'];
  const folder = folderWith({
    'run.mod': small(names.map((name) => `$TABLE ID FILE=${name}`).join('\n')),
    'data.csv': SMALL_ROWS,
  });
  expect(fsaem(['fit', 'run.mod', '--out', 'out'], folder).status).toBe(0);
  expect([readdirSync(folder).sort(), existsSync('/tmp/fsaem-escaped')]).toEqual([
    ['data.csv', 'out', 'run.mod'],
    false,
  ]);
  expect(readdirSync(join(folder, 'out'))).toEqual(
    expect.arrayContaining(['escaped', 'fsaem-escaped', 'windows', 'table-result.json', 'table-run.ext', 'run.table6']),
  );
});

test("NONMEM's own files are never replaced, and those of an earlier fit go", () => {
  const folder = folderWith({ 'run.mod': small('$TABLE ID FILE=tab1'), 'data.csv': SMALL_ROWS, 'run.ext': 'theirs' });
  const { status, stderr } = fsaem(['fit', 'run.mod', '--out', '.'], folder);
  expect([status, stderr, readFileSync(join(folder, 'run.ext'), 'utf8')]).toEqual([
    2,
    expect.stringContaining('run.ext: fsaem fit did not write'),
    'theirs',
  ]);
  fsaem(['fit', 'run.mod', '--out', 'out'], folder);
  writeFileSync(join(folder, 'other.mod'), small(''));
  fsaem(['fit', 'other.mod', '--out', 'out'], folder);
  expect(readdirSync(join(folder, 'out')).filter((name) => /^(run|tab|other)/.test(name))).toEqual([
    'other.ext',
    'other.phi',
  ]);
});

async function filesOf(text, rows) {
  const inputs = inputsOf(text, rows);
  const { files, warnings } = await nonmemFiles(...inputs, await fit(...inputs, { details: true, threads: 1 }));
  return { warnings, ...Object.fromEntries([...files].map(([name, lines]) => [name, [...lines].join('')])) };
}

test('the options of $TABLE choose its rows, its columns and its form', async () => {
  const { first, commas, odd, warnings } = await filesOf(
    small(
      '$TABLE ID ETAS(1:LAST) FIRSTONLY NOAPPEND FILE=first\n$TABLE ID T=TIME EXCLUDE_BY MDV NOAPPEND NOTITLE FORMAT=,F4.1 FILE=commas\n$TABLE CPRED NPDE NOAPPEND FILE=odd',
    ),
    SMALL_ROWS,
  );
  expect(rowsOf(first).map(({ ID, ETA1 }) => [ID, ETA1 !== 0])).toEqual([
    [1, true],
    [2, false],
    [3, true],
  ]);
  expect(commas).toBe('ID,T\n 1.0, 1.0\n 1.0, 2.0\n 3.0, 1.0\n');
  expect(rowsOf(odd).map(({ NPDE }) => Math.abs(NPDE) < 3 && NPDE !== 0)).toEqual([
    false,
    true,
    true,
    false,
    false,
    true,
  ]);
  expect(warnings).toEqual(['The tables have NaN where fsaem has no value for CPRED.']);
});

test("each occasion's ETA is in its own column, and gives the table's parameter", async () => {
  const values =
    '$THETA (0,1)\n$OMEGA BLOCK(1) 0.1\n$OMEGA BLOCK SAME\n$SIGMA 0.1\n$EST MAXEVAL=0\n$TABLE ID K IPRED ETA1 ETA2 NOAPPEND FILE=t';
  const text = pkStream({
    input: 'ID TIME AMT DV OCC',
    advan: 'ADVAN1',
    pk: 'K = THETA(1)*EXP(ETA(OCC))',
    error: 'IPRED = F\nY = F + EPS(1)',
    values,
  });
  const rows = rowsOf((await filesOf(text, '1,0,10,0,1\n1,1,0,5,1\n1,9,10,0,2\n1,10,0,2,2\n2,0,10,0,2\n2,1,0,5,2')).t);
  expect(rows.map(({ K }) => K)).toEqual(
    [0, 0, 1, 1, 1, 1].map((occasion, row) => near(Math.exp(rows[row][`ETA${occasion + 1}`]), 3)),
  );
  expect([rows[0].ETA1 < -0.1, rows[0].ETA2 > 0.1, rows[4].ETA1, rows[4].ETA2 < -0.1]).toEqual([true, true, 0, true]);
  expect(rows[1].IPRED).toEqual(near(10 * Math.exp(-rows[1].K), 3));
});

test('convert writes a model and data that fit, and a model of our own still needs its data', () => {
  const folder = folderWith({ 'run.mod': small(''), 'data.csv': SMALL_ROWS });
  expect(fsaem(['convert', 'run.mod', '--out', 'own'], folder).stdout).toContain(
    'individual K ~ lognormal(1, 0.316227766017)',
  );
  expect(fsaem(['fit', 'own/converted.model', 'own/converted.csv', '--evaluate'], folder).status).toBe(0);
  expect(fsaem(['fit', 'own/converted.model'], folder)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("missing required argument 'data'"),
  });
});

test('a block for COMACT gives the typical value in the first pass, and keeps it for the second', async () => {
  const text = pkStream({
    advan: 'ADVAN1',
    pk: `${SMALL.pk}\nIF (COMACT.EQ.1) TVK = K\nIF (COMACT.EQ.2) OWNK = K`,
    error: 'IF (COMACT.EQ.1) THEN\nPREDV = F\nENDIF\nRATIO = F/PREDV\nY = F + EPS(1)',
    values: '$THETA (0,1)\n$OMEGA 0.1\n$SIGMA 1\n$EST MAXEVAL=0\n$TABLE TIME K TVK OWNK PREDV RATIO NOAPPEND FILE=t',
  });
  const rows = rowsOf((await filesOf(text, SMALL_ROWS)).t);
  expect(rows[5].K).toBeGreaterThan(1.05);
  for (const { TIME, K, TVK, OWNK, PREDV, RATIO } of rows)
    expect([TVK, OWNK, PREDV, RATIO]).toEqual([1, K, near(10 * Math.exp(-TIME), 3), near(Math.exp((1 - K) * TIME), 3)]);
});

test('a row with MDVRES has residuals of 0, and an ETA that no row uses keeps its variance', async () => {
  const text = pkStream({
    ...SMALL,
    error: 'IF (DV.GE.2) THEN\nY = F + EPS(1)\nELSE\nF_FLAG = 1\nY = PHI(2 - F)\nMDVRES = 1\nENDIF',
    values: '$THETA (0,1)\n$OMEGA 0.1 0.5 FIX\n$SIGMA 1 FIX\n$EST MAXEVAL=0\n$TABLE CWRES IWRESI FILE=t',
  });
  const files = await filesOf(text, SMALL_ROWS);
  const [, measured, censored] = rowsOf(files.t);
  expect(censored).toMatchObject({ CWRES: 0, IWRESI: 0, RES: 0, WRES: 0 });
  expect([measured.RES, measured.IWRESI > 0]).toEqual([near(4 - 10 / Math.E), true]);
  expect(rowsOf(files['run.phi']).map((row) => row['ETC(2,2)'])).toEqual([0.5, 0, 0.5]);
});
