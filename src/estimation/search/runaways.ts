/**
 * While the other parameters are still far off, a fit may carry a rate out to where it is as good as infinite, or two together,
 * as binding and release. The likelihood is level there, so nothing draws them back once the others are right.
 */
import type { Schedule } from '../e-step/expectation.js';
import { isAlwaysFirstOrder } from '../newton/cost.js';
import type { Run } from '../run.js';
import type { Theta } from '../theta.js';
import { LEAST_GAIN, locationEntries, logRatio, multiplied, roughHeight } from './probes.js';

const RUNAWAYS = {
  /** The values that are tried have moved from their start by more than this factor, and are at most so many. */
  factor: 10,
  most: 4,
  /** The way back is tried in steps of at most this factor, or in so many if that would take more. */
  step: 4,
  mostSteps: 12,
  /** It is left where the log-likelihood has fallen by this much, which for a well-determined value is at once. */
  fall: 3,
  /** Log-likelihoods this close are level. */
  asHigh: 0.5,
};

/** An entry of theta, and the logarithm of the factor that takes it back to its start. */
interface Runaway {
  readonly entry: number;
  readonly back: number;
}

function runawaysOf({ space, isScale }: Run, start: Theta, theta: Theta): Runaway[] {
  return locationEntries(space, isScale)
    .map((entry) => ({ entry, back: logRatio(space, entry, start, theta) }))
    .filter(({ back }) => Number.isFinite(back) && Math.abs(back) > Math.log(RUNAWAYS.factor))
    .sort((a, b) => Math.abs(b.back) - Math.abs(a.back))
    .slice(0, RUNAWAYS.most);
}

/** Points on the way back. A pair keeps its ratio or its product, and goes on until both have reached their starts. */
function wayBack({ space }: Run, theta: Theta, group: readonly Runaway[]): Theta[] {
  const length = Math.max(...group.map(({ back }) => Math.abs(back)));
  const steps = Math.min(RUNAWAYS.mostSteps, Math.ceil(length / Math.log(RUNAWAYS.step)));
  return Array.from({ length: steps }, (_, k) =>
    group.reduce(
      (moved, { entry, back }) =>
        multiplied(space, moved, entry, Math.exp((Math.sign(back) * length * (k + 1)) / steps)),
      theta,
    ),
  );
}

interface BroughtBack {
  /** Of the points on the ways back, the farthest that is about as high as any. Derivatives there can see the slope again. */
  readonly theta: Theta;
  /** Whether some point was higher than where the ways began. */
  readonly isHigher: boolean;
  /** What the subjects remembered before the probes moved their modes. Absent if there were none. */
  readonly resumes?: Float32Array;
}

/** Tries the ways from `theta` back towards `start`, of each value that has gone far and of each two together. */
export function* broughtBack(run: Run, start: Theta, theta: Theta, stride: number): Schedule<BroughtBack> {
  const runaways = isAlwaysFirstOrder(run) ? [] : runawaysOf(run, start, theta);
  if (runaways.length === 0) return { theta, isHigher: false };
  const resumes = run.remember();
  const groups = runaways.flatMap((own, k) => [[own], ...runaways.slice(0, k).map((other) => [other, own])]);
  const level = yield* roughHeight(run, theta, stride);
  if (!Number.isFinite(level)) return { theta, isHigher: false, resumes };
  const tried = [{ theta, height: level, moves: 0 }];
  for (const group of groups)
    for (const [k, trial] of wayBack(run, theta, group).entries()) {
      const height = yield* roughHeight(run, trial, stride);
      if (!(height > level - RUNAWAYS.fall)) break;
      tried.push({ theta: trial, height, moves: (k + 1) * group.length });
    }
  const top = Math.max(...tried.map(({ height }) => height));
  const [edge] = tried.filter(({ height }) => height >= top - RUNAWAYS.asHigh).sort((a, b) => b.moves - a.moves);
  return { theta: edge.theta, isHigher: top > level + LEAST_GAIN, resumes };
}
