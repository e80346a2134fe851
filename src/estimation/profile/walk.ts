/** One side of one parameter's profile, as a schedule: constrained fits that step outwards until they find the interval's end. */
import { inner, timesVector } from '../../math/symmetric.js';
import type { Schedule } from '../e-step/expectation.js';
import type { Fitted } from '../fitter.js';
import { covarianceOf } from '../newton/curvature.js';
import { DerivativeForm } from '../newton/derivative-form.js';
import { measurementOf } from '../newton/measurement.js';
import type { Run } from '../run.js';
import { kinkedEntries } from '../search/probes.js';
import type { Theta } from '../theta.js';
import { constrainedFit, type Constraint, type Slope } from './constrained-fit.js';
import { coordinateOf, type Coordinate } from './coordinate.js';
import { bracketOf, endOf, nextAim, type PathPoint } from './path.js';

export const WALK = {
  mostFits: 20,
  /** After each fit that fails, the step is halved. */
  mostFailures: 5,
  /** An end is not looked for beyond a factor of 1,000 on a log or logit scale, or this many standard errors on any other. */
  reach: { withUnit: Math.log(1000), errors: 100 },
  /** It has levelled off if it fell by less than this over such a span, beyond Monte Carlo error. */
  level: { drop: 0.02, span: 1 },
  /** On a scale with a unit: the most that a standard error counts as, and the longest step. */
  largestScale: 0.5,
  longestStep: 2.5,
  /** A step goes this share of the way to a limit, and the next may reach it. The likelihood may plunge there. */
  towardsLimit: 0.7,
  /** The SD of a penalty, as a share of the distance from the estimate. */
  softness: 0.08,
  /** A precise point knows its log-likelihood as well as the fit does, or to this. That moves an end by 0.013 standard errors. */
  leastError: 0.025,
  /** The Monte Carlo error of the other parameters, in their standard errors. A rough point has this many times both errors. */
  nuisanceError: 0.05,
  roughness: 3,
  /**
   * The error of a log-likelihood grows with the data, and that of a score in standard errors does not. So from this many
   * subjects times effects on, where a fit allows the first to be 0.06, the profile is the integral of its slope.
   */
  bySlopes: 2400,
};

/**
 * `found` is where the likelihood has dropped far enough. It has not at the parameter's `limit`, or as far as was looked if
 * the end is `open`. Past a `failed` one, the constrained fits did not converge.
 */
export type EndKind = 'found' | 'limit' | 'open' | 'failed';

export interface Side {
  readonly kind: EndKind;
  /** The end, or the furthest value that is known to be inside. */
  readonly value: number;
  /** The error of an end that is found, from Monte Carlo and interpolation. */
  readonly error?: number;
  /** From the estimate outwards, without the estimate itself. */
  readonly points: readonly { value: number; drop: number; variance: number; theta: Theta }[];
}

interface Point extends PathPoint {
  readonly theta: Theta;
  /** The force with which a penalty held it. */
  readonly pull: number;
  readonly slope?: Slope;
}

/** The coordinate's standard error, or failing that a first step, and how theta follows it at the estimates. */
function firstStep(run: Run, { ending }: Fitted, coordinate: Coordinate): { scale: number; tangent: number[] } {
  const gradient = coordinate.gradientAt(ending.theta);
  const follows = timesVector(covarianceOf(ending.curvature), gradient);
  const [variance, size] = [inner(follows, gradient), inner(gradient, gradient)];
  const most = coordinate.hasUnit ? WALK.largestScale : Infinity;
  const isFlat = ending.curvature.flat.some(({ loadings }) => Math.abs(loadings[coordinate.entry]) > 0.1);
  if (variance > 0 && !isFlat)
    return { scale: Math.min(Math.sqrt(variance), most), tangent: follows.map((value) => value / variance) };
  // On a bound or a ridge, the error that it would have if the others were known.
  const visit = { theta: ending.measuredAt, expectation: ending.expectation };
  const { information, outerProduct } = measurementOf(run, visit, ending.points).derivatives;
  const k = coordinate.entry;
  const alone = Math.abs(gradient[k]) / Math.sqrt(Math.max(Math.abs(information[k][k]), outerProduct[k][k]));
  const scale = alone > 0 && alone < Infinity ? alone : Math.abs(coordinate.at(ending.theta)) || 1;
  return { scale: Math.min(scale, most), tangent: gradient.map((value) => value / size || 0) };
}

/** By Hermite's rule, which is exact for a log-likelihood of degree 4. `width` is signed. */
function integrated(from: Point, to: Slope, width: number): Pick<Point, 'drop' | 'variance'> {
  const { slope, bend, noise } = from.slope!;
  return {
    drop: from.drop - (width * (slope + to.slope)) / 2 - (width ** 2 * (to.bend - bend)) / 12,
    variance: from.variance + (width ** 2 * (noise + to.noise)) / 2,
  };
}

class Walk {
  private readonly coordinate: Coordinate;
  private readonly origin: number;
  private readonly scale: number;
  private readonly tangent: readonly number[];
  /** The distance to the parameter's limit, and to the furthest point that is tried. */
  private readonly room: number;
  private readonly reach: number;
  private readonly usesSlopes: boolean;
  private readonly form: DerivativeForm;
  /** In order. The first is the estimate. */
  private points: Point[];
  private resumes?: Float32Array;

  constructor(
    private readonly run: Run,
    private readonly fitted: Fitted,
    private readonly memory: Float32Array,
    entry: number,
    private readonly side: number,
  ) {
    const { theta } = fitted.ending;
    const coordinate = (this.coordinate = coordinateOf(run.space, theta, entry));
    this.origin = coordinate.at(theta);
    ({ scale: this.scale, tangent: this.tangent } = firstStep(run, fitted, coordinate));
    this.room = Math.max(0, side * (coordinate.limits[+(side > 0)] - this.origin));
    // An estimate that has run off towards 0 or infinity must be able to come back past its start.
    const back = Math.max(0, side * (coordinate.at(run.space.start) - this.origin));
    const beyond = coordinate.hasUnit ? WALK.reach.withUnit : WALK.reach.errors * this.scale + Math.abs(this.origin);
    this.reach = this.room < Infinity ? this.room : back + beyond;
    const { effects, occasionEffects } = run.space.model;
    const isLarge = run.subjects * (effects.length + occasionEffects.length) >= WALK.bySlopes;
    // A slope knows nothing of the jumps in a likelihood.
    this.usesSlopes = isLarge && kinkedEntries(run.space).length === 0;
    this.form = new DerivativeForm(run);
    this.points = [{ distance: 0, drop: 0, variance: 0, isPrecise: true, theta, pull: 0 }];
    this.resumes = memory;
  }

  *toEnd(onFit: () => void): Schedule<Side> {
    if (this.usesSlopes && this.room > 0) this.points = [(yield* this.fitAt(0, true)) ?? this.points[0]];
    let [failures, failedAt, hasNeared] = [0, Infinity, false];
    for (let fits = 0; fits < WALK.mostFits && failures < WALK.mostFailures; fits++) {
      const { inside, outside } = bracketOf(this.points);
      const end = endOf(this.points, this.room);
      if (end) return this.ended('found', end.distance, end.error);
      const aim = nextAim(this.points, this.scale);
      const isRepeat = this.points.some(({ distance }) => distance === aim.distance);
      // A penalty never quite brings a correlation to 1.
      if (!outside && !isRepeat && inside.distance >= this.reach * (this.coordinate.isEntry ? 1 - 1e-9 : 0.999))
        return this.ended(this.reach === this.room || this.hasLevelledOff() ? 'limit' : 'open', this.reach);

      let distance = Math.min(aim.distance, inside.distance + (this.coordinate.hasUnit ? WALK.longestStep : Infinity));
      if (distance >= this.room && !isRepeat && !hasNeared && this.room - inside.distance > this.scale / 2) {
        distance = inside.distance + WALK.towardsLimit * (this.room - inside.distance);
        hasNeared = true;
      }
      distance = Math.min(distance, this.reach, (inside.distance + failedAt) / 2);
      const point = yield* this.fitAt(distance, aim.isPrecise && distance === aim.distance);
      onFit();
      failedAt = point ? Infinity : distance;
      if (!point) failures++;
      // A point that was measured again takes the place of the first measurement.
      const kept = this.points.filter((own, k) => k === 0 || own.distance !== distance);
      this.points = [...kept, ...(point && point.distance > 0 ? [point] : [])].sort((a, b) => a.distance - b.distance);
    }
    const end = endOf(this.points, this.room);
    return end
      ? this.ended('found', end.distance, end.error)
      : this.ended('failed', bracketOf(this.points).inside.distance);
  }

  /** A log or logit scale never gets to its limit. A likelihood that has stopped changing on the way has the same value there. */
  private hasLevelledOff(): boolean {
    const { coordinate, points, side } = this;
    const last = points.at(-1)!;
    const before = points.findLast(({ distance }) => distance <= last.distance - WALK.level.span);
    if (!before || !Number.isFinite(coordinate.valueAt(side * Infinity))) return false;
    return last.drop - before.drop < WALK.level.drop + 3 * Math.sqrt(last.variance + before.variance);
  }

  private ended(kind: EndKind, distance: number, error?: number): Side {
    const { coordinate, origin, side } = this;
    const valueAt = (own: number): number => coordinate.valueAt(origin + side * own);
    return {
      kind,
      value: kind === 'limit' ? coordinate.valueAt(coordinate.limits[+(side > 0)]) : valueAt(distance),
      ...(error !== undefined && { error: Math.abs(valueAt(distance) - valueAt(distance - error)) }),
      points: this.points
        .slice(1)
        .map(({ distance: own, drop, variance, theta }) => ({ value: valueAt(own), drop, variance, theta })),
    };
  }

  /** On the line through the two nearest points. */
  private startAt(distance: number): { near: Point; theta: number[] } {
    const { run, side, tangent, fitted } = this;
    const gap = (point: Point): number => Math.abs(point.distance - distance);
    const [near, ...others] = this.points.toSorted((a, b) => gap(a) - gap(b));
    // Two points that are close beside this step would only pass on their noise.
    const other = others.find((own) => Math.abs(own.distance - near.distance) > gap(near) / 3);
    const theta = near.theta.map((value, k) => {
      const rate = other ? (other.theta[k] - value) / (other.distance - near.distance) : side * tangent[k];
      const change = rate * (distance - near.distance);
      if (run.space.parameters[k].kind === 'correlation') return value + Math.max(-0.5, Math.min(0.5, change));
      // One that has run off has no direction to follow.
      return fitted.inference.unbounded.includes(k) ? value : value + change;
    });
    return { near, theta };
  }

  private precisionOf(isPrecise: boolean): Run['precision'] {
    const error = Math.max(WALK.leastError, Math.sqrt(this.fitted.ending.variance));
    const looseness = isPrecise ? 1 : WALK.roughness;
    return this.usesSlopes
      ? { estimates: WALK.nuisanceError, logLikelihood: WALK.roughness ** 2 * error }
      : { estimates: looseness * WALK.nuisanceError, logLikelihood: looseness * error };
  }

  /** Undefined if the fit fails. */
  private *fitAt(aimed: number, isPrecise: boolean): Schedule<Point | undefined> {
    const { coordinate, origin, side, fitted, form, resumes } = this;
    const { near, theta } = this.startAt(aimed);
    const [low, high] = coordinate.limits;
    const x = Math.min(Math.max(origin + side * aimed, low), high);
    const stiffness = coordinate.isEntry ? 0 : (WALK.softness * (aimed || this.scale)) ** -2;
    if (coordinate.isEntry) theta[coordinate.entry] = x * coordinate.gradientAt(theta)[coordinate.entry];
    const lead = aimed >= this.room ? side * WALK.softness * aimed : near.pull / stiffness;
    const constraint: Constraint = { coordinate, stiffness, centre: coordinate.isEntry ? x : x + lead };

    const run = { ...this.run, precision: this.precisionOf(isPrecise) };
    const searches = fitted.ending.expectation.withOtherModes > 0;
    const found = yield* constrainedFit(run, constraint, theta, { form, resumes, searches });
    this.resumes = found?.isMaximum ? undefined : this.memory;
    if (!found) return undefined;

    const reached = coordinate.at(found.theta);
    const distance = coordinate.isEntry ? aimed : side * (reached - origin);
    const direct = {
      drop: fitted.ending.logLikelihood - found.height,
      variance: fitted.ending.variance + found.variance,
    };
    const slope = this.usesSlopes && found.isMaximum ? found.slope() : undefined;
    const point = { distance, theta: found.theta, pull: stiffness * (constraint.centre - reached), slope };
    if (aimed === 0) return slope && { ...this.points[0], slope };
    const summed = slope && near.slope && integrated(near, slope, side * (distance - near.distance));
    // Over a step that was far too long, the integral is not to be trusted.
    if (summed && Math.abs(summed.drop - direct.drop) < 4 * Math.sqrt(direct.variance))
      return { ...point, ...summed, isPrecise: true };
    // A fit that stopped short shows that the value is inside, if it is high enough all the same.
    const isTelling = found.isMaximum || direct.drop < 1;
    return isTelling ? { ...point, ...direct, isPrecise } : undefined;
  }
}

/** `side` is -1 for the lower end and 1 for the upper. `memory` has the subjects' modes at the estimates. */
export function* profileSide(
  run: Run,
  fitted: Fitted,
  memory: Float32Array,
  { entry, side }: { readonly entry: number; readonly side: number },
  onFit: () => void,
): Schedule<Side> {
  return yield* new Walk(run, fitted, memory, entry, side).toEnd(onFit);
}
