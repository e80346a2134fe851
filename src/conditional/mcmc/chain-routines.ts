/** The loops over a subject's draws by which chain-statistics.ts summarises one parameter. */
import { minus, plus } from '../../ir/algebra.js';
import { each, fold, type Frame } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import { add, div, dot, max, min, mul, real, square, sub, toInt, ZERO } from '../../ir/ops.js';
import { expm1 } from '../../ir/special.js';
import { scalarField, struct, vectorField, type ScalarField, type VectorField } from '../../ir/struct.js';
import { viewsOf } from '../../runtime/frame.js';
import type { CompiledProgram } from '../../runtime/pass.js';
import type { Buffers } from '../../runtime/program.js';
import { compileRoutines, stepsOf } from './lane-machine.js';

/** The range of a parameter's draws is cut into this many bins, each about 0.03 standard deviations wide. */
export const BINS = 256;

/** For each bin, the normal score of its draws, and that of their distance from the median. */
interface Tables {
  readonly bulkScores: VectorField;
  readonly tailScores: VectorField;
}

interface Inputs extends Tables {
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
interface Header extends Tables {
  readonly least: ScalarField;
  readonly most: ScalarField;
  /** The two sums that a routine leaves. */
  readonly sums: VectorField;
  /** The means that `centre` takes from the two scores. */
  readonly means: VectorField;
  readonly counts: VectorField;
}

interface Draw {
  readonly z: VectorField;
  readonly x: ScalarField;
  readonly bulk: ScalarField;
  readonly tail: ScalarField;
}

export type ChainBuffers = Buffers<Inputs, Header, Draw>;

export function chainBuffers(p: number): ChainBuffers {
  const [scalar, pair, vector, bins] = [scalarField(), vectorField(2), vectorField(p), vectorField(BINS)];
  const tables = { bulkScores: bins, tailScores: bins };
  return {
    input: struct({
      origin: vector,
      direction: vector,
      unit: scalar,
      low: scalar,
      density: scalar,
      lag: scalar,
      secondHalf: scalar,
      ...tables,
    }),
    header: struct({ least: scalar, most: scalar, sums: pair, means: pair, counts: bins, ...tables }),
    row: struct({ z: vector, x: scalar, bulk: scalar, tail: scalar }),
  };
}

export const CHAIN_STAGE = {
  project: 0,
  jumps: 1,
  linearMoments: 2,
  exponentialMoments: 3,
  count: 4,
  copyTables: 5,
  score: 6,
  centre: 7,
  products: 8,
} as const;

function routinesOf(p: number): Record<keyof typeof CHAIN_STAGE, (frame: Frame) => void> {
  const buffers = chainBuffers(p);
  const xAt = (frame: Frame, step: Node): Node => viewsOf(frame, buffers).rowsAt(step).get('x');
  const sumOf = (frame: Frame, terms: (step: Node) => readonly [Node, Node]): void => {
    const sums = fold(stepsOf(frame), [ZERO, ZERO], (step, before) => plus(before, terms(step)));
    viewsOf(frame, buffers).header.set({ sums });
  };
  const withSquare = (value: Node): [Node, Node] => [value, square(value)];
  /** A lane that holds no chain may hold anything, so the bin is kept within the tables. */
  const binAt = (frame: Frame, step: Node): Node => {
    const { input } = viewsOf(frame, buffers);
    return toInt(min(max(0, mul(sub(xAt(frame, step), input.get('low')), input.get('density'))), BINS - 1));
  };
  return {
    project(frame) {
      const { input, header, rowsAt } = viewsOf(frame, buffers);
      const range = fold(stepsOf(frame), { least: real(Infinity), most: real(-Infinity) }, (step, { least, most }) => {
        const x = dot(input.get('direction'), minus(rowsAt(step).get('z'), input.get('origin')));
        rowsAt(step).set({ x });
        return { least: min(least, x), most: max(most, x) };
      });
      header.set(range);
    },
    jumps: (frame) => sumOf(frame, (step) => [square(sub(xAt(frame, add(step, 1)), xAt(frame, step))), ZERO]),
    linearMoments: (frame) => sumOf(frame, (step) => withSquare(xAt(frame, step))),
    exponentialMoments(frame) {
      const unit = viewsOf(frame, buffers).input.get('unit');
      sumOf(frame, (step) => withSquare(div(expm1(mul(xAt(frame, step), unit)), unit)));
    },
    count(frame) {
      const { header } = viewsOf(frame, buffers);
      each(stepsOf(frame), (step) => {
        const bin = binAt(frame, step);
        header.setElement('counts', bin, add(header.element('counts', bin), 1));
      });
    },
    // Lanes can look up different places only in their own part of the work buffer.
    copyTables(frame) {
      const { input, header } = viewsOf(frame, buffers);
      each({ to: BINS }, (bin) => {
        for (const table of ['bulkScores', 'tailScores'] as const)
          header.setElement(table, bin, input.element(table, bin));
      });
    },
    score(frame) {
      const { header, rowsAt } = viewsOf(frame, buffers);
      sumOf(frame, (step) => {
        const bin = binAt(frame, step);
        const [bulk, tail] = [header.element('bulkScores', bin), header.element('tailScores', bin)];
        rowsAt(step).set({ bulk, tail });
        return [bulk, tail];
      });
    },
    centre(frame) {
      const { header, rowsAt } = viewsOf(frame, buffers);
      const means = header.get('means');
      sumOf(frame, (step) => {
        const draw = rowsAt(step);
        const [bulk, tail] = minus([draw.get('bulk'), draw.get('tail')], means);
        draw.set({ bulk });
        return [square(bulk), square(tail)];
      });
    },
    products(frame) {
      const { input, rowsAt } = viewsOf(frame, buffers);
      const [lag, secondHalf] = [toInt(input.get('lag')), toInt(input.get('secondHalf'))];
      const product = (step: Node): Node => mul(rowsAt(step).get('bulk'), rowsAt(add(step, lag)).get('bulk'));
      sumOf(frame, (step) => [product(step), product(add(step, secondHalf))]);
    },
  };
}

const compiled: Promise<CompiledProgram>[] = [];

/** For p effects. They do not depend on the model. */
export const chainRoutines = (p: number): Promise<CompiledProgram> =>
  (compiled[p] ??= compileRoutines(chainBuffers(p), CHAIN_STAGE, routinesOf(p)));
