/** The spread of eta at the subjects' modes, from which shrinkage follows. */
import { Proposal } from '../conditional/modes/proposal.js';
import { byClass } from '../conditional/population.js';
import { listOf } from '../math/lists.js';
import type { FitBatch } from './e-step/fit-batch.js';
import type { Ending } from './newton/ending.js';
import type { ThetaSpace } from './theta.js';

/** With more subjects, a fit's last step moves the modes too little to show. */
const MOST_SUBJECTS = 10_000;
const SEARCH = { tolerance: 1e-4, isThorough: false };

/** A fit's last pass was one step short of its estimates, so each mode is followed there. In a mixture it is that of the likeliest class. */
export function modeSds(
  batch: FitBatch,
  replicate: number,
  space: ThetaSpace,
  { theta, expectation }: Ending,
): number[] {
  const { problem, subjectModel, packed } = batch.prepared;
  const [subjects, p] = [problem.ids.length, problem.model.effects.length];
  if (subjects > MOST_SUBJECTS || p === 0) return expectation.modeSds;
  const [proposal, populations] = [new Proposal(subjectModel, packed), byClass(space.population(theta))];
  const memory = batch.copyOfMemory(replicate);
  const [sums, squares, first] = [listOf(p, () => 0), listOf(p, () => 0), batch.slotOf(replicate, 0, 0)];
  for (let subject = 0; subject < subjects; subject++) {
    const population = populations[batch.classOf(replicate, subject)];
    proposal.update(population, subject, batch.slotOf(replicate, subject) - first, memory, memory, SEARCH);
    const { z } = proposal.finder.best;
    for (let j = 0; j < p; j++) {
      let eta = 0;
      for (let k = 0; k <= j; k++) eta += population.factor[j * p + k] * z[k];
      sums[j] += eta;
      squares[j] += eta ** 2;
    }
  }
  return sums.map((total, j) => Math.sqrt(Math.max(0, squares[j] / subjects - (total / subjects) ** 2)));
}
