/** Before a fit spends its draws on one maximum, it makes rough fits from the places where another is likely to be. */
import { inner } from '../../math/symmetric.js';
import type { Schedule } from '../e-step/expectation.js';
import { isAlwaysFirstOrder } from '../newton/cost.js';
import { covarianceOf } from '../newton/curvature.js';
import type { Ending } from '../newton/ending.js';
import { hasVagueValue } from '../newton/plateau.js';
import type { Run } from '../run.js';
import type { Theta } from '../theta.js';
import { acrossKinks, kinkedEntries, otherPieces } from './probes.js';
import { fitFromAfar, fitFromBeside, refine, ROUGH, type RoughFit } from './rough-fits.js';
import { broughtBack } from './runaways.js';

export const LOOKING = {
  /** Each round starts from the best maximum so far. */
  mostRounds: 4,
  /** A rough log-likelihood is good to about this much. Closer maxima of a kinked likelihood are compared by precise fits. */
  roughError: 3,
  /** The fit leaves the maximum that its start led to for one that is this much higher, beyond Monte Carlo error. */
  clearlyHigher: 0.1,
  /**
   * Mirror images differ only in how the effects are distributed, so a small lead means little beside what the user
   * knows, which the starting values say. A mirror image must be this much higher, a likelihood ratio of 150.
   */
  decisive: 5,
};

/** Two rough fits of one maximum end within about a standard error of each other, by the information at `a`. */
function isSame(a: Ending, b: Ending): boolean {
  const { axes, flat, diagonal } = a.curvature;
  const change = a.theta.map((value, k) => (b.theta[k] - value) * Math.sqrt(diagonal[k]));
  const squared = axes.reduce(
    (total, { value, loadings }) => total + Math.abs(value) * inner(loadings, change) ** 2,
    0,
  );
  // The information says nothing of a move along a flat direction, which may have crossed a jump.
  const hasJumped = flat.some(({ loadings }) =>
    loadings.some((loading, k) => Math.abs(loading) > 0.9 && a.theta[k] !== b.theta[k]),
  );
  const isLevel = flat.length === 0 || (!hasJumped && Math.abs(a.logLikelihood - b.logLikelihood) < LOOKING.roughError);
  return squared < Math.max(4, change.length) && isLevel;
}

/** On a curved ridge, two fits of one maximum may end far apart. They are one if the parameters with kinks agree. */
function isOnSameRidge({ space }: Run, a: Ending, b: Ending): boolean {
  const { curvature, atBounds } = a;
  const covariance = covarianceOf(curvature);
  const agrees = (entry: number): boolean =>
    curvature.flat.every(({ loadings }) => Math.abs(loadings[entry]) < 0.1) &&
    (a.theta[entry] - b.theta[entry]) ** 2 < 4 * covariance[entry][entry];
  return (!curvature.isConcave || curvature.flat.length > atBounds.length) && kinkedEntries(space).every(agrees);
}

function isHigher(a: Ending, b: Ending, margin: number): boolean {
  if (a.expectation.lostSubjects !== b.expectation.lostSubjects)
    return a.expectation.lostSubjects < b.expectation.lostSubjects;
  return a.logLikelihood > b.logLikelihood + margin + 3 * Math.sqrt(a.variance + b.variance);
}

/** What a start that was far off leaves behind: no maximum, a flat direction, or a parameter that is hardly known. */
const isTroubled = ({ space }: Run, { converged, curvature, atBounds }: Ending): boolean =>
  !converged || curvature.flat.length > atBounds.length || hasVagueValue(space, curvature);

export class Lookout {
  /** The maxima that are not the best. */
  readonly others: (Ending & { readonly isFirst: boolean })[] = [];
  /** Whether what the subjects remember is of some other theta than the best. */
  hasWandered = false;
  private hasMoved = false;

  constructor(
    private readonly run: Run,
    private readonly stride: number,
    public best: RoughFit,
  ) {}

  *look(start: Theta): Schedule<void> {
    const { run } = this;
    if (run.trace.length + 1 >= run.maxIterations) return;
    // Both of these starts come from thousands of evaluations at extreme values, which take longer than a fit of so large a model.
    const searchesFar = !isAlwaysFirstOrder(run);
    for (const from of searchesFar ? [start, this.best.ending.theta] : [])
      if (isTroubled(run, this.best.ending)) yield* this.rescue(run.otherStarts?.rescaled(from));
    if (searchesFar && isTroubled(run, this.best.ending)) yield* this.bringBack(start);
    for (const apart of run.otherStarts?.ofClasses(this.best.ending.theta) ?? []) yield* this.rescue(apart);
    yield* this.crossKinks();
    if (!searchesFar) return;
    const before = this.best;
    for (const mirror of run.otherStarts?.mirrorsOf(before.ending.theta) ?? [])
      this.compare(yield* fitFromAfar(run, mirror, this.stride, this.best.ending), LOOKING.decisive);
    if (this.best === before) return;
    // The first branch may only have been caught short of its maximum, and it is the one that the starting values meant.
    for (const back of run.otherStarts!.mirrorsOf(this.best.ending.theta))
      this.compare(yield* fitFromAfar(run, back, this.stride, this.best.ending), LOOKING.clearlyHigher);
    yield* this.crossKinks();
  }

  /** A trouble that a better start cures was no maximum. A ridge is met again elsewhere, and so are classes in another order. None is reported. */
  private *rescue(start?: Theta): Schedule<void> {
    if (!start) return;
    this.hasWandered = true;
    const found = yield* fitFromAfar(this.run, start, this.stride, this.best.ending);
    if (found && isHigher(found.ending, this.best.ending, LOOKING.roughError)) this.adopt(found);
  }

  /** The level from which a runaway came back was no maximum either. */
  private *bringBack(start: Theta): Schedule<void> {
    const { run, stride, best } = this;
    const back = yield* broughtBack(run, start, best.ending.theta, stride);
    this.hasWandered ||= back.resumes !== undefined;
    if (!back.isHigher) return;
    const found = yield* fitFromBeside(run, back.theta, stride, best);
    if (isHigher(found.ending, best.ending, LOOKING.clearlyHigher)) this.adopt(found);
  }

  private *crossKinks(): Schedule<void> {
    const { run, stride } = this;
    for (let round = 0; round < LOOKING.mostRounds; round++) {
      const centre = this.best;
      // Even a probe that leads to no fit has moved the subjects' modes.
      this.hasWandered ||= kinkedEntries(run.space).length > 0;
      for (const start of [
        ...(yield* otherPieces(run, centre.ending, stride)),
        ...(yield* acrossKinks(run, centre.ending.theta, stride)),
      ]) {
        let found = yield* fitFromBeside(run, start, stride, centre);
        const isClose = Math.abs(found.ending.logLikelihood - this.best.ending.logLikelihood) < LOOKING.roughError;
        if (isClose && isOnSameRidge(run, this.best.ending, found.ending)) continue;
        if (isClose && !this.isKnown(found))
          [this.best, found] = [yield* refine(run, this.best, stride), yield* refine(run, found, stride)];
        this.compare(found, LOOKING.clearlyHigher);
      }
      if (this.best === centre || isSame(this.best.ending, centre.ending)) return;
    }
  }

  private isKnown({ ending }: RoughFit): boolean {
    return [this.best.ending, ...this.others].some((known) => isSame(known, ending));
  }

  private compare(found: RoughFit | undefined, margin: number): void {
    this.hasWandered = true;
    if (!found || isSame(this.best.ending, found.ending)) return;
    const wins = isHigher(found.ending, this.best.ending, margin);
    // A maximum that was seen before may then have been judged too low.
    const seen = this.others.findIndex((known) => isSame(known, found.ending));
    if (seen >= 0 && !wins) return;
    if (seen >= 0) this.others.splice(seen, 1);
    const { ending: other } = wins ? this.best : found;
    if (other.converged && other.curvature.flat.length === other.atBounds.length)
      this.others.push({ ...other, isFirst: wins && !this.hasMoved });
    if (wins) this.adopt(found);
  }

  /** The trace shows the way to the maximum that is reported, as far as the fit's iterations leave room for its finish. */
  private adopt(found: RoughFit): void {
    const { run } = this;
    [this.best, this.hasMoved] = [found, true];
    for (const iterate of found.trace.slice(0, Math.max(0, run.maxIterations - run.trace.length - ROUGH.steps)))
      run.record(iterate);
  }
}
