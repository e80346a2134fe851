/** Starts beside a maximum that its derivatives cannot vouch for. */
import { latticeSteps } from '../../conditional/importance/lattice.js';
import { spaced } from '../../math/statistics.js';
import { kinkedVariables } from '../../model/kinks.js';
import type { Schedule } from '../e-step/expectation.js';
import { isHuge } from '../newton/cost.js';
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

/** The entries of theta that set the predictions: no omega, and nothing that only scales a residual error. */
export const locationEntries = ({ parameters }: ThetaSpace, isScale: readonly boolean[]): number[] =>
  parameters.flatMap(({ kind }, entry) =>
    (kind === 'typical' || kind === 'population') && !isScale[entry] ? entry : [],
  );

const isPlain = ({ parameters }: ThetaSpace, entry: number, value: number): boolean =>
  parameters[entry].link === 'identity' && !parameters[entry].isGaussian && value !== 0;

/** Theta with one parameter multiplied, or for a probability its odds. A value of 0 gains the factor's logarithm. */
export function multiplied(space: ThetaSpace, theta: Theta, entry: number, factor: number): Theta {
  const value = theta[entry];
  return space.bounded(theta.with(entry, isPlain(space, entry, value) ? value * factor : value + Math.log(factor)));
}

/** The logarithm of the factor by which `multiplied` takes an entry from `from` to `to`. Not finite if no factor does. */
export const logRatio = (space: ThetaSpace, entry: number, to: Theta, from: Theta): number =>
  isPlain(space, entry, from[entry]) ? Math.log(to[entry] / from[entry]) : to[entry] - from[entry];

/** A scan tries this many pieces, and then as many again between the neighbours of the best, until they are adjacent. */
const SCANNED = 16;
/** A probe must be this much higher than where the parameter is, in the Laplace approximation. */
export const LEAST_GAIN = 0.1;
/** Where in a piece its ends are tried, since a likelihood that jumps has its highest point at one. */
const EDGE = 1e-3;

/** The pieces between breakpoints, with one more at each end. */
function piecesOf(breakpoints: readonly number[]): [number, number][] {
  const width = (breakpoints.at(-1)! - breakpoints[0]) / breakpoints.length || 1;
  const ends = breakpoints.length > 0 ? [breakpoints[0] - width, ...breakpoints, breakpoints.at(-1)! + width] : [];
  return ends.slice(1).map((end, k) => [ends[k], end]);
}

/** The log-likelihood from one small pass, with fresh modes. */
export function* roughHeight(run: Run, theta: Theta, stride: number): Schedule<number> {
  const { model } = run.space;
  const steps = model.effects.length > 0 ? latticeSteps(8) : 1;
  const { logLikelihood, logLaplace, lostSubjects } = yield {
    theta,
    source: 'lattice',
    steps,
    stride,
    startsAfresh: true,
    isPlain: isHuge(run),
  };
  // A mode says little where an effect's own likelihood jumps.
  return lostSubjects > 0 ? -Infinity : kinkedVariables(model).jumping.size > 0 ? logLikelihood : logLaplace;
}

/** Theta with one entry at the best of all its pieces, the others staying where they are. `leaves` rules out its own piece. */
export function* scan(
  run: Run,
  theta: Theta,
  entry: number,
  stride: number,
  { triesEdges, leaves }: { triesEdges?: boolean; leaves?: boolean } = {},
): Schedule<Theta> {
  let best = { theta, height: -Infinity };
  function* heightAt(value: number): Schedule<number> {
    const trial = run.space.bounded(theta.with(entry, value));
    const height = yield* roughHeight(run, trial, stride);
    if (height > best.height + (best.theta[entry] === theta[entry] ? LEAST_GAIN : 0)) best = { theta: trial, height };
    return height;
  }
  if (!leaves) yield* heightAt(theta[entry]);
  let pieces = piecesOf(run.breakpointsOf(theta, entry)).filter(
    ([low, high]) => !(leaves && low <= theta[entry] && theta[entry] < high),
  );
  while (pieces.length > 0) {
    const [places, heights]: number[][] = [spaced(pieces.length, SCANNED), []];
    for (const k of places) heights.push(yield* heightAt((pieces[k][0] + pieces[k][1]) / 2));
    if (places.length === pieces.length) break;
    const top = heights.indexOf(Math.max(...heights));
    pieces = pieces.slice(places[top - 1] ?? 0, (places[top + 1] ?? pieces.length) + 1);
  }
  for (const [low, high] of triesEdges ? pieces : [])
    for (const share of [EDGE, 1 - EDGE]) yield* heightAt(low + share * (high - low));
  return best.theta;
}

/**
 * Starts in other pieces. A threshold is always scanned. A lag or a duration is only if the fit is in trouble, and is then
 * also tried in its first piece, with the others scanned from there.
 */
export function* otherPieces(run: Run, { theta, curvature, converged }: Ending, stride: number): Schedule<Theta[]> {
  const [entries, starts]: [number[], Theta[]] = [kinkedEntries(run.space), []];
  const isStuck =
    !converged || curvature.flat.some(({ loadings }) => entries.some((entry) => Math.abs(loadings[entry]) > 0.1));
  if (!isStuck && kinkedVariables(run.space.model).operations.length === 0) return [];
  for (const entry of entries) {
    // On a level, the next best piece may be the better one once the other parameters have followed.
    const leaves = curvature.flat.some(({ loadings }) => Math.abs(loadings[entry]) > 0.9);
    const found = yield* scan(run, theta, entry, stride, { leaves });
    if (found[entry] !== theta[entry]) starts.push(found);
    const [first] = isStuck && entries.length > 1 ? piecesOf(run.breakpointsOf(theta, entry)) : [];
    if (!first) continue;
    let start = run.space.bounded(theta.with(entry, (first[0] + first[1]) / 2));
    for (const other of entries) if (other !== entry) start = yield* scan(run, start, other, stride);
    starts.push(start);
  }
  return starts;
}

/** Starts on either side of each kinked value. A huge problem cannot afford a fit from each, so only those that are higher as they stand are kept. */
export function* acrossKinks(run: Run, theta: Theta, stride: number): Schedule<Theta[]> {
  const { space } = run;
  const starts = kinkedEntries(space).flatMap((entry) =>
    ACROSS_KINKS.map((factor) => multiplied(space, theta, entry, factor)),
  );
  if (starts.length === 0 || stride > 1 || !isHuge(run)) return starts;
  const least = (yield* roughHeight(run, theta, stride)) + LEAST_GAIN;
  const higher: Theta[] = [];
  for (const start of starts) if ((yield* roughHeight(run, start, stride)) > least) higher.push(start);
  return higher;
}
