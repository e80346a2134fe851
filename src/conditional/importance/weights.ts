/** The weight of each draw. Twin of shaders/weights.wgsl. */
import { each, fold, kernel } from '../../ir/control.js';
import { add, all, exp, gt, indicator, int, max, not, real, select, sub, toReal, ZERO } from '../../ir/ops.js';
import { WorkRows } from '../../runtime/frame.js';
import type { Stage } from '../../runtime/program.js';
import { REJECTED, shaderConstants, type Layout } from '../buffers.js';
import { isUsable } from '../target.js';

/**
 * Importance weights relative to the lane's largest, or for a chain, 1 for each state after warm-up.
 * Also finds the lane's best draw and counts those whose likelihood is not finite.
 */
export function weightsStage(layout: Layout, headerSize: number, isChain: boolean): Stage {
  const { effects, input, header, row } = layout;
  return {
    spread: { kind: 'team' },
    shader: { name: 'weights', constants: { ...shaderConstants(layout, headerSize), IS_CHAIN: +isChain } },
    kernel: () =>
      kernel((frame) => {
        const rows = new WorkRows(frame, headerSize);
        const found = fold(
          { to: frame.steps },
          { peak: real(REJECTED), failures: ZERO, best: real(REJECTED), bestStep: int(0) },
          (step, so) => {
            const logJoint = rows.get(row.logJoint, step);
            const logWeight = select(
              isUsable(logJoint),
              isChain ? ZERO : sub(logJoint, rows.get(row.logProposal, step)),
              REJECTED,
            );
            rows.set(row.weight, step, logWeight);
            const failures = add(so.failures, indicator(not(isUsable(logJoint))));
            return {
              peak: max(so.peak, logWeight),
              failures,
              best: max(so.best, logJoint),
              bestStep: select(gt(logJoint, so.best), step, so.bestStep),
            };
          },
        );
        each({ to: frame.steps }, (step) => {
          const logWeight = rows.get(row.weight, step);
          // Weights below exp(-40) change no sum, and their products would be slow denormal numbers.
          const counts = all([
            isUsable(logWeight),
            isChain ? gt(toReal(step), frame.input(input.warmUp)) : gt(sub(logWeight, found.peak), -40),
          ]);
          rows.set(row.weight, step, select(counts, exp(sub(logWeight, found.peak)), 0));
        });
        const results = [found.peak, found.failures, found.best, ...rows.getAll(row.z, effects, found.bestStep)];
        results.forEach((value, k) => frame.write(header.peak + k, value));
      }),
  };
}
