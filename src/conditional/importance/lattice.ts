/**
 * Candidates for importance sampling: a randomly shifted lattice in each sequence, mapped through the logistic quantile.
 * Eight in nine come from the subject's proposal and one from around the prior, which keeps every weight bounded.
 * Twin of shaders/lattice.wgsl.
 */
import { apply, minus, plus, scaled, solveLower, times } from '../../ir/algebra.js';
import { eachIndependent, kernel, onlyIf, type Frame } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import {
  abs,
  add,
  div,
  exp,
  floor,
  int,
  log,
  lt,
  min,
  mul,
  neg,
  not,
  product,
  real,
  square,
  sub,
  sum,
  toInt,
  toReal,
} from '../../ir/ops.js';
import { uniformOf } from '../../ir/random.js';
import type { Nodes } from '../../ir/struct-view.js';
import { heldViews, inputView, randomWords, tableView, viewsOf } from '../../runtime/frame.js';
import type { Stage } from '../../runtime/program.js';
import { shaderConstants, type DrawBuffers, type DrawRow } from '../buffers.js';

/** The number of steps with `points` in each sequence's main lattice. `points` is a power of 2, 8 or more. */
export const latticeSteps = (points: number): number => points + points / 8;

/** A logistic law of scale 0.55 has variance 1. More makes the weights fall smoothly to 0 in the tails, which suits a lattice, but wastes draws in every dimension. */
export const logisticScale = (p: number): number => Math.min(0.85, 0.55 + 0.65 / p);

const generators = new Map<string, number[]>();
const MOST_TRIED = 64;

/** A rank-1 lattice, built component by component (Sloan and Reztsov, 2002) to minimise a weighted P_2 discrepancy. */
export function latticeGenerator(points: number, dimension: number): number[] {
  const key = `${points} ${dimension}`;
  if (generators.has(key)) return generators.get(key)!;
  const kernelAt = Float64Array.from(
    { length: points },
    (_, k) => 1 + (2 * Math.PI ** 2 * ((k / points) ** 2 - k / points + 1 / 6)) / (1 + dimension),
  );
  const products = new Float64Array(points).fill(1);
  const tried = Math.max(1, Math.min(points / 4, MOST_TRIED));
  const vector = times(dimension, (j) => {
    let best = { multiplier: 1, score: Infinity };
    for (let c = 0; j > 0 && c < tried; c++) {
      // Odd multipliers; the stride spreads them over a large lattice.
      const multiplier = (2 * (((c + j * tried) * 157) % Math.max(1, points / 4)) + 1) % points;
      let score = 0;
      for (let k = 0; k < points; k++) score += products[k] * kernelAt[(k * multiplier) & (points - 1)];
      if (score < best.score) best = { multiplier, score };
    }
    for (let k = 0; k < points; k++) products[k] *= kernelAt[(k * best.multiplier) & (points - 1)];
    return (best.multiplier * (2 ** 32 / points)) >>> 0;
  });
  return generators.set(key, vector).get(key)!;
}

/** The generators of the two lattices, and of `further` dimensions of the main one, as fractions of 2^32. */
export function latticeTable(
  steps: number,
  dimension: number,
  further: number = 0,
): Record<'generators' | 'occasionGenerators', number[]> {
  const defensive = Math.floor(steps / 9);
  const main = latticeGenerator(steps - defensive, dimension + further);
  return {
    generators: [...main.slice(0, dimension), ...latticeGenerator(Math.max(1, defensive), dimension)],
    occasionGenerators: main.slice(dimension),
  };
}

/** No weight that matters is this far below the others, and the clamp keeps the density finite. */
const LARGEST_EXPONENT = 50;

type Point = Pick<Nodes<DrawRow>, 'z' | 'logProposal'>;

/** Where the main lattice and the one around the prior start and end, and the maker of each one's points. */
function latticesOf(
  frame: Frame,
  buffers: DrawBuffers,
  priorScale: number,
): { ends: Node[]; pointsOf: (own: number) => (step: Node) => Point } {
  const p = buffers.effects;
  const [input, table] = [inputView(frame, buffers.input), tableView(frame, buffers.table)];
  const [centre, scale] = [input.get('centre'), input.get('scale')];
  const logScales = [input.get('logScale'), real(p * Math.log(priorScale))];
  const total = toReal(frame.steps);
  // The half keeps a GPU's division from falling just short of a whole quotient.
  const defensive = floor(div(add(total, 0.5), 9));
  const shares = [div(sub(total, defensive), total), div(defensive, total)];
  return {
    ends: [int(0), toInt(sub(total, defensive)), frame.steps],
    pointsOf(own) {
      const shift = times(Math.ceil(p / 4), (block) => randomWords(frame, own, block)).flat();
      return (step) => {
        const u = times(p, (j) => uniformOf(add(shift[j], mul(step, table.element('generators', own * p + j)))));
        const t = u.map((value) => log(div(value, sub(1, value))));
        const z: Node[] = own === 0 ? plus(centre, apply(scale, t)) : scaled(t, priorScale);
        const foreign = (own === 0 ? scaled(z, 1 / priorScale) : solveLower(scale, minus(z, centre))).map(abs);
        const ownDensity = product(u.map((value) => mul(mul(value, sub(1, value)), 4)));
        const exponent = min(sub(sub(logScales[own], logScales[1 - own]), sum(foreign)), LARGEST_EXPONENT);
        const foreignDensity = div(
          exp(exponent),
          square(product(foreign.map((value) => mul(add(exp(neg(value)), 1), 0.5)))),
        );
        const mixed = add(mul(shares[own], ownDensity), mul(shares[1 - own], foreignDensity));
        return { z, logProposal: sub(log(mixed), add(logScales[own], p * Math.log(4))) };
      };
    },
  };
}

/** `priorScale` is the scale of the logistic law that stands for the prior. */
export function latticeStage(buffers: DrawBuffers, priorScale: number): Stage {
  return {
    spread: { kind: 'steps' },
    shader: {
      name: 'lattice',
      constants: () => ({ ...shaderConstants(buffers), PRIOR_SCALE_PERCENT: Math.round(100 * priorScale) }),
    },
    kernel: () =>
      kernel((frame) => {
        const [{ rowsAt }, { ends, pointsOf }] = [viewsOf(frame, buffers), latticesOf(frame, buffers, priorScale)];
        for (const own of [0, 1]) {
          const pointAt = pointsOf(own);
          eachIndependent({ from: ends[own], to: ends[own + 1] }, (step) => rowsAt(step).set(pointAt(step)));
        }
      }),
    atStep(frame) {
      const [{ rowsAt }, { ends, pointsOf }] = [heldViews(frame, buffers), latticesOf(frame, buffers, priorScale)];
      const [main, defensive] = [pointsOf(0), pointsOf(1)];
      return (step) => {
        onlyIf(lt(step, ends[1]), () => rowsAt(step).set(main(step)));
        onlyIf(not(lt(step, ends[1])), () => rowsAt(step).set(defensive(step)));
      };
    },
  };
}
