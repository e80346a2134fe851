/**
 * Candidates for importance sampling where a subject has several modes. The main lattice is cut into eight cosets, each a
 * shifted lattice itself, and each mode gets whole cosets in proportion to its mass. All else is as in lattice.ts.
 */
import { apply, minus, plus, scaled, solveLower, times, type Vector } from '../../ir/algebra.js';
import { fold, kernel } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import {
  abs,
  add,
  and,
  div,
  exp,
  floor,
  gt,
  log,
  lt,
  mul,
  neg,
  or,
  product,
  select,
  selectEach,
  shl,
  shr,
  sub,
  sum,
  toInt,
  toReal,
  type Value,
} from '../../ir/ops.js';
import { uniformOf } from '../../ir/random.js';
import { logAddExp } from '../../ir/special.js';
import type { Nodes } from '../../ir/struct-view.js';
import { eachStep, randomWords, tableView, viewsOf } from '../../runtime/frame.js';
import type { Reals } from '../../runtime/pass.js';
import type { Stage } from '../../runtime/program.js';
import type { ComponentFields, DrawBuffers } from '../buffers.js';
import { writeComponents } from '../mcmc/chain-inputs.js';
import { MAX_MODES } from '../modes/buffers.js';
import type { ModeFinder } from '../modes/finder.js';
import { logisticScale } from './lattice.js';

const COSETS = 8;
/** Modes with less than this share of the mass get no draws. The log-likelihood then lacks no more than that. */
export const LEAST_SHARE = 2e-4;

/** The highest mode comes first, with the correction that its own draws have taught. */
export function writeModes(buffers: DrawBuffers, finder: ModeFinder, inputs: Reals): void {
  const { best } = finder;
  const masses = finder.others.map(({ logMass }) => Math.exp(Math.min(50, logMass - finder.logMassOf(best))));
  const total = masses.reduce((a, b) => a + b, 1);
  const modes = [
    { centre: best.centre, scale: best.scale, mass: 1 / total, cosets: 1 },
    ...finder.others
      .map(({ z, laplace }, k) => ({ centre: z, scale: laplace, mass: masses[k] / total, cosets: 1 }))
      .filter(({ mass }) => mass > LEAST_SHARE / MAX_MODES),
  ];
  for (let given = modes.length; given < COSETS; given++)
    modes.reduce((a, b) => (b.mass / b.cosets > a.mass / a.cosets ? b : a)).cosets++;
  const stretch = logisticScale(buffers.effects);
  const components = modes.map(({ centre, scale, cosets }) => ({
    share: cosets / COSETS,
    centre,
    scale: scale.map((value) => stretch * value),
  }));
  writeComponents(buffers, components, inputs);
}

/** The log density of independent standard logistic variables. */
function logLogisticDensity(t: Vector): Node {
  const sizes = t.map(abs);
  return sub(neg(sum(sizes)), mul(log(product(sizes.map((size) => add(exp(neg(size)), 1)))), 2));
}

/** Where a step's coset lies between 0 and 1. With the bits reversed, neighbouring cosets together form a lattice again. */
function placeOfCoset(step: Node): Node {
  const reversed = or(or(shl(and(step, 1), 2), and(step, 2)), shr(and(step, 4), 2));
  return div(add(toReal(reversed), 0.5), COSETS);
}

export function severalModesStage(buffers: DrawBuffers, priorScale: number): Stage {
  const p = buffers.effects;
  return {
    spread: { kind: 'steps' },
    kernel: () =>
      kernel((frame) => {
        const [{ input, rowsAt }, table] = [viewsOf(frame, buffers), tableView(frame, buffers.table)];
        const component = (k: Value): Nodes<ComponentFields> => input.part('components', k).getAll();
        const others = { from: 1, to: toInt(input.get('componentCount')) };
        const total = toReal(frame.steps);
        // The half keeps a GPU's division from falling just short of a whole quotient.
        const defensive = floor(div(add(total, 0.5), 9));
        const shifts = [0, 1].map((own) => times(Math.ceil(p / 4), (block) => randomWords(frame, own, block)).flat());

        eachStep(frame, (step) => {
          const isMain = lt(toReal(step), sub(total, defensive));
          const t = times(p, (j) => {
            const generator = select(isMain, table.element('generators', j), table.element('generators', p + j));
            const u = uniformOf(add(select(isMain, shifts[0][j], shifts[1][j]), mul(step, generator)));
            return log(div(u, sub(1, u)));
          });
          const placed = ({ centre, scale }: Nodes<ComponentFields>): Node[] => plus(centre, apply(scale, t));
          const atMode = fold(others, placed(component(0)), (k, before) =>
            selectEach(
              gt(placeOfCoset(step), input.part('components', sub(k, 1)).get('cumulativeShare')),
              placed(component(k)),
              before,
            ),
          );
          const z = selectEach(isMain, atMode, scaled(t, priorScale));

          const logDensityOf = ({ centre, scale, logNormaliser }: Nodes<ComponentFields>): Node =>
            add(logNormaliser, logLogisticDensity(solveLower(scale, minus(z, centre))));
          const first = logDensityOf(component(0));
          const modes = fold(others, first, (k, before) => logAddExp(before, logDensityOf(component(k))));
          const prior = sub(logLogisticDensity(scaled(z, 1 / priorScale)), p * Math.log(priorScale));
          const logProposal = logAddExp(
            add(modes, log(div(sub(total, defensive), total))),
            add(prior, log(div(defensive, total))),
          );
          rowsAt(step).set({ z, logProposal, nearFirstMode: exp(sub(first, modes)) });
        });
      }),
  };
}
