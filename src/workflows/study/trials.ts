/** The replicates of a study: trials simulated together, laid out as one data set, and fitted side by side. */
import type { ProposalName } from '../../conditional/modes/routines.js';
import { prepareProblem } from '../../conditional/prepare.js';
import type { DataTable } from '../../data/types.js';
import { InputError } from '../../errors.js';
import type { Simulator } from '../../simulation/simulator.js';
import { simulatedTable } from '../../simulation/table.js';
import type { Bound } from '../binding/bind.js';
import type { Listener } from '../replicates/experiment.js';
import { refit, type Refitting } from '../replicates/refit.js';
import type { ReplicateFit } from '../replicates/replicate.js';
import type { ReplicateSearch } from '../search/in-replicates.js';
import { drawnValues, type ThetaLaw } from '../uncertainty.js';

export interface Trials extends Refitting {
  readonly design: Bound;
  readonly simulator: Simulator;
  readonly subjects: number;
  readonly lloq?: number;
  /** Present if each replicate draws its own truth. */
  readonly law?: ThetaLaw;
  readonly proposal: ProposalName;
  /** Functions that bind a simulated table to the model, and then to any rival. */
  readonly binders: readonly ((data: DataTable) => Promise<Bound>)[];
  /** Present if the last of those is where a search starts. */
  searchOn?(data: DataTable): ReplicateSearch;
}

type Source = Pick<Trials, 'design' | 'simulator' | 'subjects' | 'lloq' | 'seed' | 'law'>;

/** Subject i of the r-th of `replicates` has the ID r * subjects + i + 1. There are data only if there are no faults. */
export async function simulateTrials(
  { design: { problem, space }, simulator, subjects, lloq, seed, law }: Source,
  replicates: readonly number[],
): Promise<{ data?: DataTable; faults: Map<number, InputError> }> {
  const thetas = law ? replicates.map((replicate) => law.draw(seed, replicate)) : [space.start];
  const populations = thetas.map((theta) => space.population(theta));
  const simulated = await simulator.run(populations, seed, replicates, subjects);
  const faults = new Map<number, InputError>();
  for (const [slot, fault] of simulated.faults) {
    const replicate = replicates[Math.floor(slot / subjects)];
    if (!faults.has(replicate)) faults.set(replicate, fault);
  }
  return faults.size > 0 ? { faults } : { faults, data: simulatedTable(problem, simulated, { renumbers: true, lloq }) };
}

/** Without the file's name, which may differ between the runs that fill one folder. */
const failureOf = (stage: string, { reason, place }: InputError): ReplicateFit => ({
  failure: `${stage}: ${reason}${place?.line === undefined ? '' : ` (line ${place.line})`}`,
});

/** Binding leaves out subjects with no observations, so each replicate's are found by their IDs. */
function membersOf({ problem }: Bound, replicates: number, subjects: number): number[][] {
  const members = Array.from({ length: replicates }, (): number[] => []);
  problem.ids.forEach((id, subject) => members[Math.floor((Number(id) - 1) / subjects)].push(subject));
  return members;
}

/** Which replicate is at fault cannot be told from a refusal of the whole batch, so the batch is halved until it is alone. */
async function fitModel(
  trials: Trials,
  model: number,
  replicates: readonly number[],
  data: DataTable,
  onEnd: (replicate: number, fit: ReplicateFit) => void | Promise<void>,
  onAdvance: (gain: number) => void,
): Promise<void> {
  let bound: Bound;
  let members: number[][];
  try {
    bound = await trials.binders[model](data);
    members = membersOf(bound, replicates.length, trials.subjects);
    if (members.some(({ length }) => length === 0)) throw new InputError('there are no observations');
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    if (replicates.length === 1) {
      onAdvance(1);
      return onEnd(replicates[0], failureOf('the simulated data cannot be fitted', error));
    }
    const middle = replicates.length >> 1;
    for (const half of [replicates.slice(0, middle), replicates.slice(middle)])
      await fitModel(trials, model, half, (await simulateTrials(trials, half)).data!, onEnd, onAdvance);
    return;
  }
  const { problem, space } = bound;
  const assignments = replicates.map((key, r) => ({ key, subjects: members[r], start: space.start }));
  const search = model === trials.binders.length - 1 ? trials.searchOn?.(data) : undefined;
  const end: typeof onEnd = search
    ? async (key, fit) => onEnd(key, await search(key, members[replicates.indexOf(key)], fit))
    : onEnd;
  await refit(trials, await prepareProblem(problem, trials.proposal), space, assignments, end, onAdvance);
}

async function fitTrials(trials: Trials, replicates: readonly number[], listener: Listener): Promise<void> {
  if (replicates.length === 0) return;
  const hasRival = trials.binders.length > 1;
  const { data, faults } = await simulateTrials(trials, replicates);
  if (!data) {
    for (const [replicate, fault] of faults) {
      const fit = failureOf('the simulation failed', fault);
      listener.onAdvance(1);
      await listener.onEnd(replicate, { fit, ...(hasRival && { rival: fit }) });
    }
    const sound = replicates.filter((replicate) => !faults.has(replicate));
    return fitTrials(trials, sound, listener);
  }

  const advance = (gain: number): void => listener.onAdvance(gain / trials.binders.length);
  if (!hasRival) return fitModel(trials, 0, replicates, data, (key, fit) => listener.onEnd(key, { fit }), advance);
  const fits = new Map<number, ReplicateFit>();
  await fitModel(trials, 0, replicates, data, (key, fit) => void fits.set(key, fit), advance);
  const onEnd = (key: number, rival: ReplicateFit): Promise<void> =>
    listener.onEnd(key, { fit: fits.get(key)!, rival });
  await fitModel(trials, 1, replicates, data, onEnd, advance);
}

/** A fit keeps the truth that was drawn for it, so that a summary needs nothing but the stored replicates. */
export function runTrials(trials: Trials, replicates: readonly number[], listener: Listener): Promise<void> {
  const { law, design, seed } = trials;
  if (!law) return fitTrials(trials, replicates, listener);
  return fitTrials(trials, replicates, {
    onAdvance: (gain) => listener.onAdvance(gain),
    onEnd(replicate, { fit, rival }) {
      const truth = drawnValues(design.space, law, law.draw(seed, replicate));
      return listener.onEnd(replicate, { fit: { ...fit, truth }, ...(rival && { rival: { ...rival, truth } }) });
    },
  });
}
