/**
 * The points that one side of a profile has so far, and where the next should be. They are judged by the signed root
 * z = sqrt(2 drop), which is linear in the distance from the estimate if the likelihood is normal, and is 1.96 at an end.
 */
import { Z_95 } from '../../math/normal.js';

export interface PathPoint {
  /** From the estimate, along the coordinate. */
  readonly distance: number;
  /** How far the log-likelihood is below that of the estimates, and the Monte Carlo variance of that. */
  readonly drop: number;
  readonly variance: number;
  /** Points on the way get fewer draws. */
  readonly isPrecise: boolean;
}

export const PATH = {
  /** The values of z that are aimed at before the end, so that the curve has a shape, and how near counts as there. */
  stops: [1, 1.55],
  nearStop: 0.3,
  /** An end is found by a secant from a precise point this near in z, if that adds no more than this error to z. */
  nearEnd: 0.1,
  secantError: 0.008,
  /** A rough point this near to the end is measured again. */
  doubtful: 0.2,
  /** Where z bends as it does off a bound, like a square root, a secant is off by this share for each unit of z that it spans. */
  bend: 0.25,
  /** A point is at most this many times as far out as the one before. */
  growth: 3,
  /** A point between two others keeps this share of their gap from each, so that the gap closes whatever the curve. */
  margin: 0.15,
  /** Two points this close, as a share of their distance, have the end between them, even if the likelihood jumps there. */
  narrow: 0.01,
};

export const rootOf = ({ drop }: PathPoint): number => Math.sqrt(2 * Math.max(0, drop));

/** The last point before the first that is outside the interval, and that one. `points` are in order, from the estimate. */
export function bracketOf<Point extends PathPoint>(points: readonly Point[]): { inside: Point; outside?: Point } {
  const first = points.findIndex((point) => rootOf(point) >= Z_95);
  return first < 0 ? { inside: points.at(-1)! } : { inside: points[first - 1], outside: points[first] };
}

/** The slope of z at a point and its relative error, from the secant that is least spoilt by noise and by the bend. */
function secantAt(points: readonly PathPoint[], point: PathPoint): { rise: number; error: number } {
  const secants = points
    .filter((other) => other !== point)
    .map((other) => {
      const span = rootOf(other) - rootOf(point);
      const noise = Math.sqrt(other.variance + point.variance) / Math.max(1, rootOf(other));
      return { rise: span / (other.distance - point.distance), error: Math.hypot(noise / span, PATH.bend * span) };
    });
  return secants.reduce((best, own) => (own.error < best.error ? own : best), { rise: 0, error: Infinity });
}

/** The distance of the end and its Monte Carlo error, once the points tell it. `room` is the distance to a limit. */
export function endOf(points: readonly PathPoint[], room: number): { distance: number; error: number } | undefined {
  const { inside, outside } = bracketOf(points);
  const miss = (point: PathPoint): number => Math.abs(rootOf(point) - Z_95);
  const [near] = points.filter(({ isPrecise }) => isPrecise).sort((a, b) => miss(a) - miss(b));
  const blur = near && Math.sqrt(near.variance) / Z_95;
  if (near && miss(near) < Math.max(PATH.nearEnd, blur)) {
    const { rise, error } = secantAt(points, near);
    const added = error * miss(near);
    const change = (Z_95 - rootOf(near)) / rise;
    const distance = Math.min(Math.max(near.distance + change, inside.distance), outside?.distance ?? Infinity);
    // Where the curve levels off, a secant may promise an end that never comes.
    const isSure = outside || Math.abs(change) < PATH.nearEnd * near.distance;
    if (rise > 0 && isSure && distance <= room && added < Math.max(PATH.secantError, blur))
      return { distance, error: Math.hypot(blur, added) / rise };
  }
  if (!outside || outside.distance - inside.distance > PATH.narrow * outside.distance) return undefined;
  return { distance: (inside.distance + outside.distance) / 2, error: (outside.distance - inside.distance) / 2 };
}

/** Where to fit next, and whether the end is expected there. `scale` is about a standard error. */
export function nextAim(points: readonly PathPoint[], scale: number): { distance: number; isPrecise: boolean } {
  const doubtful = points.find((point) => !point.isPrecise && Math.abs(rootOf(point) - Z_95) < PATH.doubtful);
  if (doubtful) return { distance: doubtful.distance, isPrecise: true };
  const { inside, outside } = bracketOf(points);
  const z = rootOf(inside);
  const aim = PATH.stops.find((stop) => z < stop - PATH.nearStop) ?? Z_95;
  if (outside) {
    const share = Math.min(Math.max((aim - z) / (rootOf(outside) - z), PATH.margin), 1 - PATH.margin);
    return { distance: inside.distance + share * (outside.distance - inside.distance), isPrecise: aim === Z_95 };
  }
  if (points.length === 1) return { distance: aim * scale, isPrecise: false };
  const before = points.at(-2)!;
  const rise = (z - rootOf(before)) / (inside.distance - before.distance);
  const [wanted, furthest] = [inside.distance + Math.max(aim - z, PATH.nearEnd) / rise, PATH.growth * inside.distance];
  return rise > 0 && wanted < furthest
    ? { distance: wanted, isPrecise: aim === Z_95 }
    : { distance: furthest, isPrecise: false };
}
