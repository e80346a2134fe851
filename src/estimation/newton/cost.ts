/** What a point costs, judged from the model alone, so that one seed gives one result on any machine. */
import type { CheckedModel } from '../../model/model.js';
import { SEQUENCES } from '../../runtime/program.js';
import type { EStepRequest } from '../e-step/expectation.js';
import { needsFirstOrder, secondOrderCount } from '../e-step/order.js';
import { MAX_POINTS, type Run } from '../run.js';

export const COST = {
  /** A subject's records, times the second derivatives on each, cost about as much as a solver once they are this many. */
  dearDerivatives: 3000,
  /** The derivatives in the parameters of a solver are many once they cost this many plain points. */
  manyDerivatives: 6,
  /** In records of a closed form, which take about 3 ns a draw: a record with a solver, and the factor for an integral over occasions. */
  solver: 15,
  occasions: 8,
  /** The cost of a solver is for about this many states. */
  usualStates: 4,
  /** No pass is made larger than this, which is about a minute of one core. The Monte Carlo error that is left is reported. */
  largestPass: 2e10,
  /** A problem is huge if such a pass has no more points than this. */
  hugeAt: 256,
};

/** The work of a fit on one entry of data, against that of a closed form with three effects. More effects need more points, and more sums. */
export const costOfEntry = ({ states, occasionEffects, effects }: CheckedModel): number =>
  Math.max(1, COST.solver * states.length) *
  (occasionEffects.length > 0 ? COST.occasions : 1) *
  Math.max(1, effects.length / 3) ** 2;

/** A point then costs the solution of differential equations, an integral over occasions, or very many derivatives. */
export const isDear = ({ space: { model, estimated }, entriesPerSubject }: Run): boolean =>
  model.states.length + model.occasionEffects.length > 0 ||
  entriesPerSubject * (estimated.length + model.effects.length) ** 2 > COST.dearDerivatives;

/** The parameters that the kernels differentiate the model itself by, and not just its residual error. */
const structuralCount = ({ space, isScale }: Run): number =>
  space.estimated.filter((k) => !isScale[space.entryOf('population', k)]).length;

/** Whether a pass differentiates the model itself. Its points then cost several plain ones. */
export const hasDearDerivatives = (run: Run, { nonCentred = [] }: Pick<EStepRequest, 'nonCentred'>): boolean =>
  isDear(run) && !run.space.model.mixture && (nonCentred.includes(true) || structuralCount(run) > 0);

/** Whether no pass can afford the second derivatives in those parameters. */
export const isAlwaysFirstOrder = (run: Run): boolean => needsFirstOrder(run.space.model, structuralCount(run));

/** How many plain points cost as much as one with the derivatives in those parameters. */
const derivativeCost = (run: Run): number =>
  isAlwaysFirstOrder(run)
    ? (structuralCount(run) + 1) * Math.max(1, run.space.model.states.length / COST.usualStates)
    : secondOrderCount(structuralCount(run));

/** How many times the derivatives through a solver are dearer than those that count as many, or else 1. */
export const derivativeExcess = (run: Run): number =>
  run.space.model.states.length > 0 ? Math.max(1, derivativeCost(run) / COST.manyDerivatives) : 1;

export const hasManyDerivatives = (run: Run): boolean => derivativeExcess(run) > 1;

/** The most points that a pass may have. `least` are needed to steer at all. */
export function mostPoints(run: Run, least: number, isPlain: boolean = false): number {
  const { model, coordinates } = run.space;
  const plain =
    run.entriesPerSubject *
    (model.states.length > 0 ? COST.solver : 1) *
    (model.occasionEffects.length > 0 ? COST.occasions : 1);
  const cost = isPlain ? plain : (plain * (1 + derivativeCost(run))) / 2 + coordinates.length ** 2 / 2;
  const affordable = 2 ** Math.floor(Math.log2(COST.largestPass / (SEQUENCES * run.subjects * cost)));
  return Math.min(MAX_POINTS, Math.max(least, affordable));
}

/** Whether even a pass of few points takes many seconds. */
export const isHuge = (run: Run): boolean => mostPoints(run, 0) <= COST.hugeAt;
