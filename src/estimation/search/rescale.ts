/** Mends starting values that are off by orders of magnitude, where the likelihood is too flat or too steep to climb. */
import { ModeFinder } from '../../conditional/modes/finder.js';
import type { Prepared } from '../../conditional/prepare.js';
import { meanOf, spaced } from '../../math/statistics.js';
import type { MaximisationContext } from '../saem/maximise.js';
import type { Theta } from '../theta.js';
import { locationEntries, multiplied } from './probes.js';

export const RESCALING = {
  factors: [1e-3, 1e-2, 0.1, 1 / 3, 3, 10, 100, 1e3],
  mostChanges: 6,
  /** The subjects whose likelihood at the typical values judges a start. */
  subjects: 16,
  /** A change must raise the mean of their asinh(log-likelihood) by this, which for a poor start is a gain of a fifth. */
  leastGain: 0.2,
};

/** Below the asinh of any finite log-likelihood that a mode's search accepts. */
const NOT_FINITE = -100;

/** Theta after the changes of one parameter at a time that most improve the typical subject's fit. Absent if none does. */
export function rescaled(
  { subjectModel, packed }: Prepared,
  { space, isScale }: MaximisationContext,
  subjects: ArrayLike<number>,
  start: Theta,
): Theta | undefined {
  const finder = new ModeFinder(subjectModel, packed);
  const judges = spaced(subjects.length, RESCALING.subjects).map((k) => subjects[k]);
  const centre = new Float64Array(space.model.effects.length);
  // The asinh keeps one subject's enormous misfit from deciding alone.
  const fitOf = (theta: Theta): number =>
    meanOf(
      judges.map((subject) => {
        finder.begin(space.population(theta), subject);
        return Math.max(NOT_FINITE, Math.asinh(finder.logJointAt(centre)));
      }),
    );
  // A wider residual error always helps a poor start, and would hide what is wrong with it.
  const locations = locationEntries(space, isScale);

  let best = { theta: start, fit: fitOf(start) };
  for (let changes = 0; changes < RESCALING.mostChanges; changes++) {
    const trials = locations.flatMap((entry) =>
      RESCALING.factors.map((factor) => multiplied(space, best.theta, entry, factor)),
    );
    const next = trials.map((theta) => ({ theta, fit: fitOf(theta) })).reduce((a, b) => (b.fit > a.fit ? b : a), best);
    if (!(next.fit > best.fit + RESCALING.leastGain)) break;
    best = next;
  }
  return best.theta === start ? undefined : best.theta;
}
