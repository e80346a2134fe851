/** Where a subject has several modes, its occasion effects have proposals around each. */
import { minus, times, type Vector } from '../../ir/algebra.js';
import type { Frame } from '../../ir/control.js';
import { add, dot, int, lt, min, select } from '../../ir/ops.js';
import { StructView } from '../../ir/struct-view.js';
import { inputView } from '../../runtime/frame.js';
import type { Reals } from '../../runtime/pass.js';
import type { DrawBuffers } from '../buffers.js';
import type { ModeFinder } from '../modes/finder.js';
import type { OccasionProposals } from './buffers.js';

/** The z of a mode that the subject does not have. */
const NOWHERE = 1e15;

/** Call it after `propose`. */
export function writeOccasions(
  { effects: p, input }: DrawBuffers,
  finder: ModeFinder,
  isChain: boolean,
  to: Reals,
): void {
  const { occasions, best, others } = finder;
  if (!occasions) return;
  const { item, size } = input.fields.occasions;
  const modes = [best, ...others].slice(0, size / item.size);
  for (let k = 0; k * item.size < size; k++) {
    const first = input.at.occasions + k * item.size;
    to.fill(NOWHERE, first + item.at.z, first + item.at.z + p);
    if (k >= modes.length) continue;
    if (k > 0) finder.logJointAt(modes[k].z);
    to.set(modes[k].z, first + item.at.z);
    occasions.write(to, first + item.at.proposals, isChain);
  }
  if (modes.length > 1) finder.logJointAt(best.z);
}

/** The proposals of the mode that is nearest to z. All are loaded, since lanes share their loads. */
export function nearestProposals(frame: Frame, { input }: DrawBuffers, z: Vector): StructView<OccasionProposals> {
  const { item, size } = input.fields.occasions;
  const distances = times(size / item.size, (k) => minus(z, inputView(frame, input).part('occasions', k).get('z'))).map(
    (gap) => dot(gap, gap),
  );
  const isNearer = distances.map((distance, k) =>
    lt(
      distance,
      distances.slice(1, k).reduce((a, b) => min(a, b), distances[0]),
    ),
  );
  return new StructView(item.fields.proposals, {
    load: (offset) =>
      isNearer
        .map((_, k) => frame.input(add(int(offset), input.at.occasions + k * item.size + item.at.proposals)))
        .reduce((nearest, value, k) => select(isNearer[k], value, nearest)),
  });
}
