import { latticeSteps } from '../conditional/importance/lattice.js';
import type { SamplerName } from '../conditional/mcmc/samplers.js';
import { SEQUENCES } from '../runtime/program.js';
import type { EStepRequest, Expectation, Schedule } from './e-step/expectation.js';
import type { MaximisationContext } from './saem/maximise.js';
import type { Theta } from './theta.js';

export type Phase = 'exploring' | 'converging' | 'evaluating';

export interface Iterate {
  readonly phase: Phase;
  readonly theta: Theta;
  /** Where all subjects took part in importance sampling. */
  readonly logLikelihood?: number;
  /** A guess at how much of the fit is done, from 0 to 1. */
  readonly progress: number;
}

/** What the phases of one replicate's fit share. */
export interface Run extends MaximisationContext {
  readonly subjects: number;
  readonly sampler: SamplerName;
  readonly transitions?: number;
  readonly chains?: number;
  /** The Monte Carlo error to reach, in standard errors of each estimate, and in the log-likelihood. */
  readonly precision: { readonly estimates: number; readonly logLikelihood: number };
  readonly maxIterations: number;
  /** Grows by one with each iteration. */
  readonly trace: Iterate[];
  record(iterate: Iterate): void;
}

export const MAX_POINTS = 2048;

/** A lattice size: a power of 2, with enough draws for the dimension, and `total` in all if the subjects are few. */
export function pointsFor(
  { space, transitions = 0, chains = SEQUENCES }: Run,
  subjects: number,
  least: number,
  total: number,
): number {
  const wanted = Math.max(
    least,
    (least * space.model.effects.length) / 4,
    total / subjects,
    (transitions * chains) / SEQUENCES,
  );
  return Math.min(MAX_POINTS, 2 ** Math.ceil(Math.log2(wanted)));
}

/** An E-step of the `auto` schedule. The likelihood is always from importance sampling; a named sampler supplies the rest. */
export function* eStep(
  run: Run,
  request: Omit<EStepRequest, 'source' | 'steps'>,
  points: number,
): Schedule<Expectation> {
  const hasEffects = run.space.model.effects.length > 0;
  const weighted = yield { ...request, source: 'lattice', steps: hasEffects ? latticeSteps(points) : 1 };
  if (run.sampler === 'auto' || !hasEffects) return weighted;
  const warmUp = 16 + points / 4;
  const { statistics, derivatives } = yield {
    theta: request.theta,
    stride: request.stride,
    nonCentred: request.nonCentred,
    source: run.sampler,
    steps: 1 + warmUp + points,
    chains: { count: SEQUENCES, warmUp, keepsPhi: false },
  };
  return { ...weighted, statistics, derivatives };
}
