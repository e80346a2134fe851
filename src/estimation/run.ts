import { latticeSteps } from '../conditional/importance/lattice.js';
import type { SamplerName } from '../conditional/mcmc/samplers.js';
import { SEQUENCES } from '../runtime/program.js';
import { negligibleShares, type EStepRequest, type Expectation, type Schedule } from './e-step/expectation.js';
import type { MaximisationContext } from './saem/maximise.js';
import type { Theta } from './theta.js';

export type Phase = 'exploring' | 'converging';

export interface Iterate {
  readonly phase: Phase;
  readonly algorithm: string;
  readonly theta: Theta;
  /** Where all subjects took part in importance sampling. */
  readonly logLikelihood?: number;
  /** A guess at how much of the fit is done, from 0 to 1. */
  readonly progress: number;
}

/** What the phases of one replicate's fit share. */
export interface Run extends MaximisationContext {
  readonly sampler: SamplerName;
  readonly transitions?: number;
  readonly chains?: number;
  /** The Monte Carlo error to reach, in standard errors of each estimate, and in the log-likelihood. */
  readonly precision: { readonly estimates: number; readonly logLikelihood: number };
  /** How many subjects are searched for more modes. If theirs matter, all are searched. */
  readonly screened: number;
  /** Whether there is memory for curves, and a model that they suit. */
  readonly allowsCurves: boolean;
  /** Where else a maximum may be: see the folder `search`. Absent where the start is known to be good. */
  readonly otherStarts?: {
    mirrorsOf(theta: Theta): Theta[];
    ofClasses(theta: Theta): Theta[];
    rescaled(theta: Theta): Theta | undefined;
  };
  /** Where the likelihood has corners or jumps along an entry of theta. */
  breakpointsOf(theta: Theta, entry: number): number[];
  /** The entries of theta that Newton's method leaves where they are. */
  readonly held?: readonly number[];
  /** Whether every residual error has shrunk to nothing, so that the likelihood has no maximum. */
  hasCollapsed(theta: Theta): boolean;
  /** A copy of what the subjects remember now, from which a later pass can resume. */
  remember(): Float32Array;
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

/** With `searches`, subjects are searched for more modes: a few of them first, or `all` at once. */
export type NewtonRequest = Omit<EStepRequest, 'source' | 'steps' | 'searchesEvery' | 'searchesFrom' | 'chains'> & {
  readonly searches?: boolean | 'all';
};

/** From this many subjects on, the mass of their other modes says what that of all the subjects is. */
const REPRESENTATIVE = 100;

/** If the other modes of the subjects that were screened hold less than this, the rest are only searched as those modes were found. */
const SLIGHT_SHARES = 0.05;

/** Whether what was found in so many subjects calls for a search of all. In a few of them, any other mode does. */
export const suggestsModes = (
  { subjects }: Run,
  { withOtherModes, otherShares }: Expectation,
  searched: number,
): boolean =>
  searched < REPRESENTATIVE ? withOtherModes > 0 : (otherShares * subjects) / searched > negligibleShares(subjects);

/** Importance sampling, made again as often as it shows that its draws left out a mode. */
function* weigh(run: Run, { searches, ...request }: NewtonRequest, points: number): Schedule<Expectation> {
  const hasEffects = run.space.model.effects.length > 0;
  const pass = { ...request, source: 'lattice', steps: hasEffects ? latticeSteps(points) : 1 } as const;
  const screened = searches === 'all' ? run.subjects : run.screened;
  const searchesEvery = searches && hasEffects ? Math.ceil(run.subjects / request.stride / screened) : undefined;
  const again = { ...pass, startsAfresh: false, discardsLast: false, resumes: undefined };
  let expectation = yield { ...pass, searchesEvery };
  if (searchesEvery! > 1 && suggestsModes(run, expectation, run.screened))
    expectation = yield {
      ...again,
      searchesEvery: 1,
      searchesFrom: expectation.otherShares < SLIGHT_SHARES ? expectation.fruitfulStarts : undefined,
    };
  // The modes of the last theta that was kept must outlast both passes, since this step may be rejected.
  const discardsLast = !searchesEvery && !request.startsAfresh;
  return expectation.missedModes ? yield { ...again, discardsLast } : expectation;
}

/**
 * An E-step of Newton's method. The likelihood is always from importance sampling. A named sampler supplies the
 * derivatives, unless a subject has several modes, between which its chains would not move.
 */
export function* eStep(run: Run, request: NewtonRequest, points: number): Schedule<Expectation> {
  const weighted = yield* weigh(run, request, points);
  const wantsChains = run.sampler !== 'auto' && !request.isPlain && run.space.model.effects.length > 0;
  if (!wantsChains || weighted.hasSeveralModes) return weighted;

  const { theta, stride, nonCentred, nonCentredOccasions, shears } = request;
  const warmUp = 16 + points / 4;
  const chains = { count: SEQUENCES, warmUp, keepsPhi: false };
  const { derivatives, informationErrors } = yield {
    theta,
    stride,
    nonCentred,
    nonCentredOccasions,
    shears,
    chains,
    source: run.sampler,
    steps: 1 + warmUp + points,
  };
  return { ...weighted, derivatives, informationErrors };
}
