/** The loops over a subject's weighted draws by which lesson.ts learns from them. */
import { apply, minus, times } from '../../../ir/algebra.js';
import { eachIndependent, sumInParts, type Frame } from '../../../ir/control.js';
import type { Node } from '../../../ir/graph.js';
import { div, dot, exp, gt, max, min, mul, ONE, select, square, sub, sum, toInt } from '../../../ir/ops.js';
import {
  scalarField,
  struct,
  vectorField,
  type ScalarField,
  type Struct,
  type VectorField,
} from '../../../ir/struct.js';
import { rowMemory, viewsOf } from '../../../runtime/frame.js';
import type { CompiledProgram } from '../../../runtime/pass.js';
import type { Buffers } from '../../../runtime/program.js';
import { compileRoutines, stepsOf } from '../../lane-machine.js';
import { coefficientsOf, curveStruct, featureCount, featureOf, MAX_CURVES, type CurveFields } from './curve.js';
import { featuresFrom } from './stage.js';

interface Inputs {
  /** Each curve's mass, or 0 past the last. */
  readonly masses: VectorField;
  readonly curve: Struct<CurveFields>;
  /** The row of a curve's part in the weights, or of a feature. */
  readonly row: ScalarField;
  /** What makes that part add up to 1, and the most that a draw may then keep. */
  readonly unit: ScalarField;
  readonly most: ScalarField;
}

interface Header {
  /** What brings a sequence's weights to the scale of the others. */
  readonly scale: ScalarField;
  /** What the last routine added up. */
  readonly sums: VectorField;
}

interface Draw {
  readonly z: VectorField;
  /** As the kernels left it, and then as it counts for one curve. */
  readonly weight: ScalarField;
  /** Each curve's log density, and then its part of the weight. */
  readonly parts: VectorField;
  readonly features: VectorField;
}

export type LessonBuffers = Buffers<Inputs, Header, Draw>;

export interface LessonRoutines {
  readonly buffers: LessonBuffers;
  readonly program: CompiledProgram;
}

export const LESSON_STAGE = { share: 0, weigh: 1, describe: 2, products: 3, cubes: 4 } as const;

/** A lighter draw teaches nothing. Without it, no product is a subnormal number, which would be slow. */
const LEAST_WEIGHT = 1e-9;

function routinesOf(p: number, buffers: LessonBuffers): Record<keyof typeof LESSON_STAGE, (frame: Frame) => void> {
  const chosen = (frame: Frame, step: Node): Node =>
    rowMemory(frame, buffers.header.size, step).load(toInt(viewsOf(frame, buffers).input.get('row')));
  const addUp = (frame: Frame, count: number, termsAt: (step: Node) => Node[]): void =>
    sumInParts(stepsOf(frame), count, termsAt).forEach((total, k) =>
      viewsOf(frame, buffers).header.setElement('sums', k, total),
    );
  return {
    share(frame) {
      const { input, header, rowsAt } = viewsOf(frame, buffers);
      const [masses, scale] = [input.get('masses'), header.get('scale')];
      eachIndependent(stepsOf(frame), (step) => {
        const logs = rowsAt(step)
          .get('parts')
          .map((value, k) => select(gt(masses[k], 0), value, -Infinity));
        const peak = logs.reduce((a, b) => max(a, b));
        const densities = logs.map((value, k) => mul(masses[k], exp(sub(value, peak))));
        const unit = div(mul(scale, rowsAt(step).get('weight')), sum(densities));
        rowsAt(step).set({ parts: densities.map((density) => select(gt(unit, 0), mul(density, unit), 0)) });
      });
      addUp(frame, MAX_CURVES, (step) => [...rowsAt(step).get('parts')]);
    },
    weigh(frame) {
      const { input, rowsAt } = viewsOf(frame, buffers);
      eachIndependent(stepsOf(frame), (step) => {
        const weight = mul(chosen(frame, step), input.get('unit'));
        rowsAt(step).set({ weight: select(gt(weight, LEAST_WEIGHT), min(weight, input.get('most')), 0) });
      });
      addUp(frame, 2, (step) => [rowsAt(step).get('weight'), square(rowsAt(step).get('weight'))]);
    },
    describe(frame) {
      const { input, rowsAt } = viewsOf(frame, buffers);
      const { centre, inverse, loadings } = input.get('curve');
      eachIndependent(stepsOf(frame), (step) => {
        const counts = gt(rowsAt(step).get('weight'), 0);
        const y = apply(inverse, minus(rowsAt(step).get('z'), centre)).map((value) => select(counts, value, 0));
        const features = [ONE, ...y.flatMap((_, j) => featuresFrom(loadings, y.slice(0, j + 1)))];
        rowsAt(step).set({ features: features.slice(0, featureCount(p)) });
      });
    },
    products(frame) {
      const { rowsAt } = viewsOf(frame, buffers);
      addUp(frame, featureCount(p), (step) => {
        const weighted = mul(rowsAt(step).get('weight'), chosen(frame, step));
        return rowsAt(step)
          .get('features')
          .map((feature) => mul(weighted, feature));
      });
    },
    cubes(frame) {
      const { input, rowsAt } = viewsOf(frame, buffers);
      const coefficients = input.part('curve').get('coefficients');
      addUp(frame, p, (step) => {
        const [weight, features] = [rowsAt(step).get('weight'), rowsAt(step).get('features')];
        return times(p, (j) => {
          const own = coefficients.slice(coefficientsOf(p, j), coefficientsOf(p, j + 1));
          const residual = sub(features[featureOf(p, j)], dot(own, features));
          return mul(mul(weight, residual), square(residual));
        });
      });
    },
  };
}

async function build(p: number, isDouble: boolean): Promise<LessonRoutines> {
  const [scalar, ofCurves] = [scalarField(), vectorField(MAX_CURVES)];
  const buffers = {
    input: struct({ masses: ofCurves, curve: curveStruct(p), row: scalar, unit: scalar, most: scalar }),
    header: struct({ scale: scalar, sums: vectorField(Math.max(MAX_CURVES, featureCount(p))) }),
    row: struct({ z: vectorField(p), weight: scalar, parts: ofCurves, features: vectorField(featureCount(p)) }),
  };
  return { buffers, program: await compileRoutines(buffers, LESSON_STAGE, routinesOf(p, buffers), isDouble) };
}

const compiled = new Map<string, Promise<LessonRoutines>>();

/** For p effects, in the precision of the draws. They do not depend on the model. */
export function lessonRoutines(p: number, isDouble: boolean): Promise<LessonRoutines> {
  const key = `${p} ${isDouble}`;
  if (!compiled.has(key)) compiled.set(key, build(p, isDouble));
  return compiled.get(key)!;
}
