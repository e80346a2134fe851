/** Data sets simulated from the fitted model, on the design of the data. */
import { range } from '../../math/statistics.js';
import { isObservation, PARTS } from '../../problem/actions.js';
import { bindProblem, type Problem } from '../../problem/problem.js';
import { Simulator, type Simulated } from '../../simulation/simulator.js';
import { counted } from '../../text/wording.js';
import { censoringRule } from './censoring.js';
import type { Simulation } from './context.js';
import type { Censoring, Observation } from './observed.js';

export interface Replicated extends Observation {
  /** One value for each simulated data set, not yet censored. NaN where the model gave none. */
  readonly simulated: Float32Array;
  readonly limits: readonly Censoring[];
}

const MOST_VALUES = 2 ** 25;
const VALUES_AT_ONCE = 2 ** 20;
const SUBJECTS_AT_ONCE = 2 ** 14;

/** One less than a multiple of 40, which makes the level of a 95% band exact. 0 if the design is too long. */
export function replicatesFor({ model, ids, timeline: { action } }: Problem): number {
  const integrates =
    model.states.length > 0 || model.outcomes.some(({ family, cumulative }) => family.kind === 'events' && !cumulative);
  const counts = integrates ? [199] : ids.length <= 100 && action.length <= 2000 ? [999] : [399, 199];
  return counts.find((count) => count * action.length <= MOST_VALUES) ?? 0;
}

export const readsObservations = ({ memories }: Problem): boolean => (memories?.observed.length ?? 0) > 0;

/**
 * Whether PRED depends on the subject's observations: through its likeliest class, or through previous(...). To bin or
 * correct by it would then treat the data and their copies differently, and a right model would seem to miss.
 */
export const predFollowsData = (problem: Problem): boolean => readsObservations(problem) || !!problem.model.mixture;

/** The mean of an observation's copies. */
export function epredOf({ simulated }: Partial<Replicated>): number {
  let [total, count] = [0, 0];
  for (let k = 0; simulated && k < simulated.length; k++) {
    if (!Number.isFinite(simulated[k])) continue;
    total += simulated[k];
    count++;
  }
  return total / count;
}

/** The data as a design: the same rows are observed, and none is censored. */
export function designOf({ problem, options }: Simulation): Problem {
  const exact = 1 + PARTS.indexOf('exact');
  return bindProblem(problem.model, problem.records, { ...options, isDesign: true }, ({ parts }) =>
    parts.forEach((own, outcome) => own.set(problem.observations.parts[outcome].map((code) => code && exact))),
  );
}

/** Simulates in batches. `visit` gets each data set as the slot of its first subject. */
export async function eachReplicate(
  { engine, population, seed, notes, onSimulated }: Simulation,
  design: Problem,
  count: number,
  visit: (simulated: Simulated, first: number, replicate: number) => void,
): Promise<void> {
  const simulator = new Simulator(engine, design);
  const subjects = design.ids.length;
  const step = Math.ceil(Math.min(VALUES_AT_ONCE / design.timeline.action.length, SUBJECTS_AT_ONCE / subjects));
  let [faults, reason] = [0, ''];
  for (let from = 0; from < count; from += step) {
    const batch = range(Math.min(step, count - from)).map((k) => from + k);
    // `simulate` uses the key 0, and a study the low keys. Data made by either must not come back as a replicate.
    const keys = batch.map((replicate) => 2 ** 30 + replicate);
    const simulated = await simulator.run(population, seed, keys, subjects);
    batch.forEach((replicate, k) => visit(simulated, k * subjects, replicate));
    onSimulated?.(batch.length);
    faults += simulated.faults.size;
    reason ||= simulated.faults.values().next().value?.reason ?? '';
  }
  if (faults > 0)
    notes.push(`The checks leave out ${faults} of ${counted(count * subjects, 'simulated subject')}: ${reason}.`);
}

/** The observations that have a value, which is all but events, each with its simulated copies. */
export async function replicate(
  context: Simulation,
  observations: readonly Observation[],
  count: number,
): Promise<Replicated[]> {
  const { outcomes } = context.problem.model;
  const hasValue = ({ outcome }: Observation): boolean => outcomes[outcome].family.kind !== 'events';
  if (!observations.some(hasValue)) return [];
  const design = designOf(context);
  const { starts, action } = design.timeline;
  const entries = range(action.length).filter((entry) => isObservation(action[entry]));
  const copies = observations.map(() => new Float32Array(count));
  const subjects = Int32Array.from(observations, ({ subject }) => subject);
  const places = subjects.map((subject, k) => entries[k] - starts[subject]);
  await eachReplicate(context, design, count, ({ values, starts: slots, faults }, first, replicate) => {
    for (let k = 0; k < subjects.length; k++) {
      const slot = first + subjects[k];
      copies[k][replicate] = faults.size > 0 && faults.has(slot) ? NaN : values[slots[slot] + places[k]];
    }
  });
  const limitsOf = censoringRule(observations);
  return observations
    .map((observation, k) => ({ ...observation, simulated: copies[k], limits: limitsOf(observation) }))
    .filter(hasValue);
}
