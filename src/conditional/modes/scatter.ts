/** Where to look for more modes of a subject. Even weights around one mode say nothing of another. */
import { copyOf } from '../../math/lists.js';
import { affine, dot, solveLower } from '../../math/small-matrix.js';
import type { CheckedModel, Link } from '../../model/model.js';
import type { Population } from '../population.js';
import type { ModeFinder } from './finder.js';

/** In prior SDs. A mode that holds mass lies within about this distance of the prior's centre, along any one effect. */
const REACH = 3;
/** Random starts are this much wider than the prior. */
const WIDTH = 1.5;
const MOST = { effects: 6, images: 24, exchanges: 4, random: 2 };
/** An exchange is tried if it costs the prior less than this in |z|^2. The other effects may yet win some of it back. */
const PLAUSIBLE_EXCHANGE = 40;

/**
 * Writes in `image` phi with each two effects exchanged, as when two compartments trade places. In flip-flop kinetics the volume changes
 * with the rates, so on a log scale a third effect is also moved by their difference, or stands for a clearance.
 */
function eachImage(links: readonly Link[], phi: Float64Array, image: Float64Array, visit: () => void): void {
  const p = links.length;
  const offer = (j: number, atJ: number, k: number, atK: number, m: number = -1, atM: number = 0): void => {
    for (let i = 0; i < p; i++) image[i] = i === j ? atJ : i === k ? atK : i === m ? atM : phi[i];
    visit();
  };
  for (let j = 0; j < p; j++) {
    for (let k = 0; k < j; k++) {
      if (links[j] !== links[k]) continue;
      offer(j, phi[k], k, phi[j]);
      for (let m = 0; m < p && links[j] === 'log' && p <= MOST.effects; m++) {
        if (links[m] !== 'log' || m === j || m === k) continue;
        offer(j, phi[k], k, phi[j], m, phi[m] + phi[j] - phi[k]);
        offer(j, phi[k], k, phi[j], m, phi[m] - phi[j] + phi[k]);
        offer(j, phi[m] - phi[k], k, phi[m] - phi[j]);
      }
    }
  }
}

/** The images of the mode that the prior allows and that fit best. A true symmetry fits as well as the mode itself. */
function exchanges(links: readonly Link[], { factor }: Population, finder: ModeFinder): Float64Array[] {
  const [p, { best, mean }] = [links.length, finder];
  const [phi, image] = [new Float64Array(p), new Float64Array(p)];
  affine(mean, factor, best.z, p, phi);
  const farthest = dot(best.z, best.z, p) + PLAUSIBLE_EXCHANGE;
  const starts: Float64Array[] = [];
  eachImage(links, phi, image, () => {
    for (let i = 0; i < p; i++) image[i] -= mean[i];
    solveLower(factor, p, image);
    if (dot(image, image, p) < farthest) starts.push(copyOf(image));
  });
  if (starts.length <= MOST.exchanges) return starts;
  return starts
    .sort((a, b) => dot(a, a, p) - dot(b, b, p))
    .slice(0, MOST.images)
    .map((z) => ({ z, height: Math.max(-Number.MAX_VALUE, finder.logJointAt(z)) }))
    .sort((a, b) => b.height - a.height)
    .slice(0, MOST.exchanges)
    .map(({ z }) => z);
}

/** A set of kinds of start has a bit for the exchanges, for the random starts, and for each side of each axis. */
const ALL_STARTS = -1;
const [EXCHANGES, RANDOM] = [1, 2];
const alongAxis = (j: number, end: number): number => 4 << (2 * (j % 14) + +(end > 0));

export interface Scatter {
  /** Another round takes other random starts, and with many effects other axes. */
  readonly round: number;
  /** The kinds of start to try, if not all. */
  readonly kinds?: number;
}

/** Call it once the finder has a mode. Returns the kinds of start that led to another. */
export function searchScattered(
  links: readonly Link[],
  population: Population,
  finder: ModeFinder,
  { round, kinds = ALL_STARTS }: Scatter,
  tolerance: number,
): number {
  const [z, start] = [copyOf(finder.best.z), copyOf(finder.best.z)];
  const p = z.length;
  let [fruitful, found] = [0, finder.others.length + finder.switches];
  const note = (kind: number): void => {
    if (finder.others.length + finder.switches > found) fruitful |= kind;
    found = finder.others.length + finder.switches;
  };
  if (kinds & EXCHANGES) for (const image of exchanges(links, population, finder)) finder.follow(image, tolerance);
  note(EXCHANGES);
  for (let k = 0; k < (kinds === ALL_STARTS ? Math.min(p, MOST.effects) : p); k++) {
    const j = (round * MOST.effects + k) % p;
    for (let end = -REACH; end <= REACH; end += 2 * REACH) {
      start[j] = Math.abs(z[j]) > 1 && z[j] * end > 0 ? z[j] + end : end;
      if (kinds & alongAxis(j, end)) finder.from(start, tolerance);
      note(alongAxis(j, end));
    }
    start[j] = z[j];
  }
  for (let k = 0; kinds & RANDOM && k < MOST.random; k++) {
    // Multiples of irrational numbers fill a cube evenly, and the logistic quantile makes that about normal.
    for (let j = 0; j < p; j++) {
      const u = ((round * MOST.random + k + 1) * Math.sqrt(2 + j * j) + 0.5) % 1;
      start[j] = WIDTH * 0.55 * Math.log((u + 0.01) / (1.01 - u));
    }
    finder.from(start, tolerance);
  }
  note(RANDOM);
  return fruitful;
}

/**
 * How many subjects are searched before it is taken that none has a second mode. A search costs about a hundred
 * evaluations with derivatives. Several modes come from a model's form, so mostly many subjects have them.
 * Outliers can give them to one subject alone, so where evaluations are cheap, all of a usual trial's subjects are searched.
 */
export const screenedSubjects = ({ states }: CheckedModel): number => (states.length > 0 ? 12 : 256);
