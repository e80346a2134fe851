// The same transitions in WebAssembly, written instruction by instruction for this model and this subject: the proposal is
// constant, the data lie ready as vectors, and the constants of the densities are left out. Three short loops over a
// buffer, with several draws abreast, are quicker than one fused loop, and V8 spills too much if observations are unrolled.
// It shares the generated kernel's exp, log, generator and normal quantile, so the two differ only in how they are put together.
import { CENTRAL, KEY_PARITY, ROTATIONS, TAIL } from '../../src/ir/random.ts';
import { MOST_KEPT } from '../../src/runtime/cpu/elementary.ts';
import { ConstantPool } from '../../src/runtime/wasm/constants.ts';
import { inlined } from '../../src/runtime/wasm/elementary.ts';
import {
  control,
  encodeModule,
  f32x4 as f,
  flatten,
  i32,
  i32x4,
  local,
  V128,
  v128,
} from '../../src/runtime/wasm/encoding.ts';
import { TIMES, WARFARIN } from './cases.js';
import { SUBJECT } from './scalar-baseline.js';

const KEYS = [1, 0, 0, 0, KEY_PARITY ^ 1];
const STEPS = 240;
const ABREAST = { candidates: 2, likelihood: 3 };
/** The vectors of one step in the buffer, and where the buffer starts. */
const [Z, LOG_UNIFORM, WEIGHT, STEP_BYTES] = [0, 3, 4, 5 * 16];
const [RESULT, BUFFER] = [4096, 8192];

const range = (length, make) => Array.from({ length }, (_, k) => make(k));

// The function's arguments are the round, and two locals for the place in the buffer and in the observations.
const [round, place, row] = [0, 1, 2].map((index) => ({ get: local.get(index), set: local.set(index) }));
let locals = 3;
const variable = () => ({ get: local.get(locals), set: local.set(locals), index: locals++ });
const data = [];
const pool = new ConstantPool('f32', data, () => locals++);
const real = (value) => pool.real(value);
const { exp, log } = inlined(
  'f32',
  pool,
  range(1 + MOST_KEPT, () => variable().index),
);

/** Puts each value in memory as a whole vector, and returns where the first is. */
const vectors = (values) =>
  16 * (data.push(...values.map((value) => new Uint8Array(new Float32Array(4).fill(value).buffer))) - values.length);
const load = (step, part) => [place.get, v128.load(BUFFER + step * STEP_BYTES + 16 * part)];
const store = (step, part, value) => [place.get, value, v128.store(BUFFER + step * STEP_BYTES + 16 * part)];
const eachStep = (abreast, body) => [
  [i32.const(0), place.set, control.loop, body],
  [place.get, i32.const(abreast * STEP_BYTES), i32.add, place.set],
  [place.get, i32.const(STEPS * STEP_BYTES), i32.lt, control.brIf, 0, control.end],
];
const horner = (at, terms) =>
  terms.slice(0, -1).reduceRight((total, term) => [total, at, f.mul, real(term), f.add], real(terms.at(-1)));

function threefry(step, words) {
  const rotated = (word, bits) => [
    [word.get, i32.const(bits), i32x4.shl],
    [word.get, i32.const(32 - bits), i32x4.shr, v128.or],
  ];
  const mix = (a, b, bits) => [a.get, b.get, i32x4.add, a.set, rotated(b, bits), a.get, v128.xor, b.set];
  const inject = (count) =>
    words.map((word, j) => [word.get, pool.words(KEYS[(count + j) % 5] + (j === 3 ? count : 0)), i32x4.add, word.set]);
  const counter = [
    [round.get, i32x4.splat],
    [place.get, i32.const(step), i32.add, i32x4.splat],
    pool.words(0, 1, 2, 3),
    pool.words(0),
  ];
  return [
    words.map((word, j) => [counter[j], word.set]),
    range(13, (k) => [
      mix(words[0], words[k % 2 ? 3 : 1], ROTATIONS[k % 8][0]),
      mix(words[2], words[k % 2 ? 1 : 3], ROTATIONS[k % 8][1]),
      k % 4 === 3 ? inject((k + 1) / 4) : [],
    ]),
  ];
}

function candidates() {
  const scratch = variable();
  const draws = range(ABREAST.candidates, () => ({
    words: range(4, variable),
    normals: range(3, () => ({ x: variable(), depth: variable(), ratio: variable() })),
  }));
  const normals = draws.flatMap((draw) => draw.normals);
  const uniform = (word) => [word.get, i32.const(9), i32x4.shr, i32x4.toReal, real(0.5), f.add, real(2 ** -23), f.mul];
  const central = ({ x, depth, ratio }, word) => [
    [uniform(word), x.set, real(0), log([real(1), x.get, f.sub, x.get, f.mul, real(4), f.mul]), f.sub, depth.set],
    [depth.get, real(2.5), f.sub, scratch.set, horner(scratch.get, CENTRAL), ratio.set],
  ];
  const tail = ({ depth, ratio }) => [
    [depth.get, f.sqrt, real(3), f.sub, scratch.set],
    [ratio.get, horner(scratch.get, TAIL), depth.get, real(5), f.lt, v128.select, ratio.set],
  ];
  const effect = (xs, j) => [
    real(SUBJECT.centre[j]),
    xs.slice(0, j + 1).map(({ x }, k) => [x.get, real(SUBJECT.scale[3 * j + k]), f.mul, f.add]),
  ];
  const squares = (xs) => xs.map(({ x }, j) => [x.get, x.get, f.mul, j > 0 ? f.add : []]);
  return eachStep(draws.length, [
    draws.map(({ words }, step) => threefry(step, words)),
    draws.map(({ words, normals: xs }) => xs.map((normal, j) => central(normal, words[j + 1]))),
    [real(5), normals.map(({ depth }, k) => [depth.get, k > 0 ? f.max : []]), f.le, v128.anyTrue],
    [control.if, normals.map(tail), control.end],
    normals.map(({ x, ratio }) => [x.get, real(0.5), f.sub, real(2 * Math.SQRT2), f.mul, ratio.get, f.mul, x.set]),
    range(3, (j) => draws.map((draw, step) => store(step, Z + j, effect(draw.normals, j)))),
    draws.map((draw, step) => store(step, WEIGHT, squares(draw.normals))),
    draws.map(({ words }, step) => store(step, LOG_UNIFORM, log(uniform(words[0])))),
  ]);
}

function likelihood() {
  const scratch = variable();
  const draws = range(ABREAST.likelihood, (step) => ({
    step,
    ...Object.fromEntries(['ka', 'k', 'height', 'misfit'].map((name) => [name, variable()])),
  }));
  const psi = (step, j) => exp([load(step, Z + j), real(SUBJECT.omega[j]), f.mul, real(SUBJECT.mean[j]), f.add]);
  const squared = (value) => [value, scratch.set, scratch.get, scratch.get, f.mul];
  const [times, observed] = [TIMES.map((t) => -t), SUBJECT.observed].map(vectors);
  const decay = (rate) => exp([rate.get, row.get, v128.load(times), f.mul]);
  return eachStep(draws.length, [
    draws.map(({ step, ka, k, height, misfit }) => [
      [psi(step, 0), ka.set, psi(step, 2), k.set, real(0), misfit.set],
      [ka.get, real(100), f.mul, psi(step, 1), ka.get, k.get, f.sub, f.mul, f.div, height.set],
    ]),
    [i32.const(0), row.set, control.loop],
    draws.map(({ ka, k, height, misfit }) => [
      squared([row.get, v128.load(observed), decay(k), decay(ka), f.sub, height.get, f.mul, f.sub]),
      [misfit.get, f.add, misfit.set],
    ]),
    [
      row.get,
      i32.const(16),
      i32.add,
      row.set,
      row.get,
      i32.const(16 * TIMES.length),
      i32.lt,
      control.brIf,
      0,
      control.end,
    ],
    draws.map(({ step, misfit }) =>
      store(step, WEIGHT, [
        [misfit.get, real(-1 / WARFARIN.a ** 2), f.mul, load(step, WEIGHT), f.add],
        [range(3, (j) => [squared(load(step, Z + j)), f.sub]), real(0.5), f.mul],
      ]),
    ),
  ]);
}

function accept() {
  const [accepts, accepted, weight, ...z] = range(6, variable);
  const keep = (kept, part) => [load(0, part), kept.get, accepts.get, v128.select, kept.set];
  return [
    [real(-1e30), weight.set],
    eachStep(1, [
      [load(0, LOG_UNIFORM), load(0, WEIGHT), weight.get, f.sub, f.lt, accepts.set, keep(weight, WEIGHT)],
      z.map((own, j) => [keep(own, Z + j), store(0, Z + j, own.get)]),
      [accepted.get, accepts.get, i32x4.sub, accepted.set],
    ]),
    [i32.const(0), accepted.get, v128.store(RESULT)],
  ];
}

const body = [candidates(), likelihood(), accept()];
const bytes = encodeModule([{ locals: Array(locals - 3).fill(V128), body: [pool.prologue, body] }], 3, flatten(data));
const memory = new WebAssembly.Memory({ initial: 1 + (flatten(data).length >> 16) });
const { exports } = new WebAssembly.Instance(new WebAssembly.Module(bytes), { env: { memory } });

/** Runs four chains at a time, and returns the share of candidates that they accepted. */
export function handTunedTransitions(count) {
  const counts = new Uint32Array(memory.buffer, RESULT, 4);
  let [done, accepted] = [0, 0];
  for (; done < count; done += 4 * STEPS) {
    exports[0](done, 0, 0);
    accepted += counts[0] + counts[1] + counts[2] + counts[3];
  }
  return accepted / done;
}
