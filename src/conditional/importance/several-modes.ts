/** Candidates for importance sampling where a subject has several modes, which share the cosets of its lattice. */
import { apply, minus, plus, solveLower } from '../../ir/algebra.js';
import { fold, kernel, type Frame } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import { add, exp, gt, selectEach, sub, toInt, type Value } from '../../ir/ops.js';
import { logAddExp } from '../../ir/special.js';
import type { Nodes } from '../../ir/struct-view.js';
import { eachStep, heldViews, viewsOf } from '../../runtime/frame.js';
import type { Reals } from '../../runtime/pass.js';
import type { Stage } from '../../runtime/program.js';
import type { ComponentFields, DrawBuffers, DrawViews } from '../buffers.js';
import { writeComponents, type Component } from '../mcmc/chain-inputs.js';
import { MAX_MODES } from '../modes/buffers.js';
import type { ModeFinder } from '../modes/finder.js';
import { cosetsOf, DefendedLattice, logLogisticDensity, placeOfCoset } from './cosets.js';
import { logisticScale } from './lattice.js';

const COSET_BITS = 3;
/** Modes with less than this share of the mass get no draws. The log-likelihood then lacks no more than that. */
export const LEAST_SHARE = 2e-4;

/** The modes that are worth draws, with their shares of the mass. The highest comes first, with the correction that its own draws have taught. */
export function modesOf(finder: ModeFinder): Component[] {
  const { best } = finder;
  const masses = finder.others.map(({ logMass }) => Math.exp(Math.min(50, logMass - finder.logMassOf(best))));
  const total = masses.reduce((a, b) => a + b, 1);
  return [
    { centre: best.centre, scale: best.scale, share: 1 / total },
    ...finder.others
      .map(({ z, laplace }, k) => ({ centre: z, scale: laplace, share: masses[k] / total }))
      .filter(({ share }) => share > LEAST_SHARE / MAX_MODES),
  ];
}

export function writeModes(buffers: DrawBuffers, finder: ModeFinder, inputs: Reals): void {
  const [modes, stretch] = [modesOf(finder), logisticScale(buffers.effects)];
  const cosets = cosetsOf(
    modes.map(({ share }) => share),
    COSET_BITS,
  );
  const components = modes.map(({ centre, scale }, k) => ({
    share: cosets[k] / 2 ** COSET_BITS,
    centre,
    scale: scale.map((value) => stretch * value),
  }));
  writeComponents(buffers, components, inputs);
}

export function severalModesStage(buffers: DrawBuffers, priorScale: number): Stage {
  const drawIn = (frame: Frame, { input, rowsAt }: DrawViews): ((step: Node) => void) => {
    const lattice = new DefendedLattice(frame, buffers, priorScale);
    const component = (k: Value): Nodes<ComponentFields> => input.part('components', k).getAll();
    const others = { from: 1, to: toInt(input.get('componentCount')) };
    return (step) => {
      const t = lattice.pointAt(step);
      const placed = ({ centre, scale }: Nodes<ComponentFields>): Node[] => plus(centre, apply(scale, t));
      const atMode = fold(others, placed(component(0)), (k, before) =>
        selectEach(
          gt(placeOfCoset(step, COSET_BITS), input.part('components', sub(k, 1)).get('cumulativeShare')),
          placed(component(k)),
          before,
        ),
      );
      const z = lattice.drawAt(step, atMode, t);

      const logDensityOf = ({ centre, scale, logNormaliser }: Nodes<ComponentFields>): Node =>
        add(logNormaliser, logLogisticDensity(solveLower(scale, minus(z, centre))));
      const first = logDensityOf(component(0));
      const modes = fold(others, first, (k, before) => logAddExp(before, logDensityOf(component(k))));
      rowsAt(step).set({ z, logProposal: lattice.logDensityAt(z, modes), nearFirstMode: exp(sub(first, modes)) });
    };
  };
  return {
    spread: { kind: 'steps' },
    kernel: () => kernel((frame) => eachStep(frame, drawIn(frame, viewsOf(frame, buffers)))),
    atStep: (frame) => drawIn(frame, heldViews(frame, buffers)),
  };
}
