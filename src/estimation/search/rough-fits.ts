/** Fits with few draws, which stop within the sampling error of their maximum. */
import type { Expectation, Schedule, Visit } from '../e-step/expectation.js';
import { converge } from '../newton/converge.js';
import { DerivativeForm } from '../newton/derivative-form.js';
import type { Ending } from '../newton/ending.js';
import type { Iterate, Run } from '../run.js';
import { explore } from '../saem/explore.js';
import type { Theta } from '../theta.js';

export const ROUGH = {
  /** One that has not arrived after this many Newton steps is judged where it stands. */
  steps: 20,
  /** Its pace is judged over this many. */
  recentSteps: 4,
  /** A start is given up if SAEM leaves its Laplace approximation this far below the best's, in all and for each subject. */
  hopeless: { inAll: 10, each: 0.2 },
};

export interface RoughFit {
  readonly ending: Ending;
  readonly form: DerivativeForm;
  /** Its iterations, where they are not yet those of the fit. */
  readonly trace: readonly Iterate[];
  readonly isRefined?: boolean;
  /** What its subjects remembered at its end, if it took all of them and searched for their modes. */
  readonly memory?: Float32Array;
}

/** The run, with only as many more iterations as a rough fit may take. */
export const briefly = (run: Run): Run => ({
  ...run,
  maxIterations: Math.min(run.maxIterations - 1, run.trace.length + ROUGH.steps),
});

/** A run whose iterations are not those of the fit. */
function aside(run: Run): Run {
  const trace: Iterate[] = [];
  return { ...run, trace, record: (iterate) => void trace.push(iterate) };
}

const isFarBelow = (height: number, best: number, subjects: number): boolean =>
  height < best - ROUGH.hopeless.inAll - ROUGH.hopeless.each * subjects;

/** From where SAEM ended. */
export function* roughFit(run: Run, explored: Visit, stride: number, resumes?: Float32Array): Schedule<RoughFit> {
  const form = new DerivativeForm(run);
  const ending = yield* converge(briefly(run), explored, {
    stride,
    form,
    isRough: true,
    first: { searches: true, resumes },
  });
  return { form, ending, trace: run.trace, memory: stride === 1 && run.otherStarts ? run.remember() : undefined };
}

/** From a start that may be far from any maximum. Nothing if it cannot compete with `best`. */
export function* fitFromAfar(
  run: Run,
  start: Theta,
  stride: number,
  { expectation: best }: Ending,
): Schedule<RoughFit | undefined> {
  const own = aside(run);
  const explored = yield* explore(own, start, stride);
  const { logLaplace, lostSubjects, subjects } = explored.expectation;
  const isHopeless = isFarBelow(logLaplace, best.logLaplace, subjects);
  if (lostSubjects > best.lostSubjects || (lostSubjects === best.lostSubjects && isHopeless)) return undefined;
  return yield* roughFit(own, explored, stride);
}

/** Tells a side fit that is far below the best, and that would not catch up if its recent gains went on to its last step. */
function hopelessBeside(best: Expectation): (expectation: Expectation) => boolean {
  const heights: number[] = [];
  return ({ logLikelihood, lostSubjects, subjects }) => {
    if (heights.push(logLikelihood) <= ROUGH.recentSteps) return false;
    const rate = (logLikelihood - heights.at(-1 - ROUGH.recentSteps)!) / ROUGH.recentSteps;
    const reach = logLikelihood + rate * (ROUGH.steps - heights.length);
    return lostSubjects > best.lostSubjects || isFarBelow(reach, best.logLikelihood, subjects);
  };
}

/** From a start that differs from where `centre` ended in one parameter. */
export function* fitFromBeside(run: Run, theta: Theta, stride: number, centre: RoughFit): Schedule<RoughFit> {
  const [own, form] = [aside(run), centre.form.copy()];
  const options = {
    stride,
    form,
    isRough: true,
    first: { startsAfresh: true },
    givesUp: hopelessBeside(centre.ending.expectation),
  };
  return { form, trace: own.trace, ending: yield* converge(briefly(own), { ...centre.ending, theta }, options) };
}

/** Goes on until the log-likelihood is good enough to tell two close maxima apart. */
export function* refine(run: Run, fit: RoughFit, stride: number): Schedule<RoughFit> {
  if (fit.isRefined) return fit;
  const own = {
    ...aside(run),
    precision: { estimates: 0.1, logLikelihood: Math.max(0.05, run.precision.logLikelihood) },
  };
  const options = {
    stride,
    form: fit.form,
    isRough: false,
    isForHeight: true,
    first: { searches: true, startsAfresh: true },
  };
  return { ...fit, isRefined: true, memory: undefined, ending: yield* converge(briefly(own), fit.ending, options) };
}
