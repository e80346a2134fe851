import { describe, expect, test } from 'vitest';
import { readFilter } from '../../src/frontends/native/filter.ts';
import { fold, loop, when } from '../../src/ir/control.ts';
import { secondOrder } from '../../src/ir/derivative.ts';
import { add, div, exp, frozen, gt, linearised, log, lt, mul, ONE, square, variable } from '../../src/ir/ops.ts';
import { sin } from '../../src/ir/special.ts';
import { lowering } from '../../src/model/lowering.ts';
import { inLanes, runKernel, TARGETS } from '../support/kernels.js';
import { differencesOf, expectClose, range, seeded, stencilOf } from '../support/numbers.js';
import { lgamma, logistic } from '../support/references.js';

const NAMES = ['x', 'y', 'z'];

/** Every operation of the language, as text and as plain arithmetic, with arguments kept inside its domain. */
const FORMS = [
  [(a, b) => `(${a} + ${b})`, (a, b) => a + b],
  [(a, b) => `(${a} - ${b})`, (a, b) => a - b],
  [(a, b) => `(${a} * ${b})`, (a, b) => a * b],
  [(a, b) => `(${a} / (1 + ${b}^2))`, (a, b) => a / (1 + b * b)],
  [(a, b) => `((1 + ${a}^2)^tanh(${b}))`, (a, b) => (1 + a * a) ** Math.tanh(b)],
  [(a) => `((2 + sin(${a}))^-3)`, (a) => (2 + Math.sin(a)) ** -3],
  [(a) => `(-${a})`, (a) => -a],
  [(a) => `exp(cos(${a}))`, (a) => Math.exp(Math.cos(a))],
  [(a, b) => `log(exp(-${a}^2) * (1 + ${b}^2))`, (a, b) => Math.log1p(b * b) - a * a],
  [(a) => `log(1 - logistic(${a}) / 2)`, (a) => Math.log(1 - logistic(a) / 2)],
  [(a) => `(1 / (1 + exp(${a})))`, (a) => logistic(-a)],
  [(a) => `sqrt(1 + ${a}^2)`, (a) => Math.hypot(1, a)],
  [(a) => `abs(${a} - 0.37)`, (a) => Math.abs(a - 0.37)],
  [(a, b) => `min(${a}, ${b} + 0.11)`, (a, b) => Math.min(a, b + 0.11)],
  [(a, b) => `max(${a}, ${b} + 0.13, 0.21)`, (a, b) => Math.max(a, b + 0.13, 0.21)],
  [(a, b) => `if(${a} > 0.3 and not ${b} > 0.9, ${b}, 2 * ${a})`, (a, b) => (a > 0.3 && b <= 0.9 ? b : 2 * a)],
  [(a) => `logit(0.5 + sin(${a}) / 3)`, (a) => Math.log((1.5 + Math.sin(a)) / (1.5 - Math.sin(a)))],
  [(a, b) => `(${a} / exp(sin(${b})))`, (a, b) => a / Math.exp(Math.sin(b))],
  [(a) => `(0.25 * (2 * ${a}) * 8)`, (a) => 4 * a],
  [(a) => `lgamma(0.5 + ${a}^2)`, (a) => lgamma(0.5 + a * a)],
];

function generated(random, depth, form = random.pick(FORMS)) {
  if (depth === 0) {
    const k = random.pick([0, 1, 2]);
    return { text: NAMES[k], plain: (point) => point[k] };
  }
  const [write, compute] = form;
  const parts = range(write.length, () => generated(random, depth - 1));
  return {
    text: write(...parts.map(({ text }) => text)),
    plain: (point) => compute(...parts.map(({ plain }) => plain(point))),
  };
}

const H = 1e-4;
const gradientOf = (f, point) => differencesOf(stencilOf(point, H).map(f), H);
const hessianOf = (f, point) => point.map((_, j) => gradientOf((near) => gradientOf(f, near)[j], point));

const random = seeded(1);
const EXPRESSIONS = [...FORMS, ...FORMS].map((form) => generated(random, 3, form));
const POINTS = range(8, () => NAMES.map(() => random.between(-1.2, 1.2)));

describe.each([...TARGETS.map((target) => [target, 'one by one', secondOrder]), ['f64', 'in lanes', inLanes]])(
  '%s, %s',
  (target, _, differentiate) => {
    function withDerivatives(inputs, build) {
      const point = inputs.map(variable);
      const value = build(point);
      const { gradient, hessian } = differentiate(value, point);
      return [value, ...gradient, ...hessian.flat()];
    }

    async function expectDerivatives(functions) {
      const results = await runKernel(
        target,
        (inputs) => functions.flatMap(({ build }) => withDerivatives(inputs, build)),
        POINTS,
      );
      const expected = POINTS.map((x) =>
        functions.map(({ plain }) => [plain(x), gradientOf(plain, x), hessianOf(plain, x)]),
      );
      const label = (k) => `output ${k % 13} of ${functions[Math.floor(k / 13) % functions.length].text}`;
      expectClose(results, expected, target === 'f64' ? 2e-5 : 1e-4, { floor: 1, label });
    }

    test('generated expressions have the value, gradient and Hessian of plain arithmetic', () =>
      expectDerivatives(
        EXPRESSIONS.map(({ text, plain }) => ({
          text,
          plain,
          build: (point) =>
            lowering({ definitions: new Map(), column: (name) => point[NAMES.indexOf(name.text)] })(
              readFilter(text).condition,
            ),
        })),
      ));

    test('derivatives pass through loops and branches', () =>
      expectDerivatives([
        {
          text: 'a value that meets a variable only in later rounds',
          build: ([x, y, z]) =>
            fold({ to: 5 }, [ONE, ONE, x], (_, [a, b, c]) => [mul(a, b), sin(c), add(mul(c, y), z)])[0],
          plain: ([x, y, z]) => range(5).reduce(([a, b, c]) => [a * b, Math.sin(c), c * y + z], [1, 1, x])[0],
        },
        {
          text: 'a loop whose length depends on the variables',
          build: ([x, y, z]) =>
            loop(
              exp(x),
              (a) => lt(a, 5),
              (a) => add(mul(a, add(square(y), 1.2)), square(z)),
            ),
          plain([x, y, z]) {
            let a = Math.exp(x);
            while (a < 5) a = a * (y * y + 1.2) + z * z;
            return a;
          },
        },
        {
          text: 'a loop in a branch in a loop',
          build: ([x, y, z]) =>
            fold({ to: 3 }, x, (_, a) =>
              when(gt(a, y), add(a, z), (b) => fold({ to: 2 }, b, (_, c) => mul(sin(c), y))),
            ),
          plain: ([x, y, z]) => range(3).reduce((a) => (a > y ? Math.sin(Math.sin(a + z) * y) * y : a + z), x),
        },
      ]));

    test('a quotient has its derivatives where its divisor is used nowhere else', () =>
      expectDerivatives([
        {
          text: 'a logarithm beside the same reciprocal',
          build: ([x, y, z]) => mul(log(add(square(x), 2)), add(div(1, add(square(x), 2)), mul(y, z))),
          plain: ([x, y, z]) => Math.log(x * x + 2) * (1 / (x * x + 2) + y * z),
        },
        {
          text: 'a divisor that is fixed outside the loop',
          build: ([x, y, z]) => fold({ to: 3 }, x, (_, a) => div(sin(a), add(exp(y), square(z)))),
          plain: ([x, y, z]) => range(3).reduce((a) => Math.sin(a) / (Math.exp(y) + z * z), x),
        },
      ]));

    test('a frozen value has no derivative, and a linearised one has no second', async () => {
      const build = (inputs) => [
        ...withDerivatives(inputs, ([x]) => mul(x, frozen(square(x)))),
        ...withDerivatives(inputs, ([x]) => square(linearised(square(x)))),
      ];
      expect(await runKernel(target, build, [[3]])).toEqual([[27, 9, 0, 81, 108, 72]]);
    });
  },
);
