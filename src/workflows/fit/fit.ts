import { SAMPLERS } from '../../conditional/mcmc/samplers.js';
import { PROPOSALS, type ProposalName } from '../../conditional/modes/routines.js';
import { occasionShape } from '../../conditional/occasions/buffers.js';
import type { DataTable } from '../../data/types.js';
import { InputError } from '../../errors.js';
import { bytesPerSlot } from '../../estimation/e-step/fit-batch.js';
import type { Fitted, Fitter, Method } from '../../estimation/fitter.js';
import type { Estimate } from '../../estimation/inference.js';
import { phasesOf, type PhaseSummary } from '../../estimation/phases.js';
import { SCHEDULES } from '../../estimation/schedules.js';
import type { ThetaSpace } from '../../estimation/theta.js';
import { classWarnings, samplingWarnings } from '../../estimation/troubles.js';
import { fixedValues } from '../../estimation/values.js';
import { classCount, hasPriors } from '../../model/model.js';
import { spreadOf } from '../../model/parameters.js';
import type { BackendInfo, Engine } from '../../runtime/engine.js';
import { SEQUENCES } from '../../runtime/program.js';
import { bind, type Bound } from '../binding/bind.js';
import { notFiniteError } from '../binding/not-finite.js';
import { requireMemory, withEngine } from '../engine.js';
import { checked, type Model } from '../model.js';
import { DEFAULT_SEED, requireChoice, requireWhole, type CommonOptions } from '../options.js';
import { correlationsOf, type Correlations } from './correlations.js';
import { covariateEffects, type CovariateEffect } from './covariate-effects.js';
import { fitDetails, type DetailOptions, type FitDetails } from './details.js';
import { omittedConstant } from './etas.js';
import { fingerprintOf } from './fingerprint.js';
import { chooseBest, fitStarts } from './starts.js';
import { structureOf, variationOf, type Structure } from './structure.js';

export interface MethodOptions extends Method {
  /** For Gaussian data, the covariance of the proposal. The default is `linearised`. */
  readonly proposal?: ProposalName;
}

export interface FitOptions extends CommonOptions, MethodOptions, DetailOptions {
  /** Fit from this many dispersed starting values, and keep the best. */
  readonly starts?: number;
  /** Estimate nothing: give the likelihood, and any details, at the starting values. A control stream may make it the default. */
  readonly evaluate?: boolean;
}

/** A result of release 0.1 has no correlations. */
export interface FitResult extends Partial<Correlations> {
  readonly format: 1;
  readonly estimates: Readonly<Record<string, Estimate>>;
  /** The value of each parameter that the model fixes. */
  readonly fixed: Readonly<Record<string, number>>;
  /** `se` is the Monte Carlo error. */
  readonly logLikelihood: { readonly value: number; readonly se: number };
  /** With priors, the sum of their log densities. The log-likelihood, AIC and BIC leave it out. */
  readonly logPrior?: number;
  /** For a control stream: -2 log-likelihood less log(2 pi) for each Gaussian observation, as NONMEM counts it. */
  readonly ofv?: number;
  /** For a control stream: the comment beside each value that has one. */
  readonly labels?: Readonly<Record<string, string>>;
  readonly aic: number;
  /** With the number of subjects as the sample size. */
  readonly bic: number;
  /** For each individual parameter, 1 - SD(eta at the modes) / omega. */
  readonly shrinkage: Readonly<Record<string, number>>;
  /** For the omega or gamma of each log-normal parameter, its coefficient of variation, as a share. Not in release 0.1. */
  readonly cv?: Readonly<Record<string, number>>;
  /** The change in each parameter at the 5th and 95th percentile, or at each level, of its covariates. Absent with none. */
  readonly covariateEffects?: readonly CovariateEffect[];
  /** The kind and range of each parameter, and the model's families and classes. Not in release 0.1. */
  readonly structure?: Structure;
  /** The same in any two fits of the same observations. Not in release 0.1. */
  readonly fingerprint?: string;
  readonly subjects: number;
  /** How many were left out. `subjects` does not count them. */
  readonly subjectsWithoutObservations: number;
  readonly observations: number;
  readonly iterations: number;
  /** The algorithm of each phase, in order. Their iterations add up to `iterations`. */
  readonly method: readonly PhaseSummary[];
  readonly converged: boolean;
  /** Present if the values were only evaluated. `converged` then says whether they are the maximum. */
  readonly evaluated?: true;
  /** With several starts: how many there were, and how many reached the best maximum. */
  readonly starts?: { readonly tried: number; readonly found: number };
  readonly warnings: readonly string[];
  readonly backend: BackendInfo;
  readonly seed: number;
  readonly details?: FitDetails;
}

export function checkMethod({ sampler, proposal, schedule, transitions, chains, iterations }: MethodOptions): void {
  requireChoice('sampler', sampler, SAMPLERS);
  requireChoice('proposal', proposal, PROPOSALS);
  requireChoice('schedule', schedule, SCHEDULES);
  requireWhole('transitions', transitions, 1, 10_000);
  requireWhole('chains', chains, 1, 1024);
  requireWhole('iterations', iterations, 1, 1_000_000);
}

export function requirePositiveOmegas({ parameters, start }: ThetaSpace): void {
  const zero = parameters.find(({ kind }, k) => kind === 'omega' && start[k] === 0);
  if (zero)
    throw new InputError(
      `${zero.name} cannot start at 0`,
      undefined,
      'Start it above 0, or hold it there with fixed(0) in the model.',
    );
}

/** An entry is packed as its time and its value at the least. */
const LEAST_PACKED_BYTES = 16;

/** A fit's result, and where its estimation ended: `best` is the member of the fitter's batch that gave it. */
export interface FinishedFit {
  readonly result: FitResult;
  readonly fitted: Fitted;
  readonly fitter: Fitter;
  readonly best: number;
}

export async function fitBound(
  engine: Engine,
  { problem, space, summary, warnings }: Bound,
  options: FitOptions,
): Promise<FinishedFit> {
  const { seed = DEFAULT_SEED, starts = 1 } = options;
  const { ids, model, timeline } = problem;
  if (!options.evaluate) requirePositiveOmegas(space);
  const usesChains = options.schedule === 'paper' || (options.sampler ?? 'auto') !== 'auto';
  const slots = starts * ids.length * classCount(model) * Math.ceil((options.chains ?? 1) / SEQUENCES);
  requireMemory(
    slots * bytesPerSlot(model.effects.length, usesChains, occasionShape(problem)) +
      timeline.action.length * LEAST_PACKED_BYTES,
    'Use fewer starts or chains, or fewer subjects with --filter.',
  );
  const subjects = new Int32Array(ids.length).map((_, subject) => subject);
  const { fitter, fits } = await fitStarts(engine, { problem, space, warnings }, subjects, options);
  const { best, found } = chooseBest(fits);
  const [fitted, { batch }] = [fits[best], fitter];
  const efficiencyOf = (subject: number): number => batch.efficiencies[batch.slotOf(best, subject)];
  const lost = [...subjects.filter((subject) => efficiencyOf(subject) < 0)];
  if (lost.length > 0) throw await notFiniteError(problem, space.population(space.start), lost);
  if (fitted instanceof Error)
    throw new InputError(
      `the fit broke down: ${fitted.message}`,
      { source: model.source },
      'Try starting values nearer the data, or units that keep them near 1.',
    );
  const { ending, inference, trace } = fitted;
  warnings.push(
    ...fitted.warnings,
    ...samplingWarnings(
      ids,
      efficiencyOf,
      (subject) => batch.otherShareOf(best, subject),
      ending.expectation.failedShare,
      problem,
    ),
  );
  if (problem.shares && !options.evaluate) {
    const { values, perSubject } = problem.shares.at(space.population(ending.theta).parameters, subjects);
    const probabilities = ids.map((_, subject) => batch.probabilitiesOf(best, subject));
    const shares = probabilities.map((row, subject) => row.map((_, k) => values[subject * perSubject + k]));
    warnings.push(...classWarnings(model.mixture!.name.text, probabilities, shares));
  }
  if (starts > 2 && found === 1)
    warnings.push(`Only one of the ${starts} starts found this maximum, so a higher one may exist. Try more --starts.`);

  const [deviance, count, values] = [-2 * fitted.logLikelihood, space.parameters.length, space.decode(ending.theta)];
  const modeSds = fitter.modeSds(best, ending);
  const details = await fitDetails(engine, fitter, best, space, fitted, options);
  const [names, robustErrors] = [space.parameters.map(({ name }) => name), inference.robustErrors()];
  const effects = covariateEffects(problem, space, ending.theta, inference.covariance);
  const result: FitResult = {
    format: 1,
    estimates: Object.fromEntries(
      names.map((name, k) => [name, { ...inference.estimates[k], robustSe: robustErrors[k] }]),
    ),
    fixed: fixedValues(model, options),
    logLikelihood: { value: fitted.logLikelihood, se: Math.sqrt(ending.variance) },
    ...(hasPriors(model) && { logPrior: fitted.logPrior }),
    ...(model.stream && { ofv: deviance - omittedConstant(problem), labels: model.stream.labels }),
    aic: deviance + 2 * count,
    bic: deviance + count * Math.log(ids.length),
    shrinkage: Object.fromEntries(
      model.effects.map(({ name }, j) => {
        const omega = spreadOf(model, values, j);
        const hasVanished = inference.vanished.includes(space.entryOf('omega', j)) || !omega;
        return [name, hasVanished ? 1 : 1 - modeSds[j] / omega];
      }),
    ),
    cv: variationOf(model, values),
    ...correlationsOf(names, inference.covariance),
    ...(effects.length > 0 && { covariateEffects: effects }),
    structure: structureOf(model),
    fingerprint: fingerprintOf(problem),
    subjects: ids.length,
    subjectsWithoutObservations: problem.records.ids.length - ids.length,
    observations: summary.observations,
    iterations: trace.length,
    method: phasesOf(trace),
    converged: ending.converged,
    ...(options.evaluate && { evaluated: true }),
    ...(starts > 1 && { starts: { tried: starts, found } }),
    warnings: [...warnings, ...engine.warnings],
    backend: engine.info,
    seed,
    ...(details && { details }),
  };
  return { result, fitted, fitter, best };
}

/** On an engine that other work shares, whose threads are then started only once. */
export async function fitOn(engine: Engine, model: Model, data: DataTable, options: FitOptions): Promise<FitResult> {
  checkMethod(options);
  requireWhole('starts', options.starts, 1, 10_000);
  const parsed = checked(model, data, options);
  const own = { ...options, evaluate: options.evaluate ?? parsed.stream?.evaluates };
  if (own.evaluate && (own.starts ?? 1) > 1)
    throw new InputError(
      'an evaluation has only one start',
      undefined,
      options.evaluate
        ? 'Leave out --starts or --evaluate.'
        : 'No $ESTIMATION record estimates. To do so all the same, give --no-evaluate.',
    );
  const bound = await bind(engine, parsed, data, own, 'likelihood');
  return (await fitBound(engine, bound, own)).result;
}

/** Maximum-likelihood estimates, with their standard errors and the log-likelihood. */
export function fit(model: Model, data: DataTable, options: FitOptions = {}): Promise<FitResult> {
  return withEngine(options, (engine) => fitOn(engine, model, data, options));
}
