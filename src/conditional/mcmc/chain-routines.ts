/** The loops over a subject's draws by which chain-statistics.ts summarises one parameter. */
import { minus, plus, type Vector } from '../../ir/algebra.js';
import { eachIndependent, type Frame } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import { add, div, dot, floor, int, max, min, mul, real, square, sub, toInt, ZERO, type Value } from '../../ir/ops.js';
import { expm1 } from '../../ir/special.js';
import type { StructView } from '../../ir/struct-view.js';
import { scalarField, struct, vectorField, type ScalarField, type VectorField } from '../../ir/struct.js';
import { viewsOf } from '../../runtime/frame.js';
import type { CompiledProgram } from '../../runtime/pass.js';
import type { Buffers } from '../../runtime/program.js';
import { compileRoutines, stepsOf } from '../lane-machine.js';
import { reduceInGroups } from './reduce.js';

/** The range of a parameter's draws is cut into this many bins, each about 0.03 standard deviations wide. */
export const BINS = 256;

interface Inputs {
  /** x = direction' (z - origin). The parameter's phi is its value at the origin, plus unit x. */
  readonly origin: VectorField;
  readonly direction: VectorField;
  readonly unit: ScalarField;
  /** The lower end of the first bin, and the bins in a unit of x. */
  readonly low: ScalarField;
  readonly density: ScalarField;
  /** In steps: between the scores of a product, and between the two halves of a chain. */
  readonly lag: ScalarField;
  readonly secondHalf: ScalarField;
}

/** Of each chain. */
interface Header {
  readonly least: ScalarField;
  readonly most: ScalarField;
  /** The two sums that a routine leaves. */
  readonly sums: VectorField;
  /** The means that `centre` takes from the two scores. */
  readonly means: VectorField;
}

interface Draw {
  readonly z: VectorField;
  readonly x: ScalarField;
  /** expm1(unit x) / unit. */
  readonly grown: ScalarField;
  /** Its bin plus 2^23, so that the bin is the last bits of the word. */
  readonly bin: ScalarField;
  /** The normal scores of its value, and of its distance from the median. */
  readonly bulk: ScalarField;
  readonly tail: ScalarField;
}

export type ChainBuffers = Buffers<Inputs, Header, Draw>;

export function chainBuffers(p: number): ChainBuffers {
  const [scalar, pair, vector] = [scalarField(), vectorField(2), vectorField(p)];
  return {
    input: struct({
      origin: vector,
      direction: vector,
      unit: scalar,
      low: scalar,
      density: scalar,
      lag: scalar,
      secondHalf: scalar,
    }),
    header: struct({ least: scalar, most: scalar, sums: pair, means: pair }),
    row: struct({ z: vector, x: scalar, grown: scalar, bin: scalar, bulk: scalar, tail: scalar }),
  };
}

export const CHAIN_STAGE = {
  project: 0,
  jumps: 1,
  linearMoments: 2,
  exponentialMoments: 3,
  bins: 4,
  scoreSums: 5,
  centre: 6,
  products: 7,
} as const;

/** The frame in which every row starts so many steps later. Unlike a change of step, that costs no arithmetic. */
const movedOn = (frame: Frame, steps: number): Frame => ({
  ...frame,
  read: (index) => frame.read(add(int(index), steps)),
  write: (index, value) => frame.write(add(int(index), steps), value),
});

function routinesOf(p: number): Record<keyof typeof CHAIN_STAGE, (frame: Frame) => void> {
  const buffers = chainBuffers(p);
  /** The draw that is `steps` and a fixed number `more` after the present one. */
  type DrawAt = (steps?: Value, more?: number) => StructView<Draw>;
  const reduce = (frame: Frame, initial: Vector, combine: typeof plus, term: (drawAt: DrawAt) => Vector): Vector =>
    reduceInGroups(stepsOf(frame), initial, combine, (first, offset) =>
      term((steps = 0, more = 0) => viewsOf(movedOn(frame, offset + more), buffers).rowsAt(add(first, steps))),
    );
  const sumOf = (frame: Frame, terms: (drawAt: DrawAt) => Vector): void =>
    viewsOf(frame, buffers).header.set({ sums: reduce(frame, [ZERO, ZERO], plus, terms) });
  const eachDraw = (frame: Frame, change: (draw: StructView<Draw>, input: StructView<Inputs>) => void): void => {
    const { input, rowsAt } = viewsOf(frame, buffers);
    eachIndependent(stepsOf(frame), (step) => change(rowsAt(step), input));
  };
  const withSquare = (value: Node): Vector => [value, square(value)];
  return {
    project(frame) {
      eachDraw(frame, (draw, input) =>
        draw.set({ x: dot(input.get('direction'), minus(draw.get('z'), input.get('origin'))) }),
      );
      const [least, most] = reduce(
        frame,
        [real(Infinity), real(-Infinity)],
        (a, b) => [min(a[0], b[0]), max(a[1], b[1])],
        (drawAt) => Array<Node>(2).fill(drawAt().get('x')),
      );
      viewsOf(frame, buffers).header.set({ least, most });
    },
    jumps: (frame) => sumOf(frame, (drawAt) => [square(sub(drawAt(0, 1).get('x'), drawAt().get('x'))), ZERO]),
    linearMoments: (frame) => sumOf(frame, (drawAt) => withSquare(drawAt().get('x'))),
    exponentialMoments(frame) {
      eachDraw(frame, (draw, input) =>
        draw.set({ grown: div(expm1(mul(draw.get('x'), input.get('unit'))), input.get('unit')) }),
      );
      sumOf(frame, (drawAt) => withSquare(drawAt().get('grown')));
    },
    bins: (frame) =>
      eachDraw(frame, (draw, input) => {
        const bin = floor(mul(sub(draw.get('x'), input.get('low')), input.get('density')));
        draw.set({ bin: add(min(bin, BINS - 1), 2 ** 23) });
      }),
    scoreSums: (frame) => sumOf(frame, (drawAt) => [drawAt().get('bulk'), drawAt().get('tail')]),
    centre(frame) {
      const means = viewsOf(frame, buffers).header.get('means');
      sumOf(frame, (drawAt) => {
        const [bulk, tail] = minus([drawAt().get('bulk'), drawAt().get('tail')], means);
        drawAt().set({ bulk });
        return [square(bulk), square(tail)];
      });
    },
    products(frame) {
      const { input } = viewsOf(frame, buffers);
      const [lag, secondHalf] = [toInt(input.get('lag')), toInt(input.get('secondHalf'))];
      sumOf(frame, (drawAt) =>
        [int(0), secondHalf].map((half) => mul(drawAt(half).get('bulk'), drawAt(add(half, lag)).get('bulk'))),
      );
    },
  };
}

const compiled: Promise<CompiledProgram>[] = [];

/** For p effects. They do not depend on the model. */
export const chainRoutines = (p: number): Promise<CompiledProgram> =>
  (compiled[p] ??= compileRoutines(chainBuffers(p), CHAIN_STAGE, routinesOf(p)));
