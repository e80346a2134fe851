/** Candidates for importance sampling from a mixture of curves. The curves share the lattice's cosets as modes do. */
import { apply, minus, plus, scaled, times, type Matrix, type Vector } from '../../../ir/algebra.js';
import { fold, kernel } from '../../../ir/control.js';
import type { Node } from '../../../ir/graph.js';
import {
  add,
  div,
  dot,
  eq,
  exp,
  gt,
  log,
  mul,
  ONE,
  product,
  select,
  selectEach,
  sqrt,
  square,
  sub,
  toInt,
  type Value,
} from '../../../ir/ops.js';
import { clamp, logAddExp } from '../../../ir/special.js';
import type { Nodes } from '../../../ir/struct-view.js';
import { eachStep, viewsOf } from '../../../runtime/frame.js';
import type { Stage } from '../../../runtime/program.js';
import type { DrawBuffers } from '../../buffers.js';
import { DefendedLattice, logLogisticDensity, placeOfCoset } from '../cosets.js';
import { logisticScale } from '../lattice.js';
import { bendingOf, coefficientsOf, LARGEST_BENT, MAX_CURVES, MEAN_ROOT, type CurveFields } from './curve.js';

export const CURVE_COSET_BITS = 4;

/** The features that the last of the coordinates `y` adds to those of the others, in the order of `featureOf`. */
export function featuresFrom(loadings: Matrix, y: Vector): Node[] {
  const j = y.length - 1;
  const bent = (value: Node): Node => clamp(value, -LARGEST_BENT, LARGEST_BENT);
  return j < bendingOf(loadings.length)
    ? [y[j], ...y.map((other, k) => sub(mul(bent(y[j]), bent(other)), +(k === j)))]
    : [y[j], sub(square(bent(dot(y, loadings[j].slice(0, j + 1)))), 1)];
}

/** Goes through the coordinates in order. `valueOf` gets each one's polynomial, and gives the coordinate. */
function alongCurve(
  { coefficients, centre, loadings }: Nodes<CurveFields>,
  valueOf: (j: number, bend: Node) => Node,
): Node[] {
  const p = centre.length;
  const [features, y]: Node[][] = [[ONE], []];
  for (let j = 0; j < p; j++) {
    y.push(valueOf(j, dot(coefficients.slice(coefficientsOf(p, j), coefficientsOf(p, j + 1)), features)));
    features.push(...featuresFrom(loadings, y));
  }
  return y;
}

function placed(curve: Nodes<CurveFields>, symmetric: Vector): Node[] {
  const y = alongCurve(curve, (j, bend) => {
    const s = symmetric[j];
    return add(bend, mul(curve.scales[j], add(s, mul(curve.skews[j], sub(sqrt(add(square(s), 1)), MEAN_ROOT)))));
  });
  return plus(curve.centre, apply(curve.frame, y));
}

/** No draw that matters is this many SDs from a curve, and the clamp keeps squares inside f32. */
const FARTHEST = 1e6;

function logDensityOf(curve: Nodes<CurveFields>, z: Vector): Node {
  const [y, stretch] = [apply(curve.inverse, minus(z, curve.centre)), logisticScale(z.length)];
  const [symmetric, slopes]: Node[][] = [[], []];
  alongCurve(curve, (j, bend) => {
    const skew = curve.skews[j];
    const rest = sub(1, square(skew));
    const a = clamp(add(mul(sub(y[j], bend), div(1, curve.scales[j])), mul(skew, MEAN_ROOT)), -FARTHEST, FARTHEST);
    const root = sqrt(add(square(a), rest));
    symmetric.push(mul(sub(a, mul(skew, root)), div(1 / stretch, rest)));
    // The derivative of s in a.
    slopes.push(mul(sub(1, div(mul(skew, a), root)), div(1, rest)));
    return y[j];
  });
  return sub(
    add(logLogisticDensity(symmetric), log(product(slopes))),
    add(curve.logVolume, z.length * Math.log(stretch)),
  );
}

export function curvesStage(buffers: DrawBuffers, priorScale: number): Stage {
  return {
    spread: { kind: 'steps' },
    kernel: () =>
      kernel((frame) => {
        const { input, rowsAt } = viewsOf(frame, buffers);
        const lattice = new DefendedLattice(frame, buffers, priorScale);
        const curve = (k: Value): Nodes<CurveFields> => input.part('curves', k).part('curve').getAll();
        const all = { to: toInt(input.get('componentCount')) };

        eachStep(frame, (step) => {
          const t = lattice.pointAt(step);
          const [symmetric, place] = [scaled(t, logisticScale(t.length)), placeOfCoset(step, CURVE_COSET_BITS)];
          const onCurve = fold(all, t, (k, before) =>
            selectEach(gt(place, input.part('curves', k).get('sharesBefore')), placed(curve(k), symmetric), before),
          );
          const z = lattice.drawAt(step, onCurve, t);
          // WebGL cannot write inside a loop that carries values, so each curve's density is carried too.
          const initial = { logDensity: lattice.none, logCurves: times(MAX_CURVES, () => lattice.none) };
          const { logDensity, logCurves } = fold(all, initial, (k, before) => {
            const own = logDensityOf(curve(k), z);
            return {
              logDensity: logAddExp(before.logDensity, add(own, input.part('curves', k).get('logShare'))),
              logCurves: before.logCurves.map((value, place) => select(eq(k, place), own, value)),
            };
          });
          const first = add(logCurves[0], input.part('curves', 0).get('logShare'));
          rowsAt(step).set({
            z,
            logCurves,
            logProposal: lattice.logDensityAt(z, logDensity),
            nearFirstMode: exp(sub(first, logDensity)),
          });
        });
      }),
  };
}
