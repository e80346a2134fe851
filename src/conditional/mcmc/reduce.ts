/** A loop whose rounds are so short that counting them would take longer than their work. */
import { listOf } from '../../math/lists.js';
import { fold, loop, type Carried } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import { add, int, lt, type Value } from '../../ir/ops.js';

const GROUP = 4;

/** Combines the terms at all indices, several in each round. An index is `first + offset`, so that a group shares its addresses. */
export function reduceInGroups<T extends Carried>(
  { from = 0, to }: { readonly from?: Value; readonly to: Value },
  initial: T,
  combine: (a: T, b: T) => T,
  termAt: (first: Node, offset: number) => T,
): T {
  const grouped = loop(
    { first: int(from), state: initial },
    ({ first }) => lt(add(first, GROUP - 1), to),
    ({ first, state }) => ({
      first: add(first, GROUP),
      state: combine(
        state,
        listOf(GROUP, (offset) => termAt(first, offset)).reduce((a, b) => combine(a, b)),
      ),
    }),
  );
  return fold({ from: grouped.first, to }, grouped.state, (index, state) => combine(state, termAt(index, 0)));
}
