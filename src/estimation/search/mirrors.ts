/**
 * Finds the symmetries of a model's predictions, such as absorption and elimination exchanged. A subject's data are then
 * fitted as well at a second phi, which the prior hides. The population may have a second maximum there.
 */
import { ModeFinder } from '../../conditional/modes/finder.js';
import type { Population } from '../../conditional/population.js';
import type { Prepared } from '../../conditional/prepare.js';
import { listOf } from '../../math/lists.js';
import { dot } from '../../math/small-matrix.js';
import { meanOf } from '../../math/statistics.js';
import { inner, rowsOf } from '../../math/symmetric.js';
import type { Theta, ThetaSpace } from '../theta.js';

export const MIRRORS = {
  /** The subjects that are looked at: those with the most records, among the first so many. */
  subjects: 3,
  among: 200,
  /** On a log scale, the SD of a prior that hides nothing, and how far from the mode the searches start. */
  wideSd: 4,
  reach: 5,
  /** A second mode is a mirror image if the data's log-likelihood there is no more than this below the first's. */
  equalFit: 2,
  /** Two subjects show one symmetry if the cosine between their moves is above this. */
  agreement: 0.8,
  most: 2,
};

/** A coarse tolerance will do, since the result is only a start. */
const TOLERANCE = 0.05;

/** The changes of phi that take a subject's mode to a mirror image. */
function movesOf(finder: ModeFinder, population: Population, isWide: readonly boolean[], subject: number): number[][] {
  const p = isWide.length;
  const sds = isWide.map((holds, j) =>
    holds ? MIRRORS.wideSd : Math.hypot(...population.factor.subarray(j * p, (j + 1) * p)),
  );
  const diagonal = (values: readonly number[]): Float64Array =>
    Float64Array.from(rowsOf(p, p, (j, k) => (j === k ? values[j] : 0)).flat());
  finder.begin({ ...population, factor: diagonal(sds) }, subject);
  finder.fromPrior(TOLERANCE);
  if (finder.best.logJoint === -Infinity) return [];
  const first = finder.best.z.slice();
  const logLikelihood = ({ z, logJoint }: { z: Float64Array; logJoint: number }): number => logJoint + dot(z, z, p) / 2;
  const height = logLikelihood(finder.best);
  isWide.forEach((holds, j) => {
    if (holds)
      for (const side of [-1, 1]) finder.from(first.with(j, first[j] + (side * MIRRORS.reach) / sds[j]), TOLERANCE);
  });
  return [finder.best, ...finder.others]
    .filter((mode) => logLikelihood(mode) > height - MIRRORS.equalFit)
    .map(({ z }) => sds.map((sd, j) => sd * (z[j] - first[j])))
    .filter((move) => Math.hypot(...move) > MIRRORS.wideSd / 20);
}

/** Starts at the mirror images of theta. `subjects` are those of the fit. */
export function mirrorsOf(
  { problem, subjectModel, packed }: Prepared,
  space: ThetaSpace,
  subjects: ArrayLike<number>,
  theta: Theta,
): Theta[] {
  const entries = space.model.effects.map(({ link }, j) => (link === 'log' ? space.entryOf('typical', j) : -1));
  const isWide = entries.map((entry) => entry >= 0);
  if (isWide.filter(Boolean).length < 2) return [];
  const { starts } = problem.timeline;
  const richest = listOf(Math.min(subjects.length, MIRRORS.among), (k) => subjects[k])
    .sort((a, b) => starts[b + 1] - starts[b] - (starts[a + 1] - starts[a]))
    .slice(0, MIRRORS.subjects);
  const finder = new ModeFinder(subjectModel, packed);
  let moves: number[][] = [];
  // Two subjects must agree, so the last alone would show nothing.
  richest.forEach((subject, k) => {
    if (k < MIRRORS.subjects - 1 || moves.length > 0)
      moves.push(...movesOf(finder, space.population(theta), isWide, subject));
  });

  const mirrors: Theta[] = [];
  while (moves.length > 0 && mirrors.length < MIRRORS.most) {
    const [first] = moves;
    const alike = moves.filter(
      (move) => inner(move, first) > MIRRORS.agreement * Math.hypot(...move) * Math.hypot(...first),
    );
    moves = moves.filter((move) => !alike.includes(move));
    if (alike.length < Math.min(2, richest.length)) continue;
    const changeOf = (j: number): number => (j < 0 ? 0 : meanOf(alike.map((move) => move[j])));
    const mirror = theta.map((value, entry) => value + changeOf(entries.indexOf(entry)));
    // In the image, an effect may vary as all the others did together.
    const omegas = entries.map((_, j) => space.entryOf('omega', j)).filter((entry, j) => entry >= 0 && isWide[j]);
    for (const entry of omegas) mirror[entry] = Math.hypot(...omegas.map((other) => theta[other]));
    mirrors.push(mirror);
  }
  return mirrors;
}
