/** Starts beside a maximum that its derivatives cannot vouch for. */
import { latticeSteps } from '../../conditional/importance/lattice.js';
import { listOf } from '../../math/lists.js';
import { kinkedVariables } from '../../model/kinks.js';
import type { Schedule } from '../e-step/expectation.js';
import type { Ending } from '../newton/ending.js';
import type { Run } from '../run.js';
import type { Theta, ThetaSpace } from '../theta.js';

/** A lag or a threshold is tried at these multiples, which reach the neighbouring pieces of a usual sampling design. */
const ACROSS_KINKS = [0.5, 0.8, 1.25, 2];
/** Each costs a few passes, so only the first so many of a model's kinked parameters are tried. */
const MOST_KINKED = 4;

/** The entries of theta in which the likelihood has corners or jumps. A random effect smooths them, so those come last. */
export function kinkedEntries(space: ThetaSpace): number[] {
  const { effect, parameter } = kinkedVariables(space.model);
  const entries = [
    ...[...parameter].map((k) => space.entryOf('population', k)),
    ...[...effect].map((j) => space.entryOf('typical', j)),
  ];
  return entries.filter((entry) => entry >= 0).slice(0, MOST_KINKED);
}

/** Theta with one parameter multiplied, or for a probability its odds. A value of 0 gains the factor's logarithm. */
export function multiplied(space: ThetaSpace, theta: Theta, entry: number, factor: number): Theta {
  const value = theta[entry];
  const isPlain = space.parameters[entry].link === 'identity' && value !== 0;
  return space.bounded(theta.with(entry, isPlain ? value * factor : value + Math.log(factor)));
}

/** A threshold that only picks records changes the likelihood in jumps, with no slope to follow. It is scanned in steps of 4%. */
const SCANNED = listOf(35, (k) => 2 ** ((k - 17) / 17));

/** For each kinked parameter in which the likelihood is flat here, the scanned start with the highest likelihood. */
export function* alongJumps(run: Run, { theta, curvature, expectation }: Ending, stride: number): Schedule<Theta[]> {
  const starts: Theta[] = [];
  for (const entry of kinkedEntries(run.space)) {
    if (!curvature.flat.some(({ loadings }) => Math.abs(loadings[entry]) > 0.9)) continue;
    let best = { theta, logLaplace: -Infinity };
    // The nearest come first, so that of equally good values the nearest is taken.
    for (const factor of SCANNED.toSorted((a, b) => Math.abs(Math.log(a)) - Math.abs(Math.log(b)))) {
      const trial = multiplied(run.space, theta, entry, factor);
      const steps = run.space.model.effects.length > 0 ? latticeSteps(8) : 1;
      const { logLaplace, lostSubjects } = yield { theta: trial, source: 'lattice', steps, stride, startsAfresh: true };
      if (lostSubjects <= expectation.lostSubjects && logLaplace > best.logLaplace + 0.1)
        best = { theta: trial, logLaplace };
    }
    if (best.theta[entry] !== theta[entry]) starts.push(best.theta);
  }
  return starts;
}

export const acrossKinks = (space: ThetaSpace, theta: Theta): Theta[] =>
  kinkedEntries(space).flatMap((entry) => ACROSS_KINKS.map((factor) => multiplied(space, theta, entry, factor)));
