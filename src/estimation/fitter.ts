/** Fits many replicates of one problem as a batch. One fit is a batch of one. */
import { suitsCurves } from '../conditional/importance/curves/mixture.js';
import { latticeSteps } from '../conditional/importance/lattice.js';
import { requireSampler, type SamplerName } from '../conditional/mcmc/samplers.js';
import { screenedSubjects } from '../conditional/modes/scatter.js';
import type { Prepared } from '../conditional/prepare.js';
import { scaleParameters } from '../problem/roles.js';
import type { Engine } from '../runtime/engine.js';
import { SEQUENCES } from '../runtime/program.js';
import { shiftMemory, withTermsAbsorbed, type Fittable } from './absorb.js';
import type { EStepRequest, Schedule } from './e-step/expectation.js';
import { FitBatch, type BatchMember } from './e-step/fit-batch.js';
import { shortOfEdge } from './edge.js';
import { infer, withoutErrors, type Inference } from './inference.js';
import { modeSds } from './mode-spread.js';
import type { Ending } from './newton/ending.js';
import { AT_MAXIMUM, evaluateAt } from './newton/evaluate.js';
import { logPriorAt } from './priors.js';
import { errorUnits, ROUNDING } from './rounding.js';
import type { Iterate, Run } from './run.js';
import { paperSchedule } from './saem/paper-schedule.js';
import { autoSchedule, DEFAULT_ITERATIONS, type ScheduleName } from './schedules.js';
import { breakpointsOf } from './search/breakpoints.js';
import { classStarts } from './search/class-starts.js';
import { mirrorsOf } from './search/mirrors.js';
import { rescaled } from './search/rescale.js';
import type { Theta, ThetaSpace } from './theta.js';
import { parameterWarnings } from './troubles.js';
import { variantSchedule } from './variants/schedule.js';

export interface Method {
  readonly sampler?: SamplerName;
  readonly schedule?: ScheduleName;
  readonly transitions?: number;
  readonly chains?: number;
  readonly iterations?: number;
}

export interface Fitted {
  readonly ending: Ending;
  /** The two parts of what was maximised. */
  readonly logLikelihood: number;
  readonly logPrior: number;
  readonly inference: Inference;
  readonly trace: readonly Iterate[];
  readonly warnings: readonly string[];
  /** Whether f32 has spoilt it, which only a replicate lets happen. */
  readonly isRounded: boolean;
}

export interface Assignment extends BatchMember {
  readonly start: Theta;
  /** Makes it a variant, in which these entries of theta stay at their start. That must be near its maximum. */
  readonly held?: readonly number[];
}

/** A replicate is one of hundreds, so fewer of its subjects are screened for more modes. */
const SCREENED_IN_REFIT = 3;
/** The other replicates keep the threads busy, so its blocks of subjects can be long. */
const BLOCK_IN_REFIT = 32;
const SURVEY_POINTS = 64;

export class Fitter {
  readonly batch: FitBatch;
  private readonly isScale: boolean[];
  private readonly units = new WeakMap<ArrayLike<number>, number[]>();
  /** The problem as its model is written, and as it is fitted. */
  private readonly written: Fittable;
  private readonly prepared: Prepared;
  private readonly space: ThetaSpace;

  constructor(
    private readonly engine: Engine,
    prepared: Prepared,
    space: ThetaSpace,
    private readonly assignments: readonly Assignment[],
    private readonly method: Method & { readonly evaluate?: boolean },
    private readonly seed: number,
    /** Replicates start from the truth or from the data's own estimates, and belong on that branch of the likelihood. */
    private readonly isRefit: boolean = false,
  ) {
    const groups = method.schedule === 'paper' ? Math.ceil((method.chains ?? 1) / SEQUENCES) : 1;
    this.written = { prepared, space };
    ({ prepared: this.prepared, space: this.space } =
      method.schedule === 'paper' ? this.written : withTermsAbsorbed(this.written));
    this.batch = new FitBatch(
      engine,
      this.prepared,
      this.space,
      assignments,
      seed,
      groups,
      isRefit ? BLOCK_IN_REFIT : undefined,
    );
    const scales = scaleParameters(prepared.problem);
    this.isScale = space.parameters.map(({ kind, indices }) => kind === 'population' && scales[indices[0]]);
  }

  async run(
    precision: Run['precision'],
    onEnd: (replicate: number, fitted: Fitted | Error) => void | Promise<void>,
    onIterate?: (replicate: number, trace: readonly Iterate[]) => void,
  ): Promise<void> {
    const { method, space } = this;
    const { schedule = 'auto' } = method;
    const scheduleOf = method.evaluate
      ? evaluateAt
      : schedule === 'paper' && space.model.effects.length > 0
        ? paperSchedule
        : autoSchedule;
    const judged = (run: Run, { subjects, start, held }: Assignment): Schedule<Fitted> =>
      this.judged(run, subjects, (held ? variantSchedule : scheduleOf)(run, start));
    await this.runSchedules(precision, judged, onEnd, onIterate);
  }

  /** Runs any schedule for each member. */
  async runSchedules<Outcome>(
    precision: Run['precision'],
    scheduleOf: (run: Run, assignment: Assignment, replicate: number) => Schedule<Outcome>,
    onEnd: (replicate: number, outcome: Outcome | Error) => void | Promise<void>,
    onIterate?: (replicate: number, trace: readonly Iterate[]) => void,
  ): Promise<void> {
    const { method, space, isScale } = this;
    const { schedule = 'auto', sampler = 'auto' } = method;
    requireSampler(space.model, sampler);
    const { starts } = this.prepared.problem.timeline;
    const schedules = this.assignments.map((assignment, replicate): [number, Schedule<Outcome>] => {
      const { subjects, held } = assignment;
      let entries = 0;
      for (let k = 0; k < subjects.length; k++) entries += starts[subjects[k] + 1] - starts[subjects[k]];
      const trace: Iterate[] = [];
      const run: Run = {
        space,
        isScale,
        sampler,
        precision,
        trace,
        held,
        transitions: method.transitions,
        chains: method.chains,
        subjects: subjects.length,
        entriesPerSubject: entries / subjects.length,
        otherStarts: this.isRefit
          ? undefined
          : {
              mirrorsOf: (theta) => mirrorsOf(this.prepared, space, subjects, theta),
              ofClasses: (theta) => classStarts(this.written.prepared.problem, this.written.space, theta),
              rescaled: (theta) => rescaled(this.prepared, run, subjects, theta),
            },
        breakpointsOf: (theta, entry) =>
          breakpointsOf(this.written.prepared.problem, this.written.space, subjects, theta, entry),
        allowsCurves: !this.isRefit && suitsCurves(space.model, subjects.length),
        screened: this.isRefit ? SCREENED_IN_REFIT : screenedSubjects(space.model),
        hasCollapsed: (theta) => this.areAllErrors(this.collapsedAt(theta, subjects)),
        remember: () => this.batch.copyOfMemory(replicate),
        maxIterations: method.iterations ?? DEFAULT_ITERATIONS[schedule],
        record: (iterate) => void (trace.push(iterate), onIterate?.(replicate, trace)),
      };
      return [replicate, scheduleOf(run, assignment, replicate)];
    });
    await this.batch.run(new Map(schedules), onEnd);
  }

  /** For a replicate of all subjects. */
  modeSds(replicate: number, ending: Ending): number[] {
    return modeSds(this.batch, replicate, this.space, ending);
  }

  /** A batch in which a replicate of all subjects has ended at theta, and whose phi are those of the model as it is written. */
  async batchAsWritten(replicate: number, theta: Theta): Promise<{ batch: FitBatch; replicate: number }> {
    const { written, prepared, space } = this;
    if (space === written.space) return { batch: this.batch, replicate };
    const resumes = this.batch.copyOfMemory(replicate);
    shiftMemory(resumes, theta, { prepared, space }, written);
    const batch = new FitBatch(this.engine, written.prepared, written.space, [this.assignments[replicate]], this.seed);
    await batch.run(
      new Map([[0, survey(theta, space.model.effects.length, SURVEY_POINTS, { isPlain: true, resumes })]]),
      () => undefined,
    );
    return { batch, replicate: 0 };
  }

  /** For each entry of theta, whether it scales a residual error and is lost in rounding. */
  private collapsedAt(
    theta: Theta,
    subjects: ArrayLike<number>,
    least: number = ROUNDING.collapsed[this.prepared.isDouble ? 'f64' : 'f32'],
  ): boolean[] {
    const units = this.units.get(subjects) ?? errorUnits(this.prepared.problem, subjects);
    this.units.set(subjects, units);
    return this.space.parameters.map(
      ({ indices }, k) => this.isScale[k] && Math.exp(theta[k]) < least * units[indices[0]],
    );
  }

  private areAllErrors(hasCollapsed: readonly boolean[]): boolean {
    return hasCollapsed.includes(true) && this.isScale.every((holds, k) => !holds || hasCollapsed[k]);
  }

  private *judged({ trace }: Run, subjects: ArrayLike<number>, schedule: Schedule<Ending>): Schedule<Fitted> {
    const { space, isScale } = this;
    const ended = this.isRefit ? yield* schedule : shortOfEdge(this.prepared, space, subjects, yield* schedule);
    const hasCollapsed = this.collapsedAt(ended.theta, subjects);
    const inference = infer(space, ended);
    // If every residual error has shrunk to nothing, the likelihood grows without bound, and the fit has not converged.
    // It has if the likelihood only levels off as one of them goes to 0, which inference reports as a limit.
    const ending =
      this.areAllErrors(hasCollapsed) && !inference.unbounded.some((k) => isScale[k])
        ? { ...ended, converged: false }
        : ended;
    if (
      ![ending.logLikelihood, ending.variance, ...inference.estimates.map(({ value }) => value)].every(Number.isFinite)
    )
      throw new RangeError('the estimates are not finite');
    const logPrior = logPriorAt(space, ending.theta);
    const isRounded =
      !this.prepared.isDouble && this.areAllErrors(this.collapsedAt(ended.theta, subjects, ROUNDING.spoilt));
    const outcome = { ending, trace, isRounded, logPrior, logLikelihood: ending.logLikelihood - logPrior };
    if (!this.method.evaluate) {
      const warnings = parameterWarnings({ space, ending, inference, isScale, hasCollapsed, iterations: trace.length });
      return { ...outcome, inference, warnings };
    }
    // Away from the maximum, the curvature is no covariance of estimates.
    const isNear = ending.curvature.isConcave && ending.error < AT_MAXIMUM;
    return {
      ...outcome,
      ending: { ...ending, converged: ending.converged && isNear },
      inference: isNear ? inference : withoutErrors(inference),
      warnings: [],
    };
  }
}

/** One pass of importance sampling at theta, which also leaves each subject's mode and proposal in the batch. */
export function* survey(
  theta: Theta,
  effects: number,
  points: number,
  options: Pick<EStepRequest, 'isThorough' | 'isPlain' | 'resumes'> = {},
): Schedule<void> {
  yield { theta, source: 'lattice', stride: 1, steps: effects > 0 ? latticeSteps(points) : 1, ...options };
}
