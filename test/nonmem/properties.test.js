import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { InputError } from '../../src/index.ts';
import { checked } from '../../src/workflows/model.ts';
import { EXAMPLES } from '../support/command.js';
import { inputsOf, predictionsOf, predStream } from './support.js';

const RICH = `$PROBLEM rich
$INPUT ID TIME AMT WT OCC DV MDV EVID=DROP
$DATA d.csv IGNORE=@ IGNORE=(WT.GT.90)
$SUBROUTINES ADVAN13 TOL=6
$MODEL COMP=(DEPOT DEFDOSE) COMP=CENTRAL
$ABBR REPLACE ETA(OCC)=ETA(3,4) DECLARE Z(3)
$PRIOR NWPRI
$MIX
NSPOP=2
P(1)=THETA(3)
P(2)=1-THETA(3)
$PK
IF (AMT.GT.0) TDOS=TIME
CL=THETA(1)*(WT/70)**0.75*EXP(ETA(1)+ETA(OCC))
IF (MIXNUM.EQ.2) THEN
CL=CL*2
ELSE IF (WT>50) THEN
Z(OCC)=1
ENDIF
V=EXP(THETA(2)+ETA(2))
$DES
DADT(1)=-A(1)
DADT(2)=A(1)-CL/V*A(2)
$ERROR (ONLY OBSERVATIONS)
I=0
DO WHILE (I<2)
I=I+1
ENDDO
F_FLAG=0
Y=F/V*(1+EPS(1))+TDOS
IF (DV<1) F_FLAG=1
IF (DV<1) Y=PHI(1-F)
$THETA (0,1) 2 (0,0.5,1)
$OMEGA BLOCK(2) 0.1 0.01 0.1
$OMEGA BLOCK(1) 0.1
$OMEGA BLOCK SAME
$SIGMA 0.1
$THETAP 1 FIX
$THETAPV 4 FIX
$EST METHOD=1 MAXEVAL=9
$SIM (1) (2 UNIFORM)
$TABLE ID ETAS(1:LAST) FILE=t FORMAT=,1PE11.4`;
const ROWS =
  '1,0,25,60,1,0,1,1\n1,2,0,60,1,17,0,0\n1,9,25,60,2,0,1,1\n1,12,0,60,2,0.5,0,0\n2,0,25,40,1,0,1,1\n2,3,0,40,2,9,0,0';

const PIECES = /\$?[A-Za-z_]\w*|[\d.]+|\s+|[^]/g;

test('any text gives a model or a located error', () => {
  const sources = [RICH, readFileSync(join(EXAMPLES, 'phenobarbital.mod'), 'utf8')].map((text) => text.match(PIECES));
  const words = fc.oneof(
    fc.constantFrom(...new Set(sources.flat()), '-1', '0', '1E999', '"', '&\n', 'FIX', 'SAME', 'x9999', 'constructor'),
    fc.string({ unit: 'binary', maxLength: 3 }),
  );
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(3), fc.array(words, { maxLength: 2 })), { maxLength: 3 });
  const outcomes = { models: 0, errors: 0 };
  const property = fc.property(
    fc.constantFrom(...sources),
    edits,
    fc.constantFrom('estimation', 'simulation'),
    (source, changes, purpose) => {
      const pieces = [...source];
      for (const [at, count, added] of changes) pieces.splice(1 + (at % (pieces.length - 1)), count, ...added);
      try {
        const [model, data] = inputsOf(pieces.join(''), ROWS);
        checked(model, data, {}, purpose).stream?.arrange(data);
        outcomes.models++;
      } catch (error) {
        if (!(error instanceof InputError) || !error.place?.source) throw error;
        outcomes.errors++;
      }
    },
  );
  fc.assert(property, { seed: 1, numRuns: Number(process.env.RUNS ?? 2500) });
  expect(Math.min(outcomes.models, outcomes.errors)).toBeGreaterThan(250);
});

// Programs are made as trees that carry both their text and their plain meaning.
const VARIABLES = ['U', 'V', 'W'];
const leaf = (text, value) => ({ text, value });
const LEAVES = [
  ...[0, 1, 2, 0.5].map((number) => leaf(String(number), () => number)),
  ...['X', 'G', 'TIME', 'DV', ...VARIABLES, ...VARIABLES].map((name) => leaf(name, (state) => state[name])),
  leaf('THETA(1)', () => 1.25),
  leaf('THETA(2)', () => -0.75),
];
// Every value is a multiple of a small power of 2, so comparisons are exact in single precision too.
const OPERATIONS = [
  (a, b) => leaf(`(${a.text} + ${b.text})`, (state) => a.value(state) + b.value(state)),
  (a, b) => leaf(`(${a.text} - ${b.text}*2)`, (state) => a.value(state) - b.value(state) * 2),
  (a, b) => leaf(`MIN(${a.text}, ${b.text})`, (state) => Math.min(a.value(state), b.value(state))),
  (a, b) =>
    leaf(
      `INT(${a.text})*MAX(-1, MIN(1, INT(${b.text})))`,
      (state) => Math.trunc(a.value(state)) * Math.max(-1, Math.min(1, Math.trunc(b.value(state)))),
    ),
  (a) => leaf(`(-DABS(${a.text}))`, (state) => -Math.abs(a.value(state))),
  (a) => leaf(`MOD(${a.text}, 2.)`, (state) => a.value(state) % 2),
];
const RELATIONS = {
  '.EQ.': (a, b) => a === b,
  '/=': (a, b) => a !== b,
  '.LT.': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '.gt.': (a, b) => a > b,
  '.GE.': (a, b) => a >= b,
};

const { formula, condition, block } = fc.letrec((tie) => ({
  formula: fc.oneof(
    { maxDepth: 2 },
    fc.constantFrom(...LEAVES),
    fc.tuple(fc.constantFrom(...OPERATIONS), tie('formula'), tie('formula')).map(([join, a, b]) => join(a, b)),
  ),
  condition: fc.oneof(
    { maxDepth: 1 },
    fc
      .tuple(fc.constantFrom('X', 'G', 'NEWIND'), fc.constantFrom(...Object.keys(RELATIONS)), fc.nat(2))
      .map(([name, relation, number]) =>
        leaf(name + relation + number, (state) => RELATIONS[relation](state[name], number)),
      ),
    fc
      .tuple(tie('formula'), fc.constantFrom(...Object.keys(RELATIONS)), tie('formula'))
      .map(([a, relation, b]) =>
        leaf(a.text + relation + b.text, (state) => RELATIONS[relation](a.value(state), b.value(state))),
      ),
    fc
      .tuple(tie('condition'), fc.boolean(), tie('condition'))
      .map(([a, both, b]) =>
        leaf(`(${a.text})${both ? '.AND.' : '.OR.'}.NOT.(${b.text})`, (state) =>
          both ? a.value(state) && !b.value(state) : a.value(state) || !b.value(state),
        ),
      ),
  ),
  statement: fc.oneof(
    { maxDepth: 2 },
    fc
      .tuple(fc.constantFrom(...VARIABLES), tie('formula'))
      .map(([name, value]) => leaf(`${name} = ${value.text}`, (state) => (state[name] = value.value(state)))),
    fc
      .tuple(tie('condition'), tie('block'))
      .map(([holds, body]) =>
        leaf(`IF (${holds.text}) THEN\n${body.text}\nENDIF`, (state) => holds.value(state) && body.value(state)),
      ),
    fc
      .tuple(tie('condition'), tie('block'), tie('condition'), tie('block'), tie('block'))
      .map(([first, a, second, b, c]) =>
        leaf(
          `IF (${first.text}) THEN\n${a.text}\nELSE IF (${second.text}) THEN\n${b.text}\nELSE\n${c.text}\nEND IF`,
          (state) => (first.value(state) ? a : second.value(state) ? b : c).value(state),
        ),
      ),
  ),
  block: fc
    .array(tie('statement'), { minLength: 1, maxLength: 3 })
    .map((statements) =>
      leaf(statements.map(({ text }) => text).join('\n'), (state) => statements.forEach(({ value }) => value(state))),
    ),
}));

test('the kernels compute what a plain interpreter does, record by record', async () => {
  const rows = fc.array(
    fc.record({ isNew: fc.boolean(), X: fc.nat(2), G: fc.nat(1), DV: fc.nat(3), MDV: fc.constantFrom(0, 0, 1) }),
    { minLength: 5, maxLength: 9 },
  );
  const property = fc.asyncProperty(block, condition, formula, rows, async (body, repeats, result, cells) => {
    const state = { ID: 0 };
    const [lines, wanted] = [[], []];
    [...cells, { ...cells[0], isNew: false, MDV: 0 }].forEach(({ isNew, ...row }, k) => {
      Object.assign(state, row, { TIME: k, NEWIND: k === 0 ? 0 : isNew ? 1 : 2 });
      if (state.NEWIND < 2) Object.assign(state, { ID: state.ID + 1, U: 0, V: 1, W: 2 });
      body.value(state);
      for (let round = 0; round < 2 && repeats.value(state); round++) state.U += state.V;
      lines.push([state.ID, k, row.X, row.G, row.DV, row.MDV].join());
      if (row.MDV === 0) wanted.push(result.value(state) + state.U - state.W);
    });
    const code = `IF (NEWIND.NE.2) THEN\nU=0\nV=1\nW=2\nENDIF\n${body.text}\nI=0\nDO WHILE (I.LT.2.AND.(${repeats.text}))\nU=U+V\nI=I+1\nENDDO\nY=${result.text}+U-W+EPS(1)`;
    const found = await predictionsOf(
      predStream({ input: 'ID TIME X G DV MDV', code, values: '$THETA 1.25 -0.75\n$SIGMA 1' }),
      lines.join('\n'),
    );
    expect(
      found.map((value) => value + 0),
      code,
    ).toEqual(wanted.map((value) => value + 0));
  });
  await fc.assert(property, { seed: 1, numRuns: Number(process.env.RUNS ?? 1500) / 10 });
});
