/** A fit's last step is so short that no pass tries it. It may still cross an edge, as b does at 0 in dose^b where a dose is 0. */
import { ModeFinder } from '../conditional/modes/finder.js';
import { byClass } from '../conditional/population.js';
import type { Prepared } from '../conditional/prepare.js';
import type { Ending } from './newton/ending.js';
import type { Theta, ThetaSpace } from './theta.js';

/** Subjects past these are not checked. An edge is in the model's form, so some of the first meet it too. */
const CHECKED = 2000;

/** The places, among the first `subjects`, of those whose likelihood is not finite at their typical values. */
export function notFiniteAt(
  { problem, subjectModel, packed }: Prepared,
  space: ThetaSpace,
  subjects: ArrayLike<number>,
  theta: Theta,
): number[] {
  const [finder, populations] = [new ModeFinder(subjectModel, packed), byClass(space.population(theta))];
  const centre = new Float64Array(problem.model.effects.length);
  const places = Array.from({ length: Math.min(subjects.length, CHECKED) }, (_, k) => k);
  return places.filter((k) =>
    populations.every(
      (population) => (finder.begin(population, subjects[k]), !(finder.logJointAt(centre) > -Infinity)),
    ),
  );
}

/** The ending, or if its last step crossed an edge, the same where it was last measured. The entries that crossed it are then marked. */
export function shortOfEdge(
  prepared: Prepared,
  space: ThetaSpace,
  subjects: ArrayLike<number>,
  ending: Ending,
): Ending {
  const { theta, measuredAt } = ending;
  const lost = notFiniteAt(prepared, space, subjects, theta).length;
  if (lost === 0 || lost <= notFiniteAt(prepared, space, subjects, measuredAt).length) return ending;
  const crosses = (k: number): boolean =>
    notFiniteAt(prepared, space, subjects, theta.with(k, measuredAt[k])).length < lost;
  return { ...ending, theta: measuredAt, edges: [...theta.keys()].filter(crosses) };
}
