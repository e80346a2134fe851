/** The weight of each draw. Twin of shaders/weights.wgsl. */
import { eachIndependent, fold, kernel } from '../../ir/control.js';
import { add, all, exp, gt, indicator, int, max, not, real, select, sub, toReal, ZERO } from '../../ir/ops.js';
import { viewsOf } from '../../runtime/frame.js';
import type { Stage } from '../../runtime/program.js';
import { REJECTED, shaderConstants, type DrawBuffers } from '../buffers.js';
import { isUsable } from '../target.js';

/** Weights below exp(-40) of the largest change no sum, and their products would be slow denormal numbers. */
const LEAST_LOG_WEIGHT = -40;

/**
 * Importance weights relative to the sequence's largest, or for a chain, 1 for each state after warm-up.
 * Also finds the sequence's best draw and counts those whose likelihood is not finite.
 */
export function weightsStage(buffers: DrawBuffers, isChain: boolean): Stage {
  return {
    spread: { kind: 'team' },
    shader: { name: 'weights', constants: () => ({ ...shaderConstants(buffers), IS_CHAIN: +isChain }) },
    kernel: () =>
      kernel((frame) => {
        const { input, header, rowsAt } = viewsOf(frame, buffers);
        const initial = { peak: real(REJECTED), failures: ZERO, bestLogJoint: real(REJECTED), bestStep: int(0) };
        const { bestStep, ...found } = fold({ to: frame.steps }, initial, (step, before) => {
          const draw = rowsAt(step);
          const logJoint = draw.get('logJoint');
          const logWeight = select(
            isUsable(logJoint),
            isChain ? ZERO : sub(logJoint, draw.get('logProposal')),
            REJECTED,
          );
          // The row holds the logarithm until the peak is known.
          draw.set({ weight: logWeight });
          return {
            peak: max(before.peak, logWeight),
            failures: add(before.failures, indicator(not(isUsable(logJoint)))),
            bestLogJoint: max(before.bestLogJoint, logJoint),
            bestStep: select(gt(logJoint, before.bestLogJoint), step, before.bestStep),
          };
        });
        eachIndependent({ to: frame.steps }, (step) => {
          const logWeight = rowsAt(step).get('weight');
          const relative = sub(logWeight, found.peak);
          const counts = all([
            isUsable(logWeight),
            isChain ? gt(toReal(step), input.get('warmUp')) : gt(relative, LEAST_LOG_WEIGHT),
          ]);
          rowsAt(step).set({ weight: select(counts, exp(relative), 0) });
        });
        header.set({ ...found, best: rowsAt(bestStep).get('z') });
      }),
  };
}
