/** Predictive checks of event outcomes: Kaplan-Meier for a one-off event, and the mean count for repeated ones. */
import { InputError } from '../../errors.js';
import { range } from '../../math/statistics.js';
import { actionOf } from '../../problem/actions.js';
import { arrangeFor, bindProblem, type Problem } from '../../problem/problem.js';
import { timeOf } from '../../problem/timeline.js';
import { withFollowUp } from '../../simulation/follow-up.js';
import type { Simulated } from '../../simulation/simulator.js';
import { banded } from './band.js';
import type { Context } from './context.js';
import { endSampler, kaplanMeier, meanCount, type History } from './event-curves.js';
import { groupBy, type Observation } from './observed.js';
import { randomFor } from './random.js';
import { designOf, eachReplicate } from './replicates.js';
import type { PredictiveCheck } from './types.js';

const GRID = 120;

/** `to` is the subject's last row. It is cut short if that row is the last event that the model allows. */
interface Followed extends History {
  readonly subject: number;
  readonly isCutShort: boolean;
}

function followedIn({ model, records, timeline }: Problem, observations: readonly Observation[]): Followed[] {
  return groupBy(observations, ({ subject }) => subject).map((own) => {
    const { subject, outcome } = own[0];
    const first = timeline.starts[subject];
    const start = timeline.action
      .subarray(first, timeline.starts[subject + 1])
      .indexOf(actionOf(outcome, 'followUpStart'));
    const events = own.filter(({ observed }) => observed === 1).map(({ time }) => time);
    const to = own.at(-1)!.time;
    const isCutShort = events.length >= model.outcomes[outcome].maxEvents && events.at(-1) === to;
    return { subject, events, to, isCutShort, from: start < 0 ? 0 : timeOf(records, timeline, first + start) };
  });
}

/** The design with every subject followed until `end`. */
function extended({ problem, options }: Context, end: number): Problem {
  const records = arrangeFor(problem.model, withFollowUp(problem, end), { ...options, filter: undefined });
  const design = bindProblem(problem.model, records, { ...options, isDesign: true });
  if (design.ids.length !== problem.ids.length)
    throw new InputError('follow-up cannot be extended for subjects that share an ID');
  return design;
}

function eventTimes({ timeline, symbols }: Problem, simulated: Simulated, slot: number, outcome: number): number[] {
  const { members, processes, events } = simulated;
  const [subject, own] = [members[slot], slot * processes.length + processes.indexOf(outcome)];
  const times = [];
  for (let k = events.starts[own]; k < events.starts[own + 1]; k++) {
    const entry = timeline.starts[subject] + events.entry[k];
    times.push(Math.min(symbols.readPreviousTime(entry, subject) + events.delay[k], symbols.data.timeOf(entry)));
  }
  return times;
}

/** For the observations of one event outcome. */
export async function eventCheck(
  context: Context,
  observations: readonly Observation[],
  replicates: number,
): Promise<PredictiveCheck> {
  const { problem, seed } = context;
  const { outcome } = observations[0];
  const { maxEvents } = problem.model.outcomes[outcome];
  const subjects = followedIn(problem, observations);
  const first = subjects.reduce((least, { from }) => Math.min(least, from), Infinity);
  const last = subjects.reduce((most, { to }) => Math.max(most, to), first);
  const x = range(GRID + 1).map((k) => (k === GRID ? last : first + ((last - first) * k) / GRID));
  const curveOf = (histories: readonly History[]): number[] =>
    (maxEvents === 1 ? kaplanMeier : meanCount)(
      histories.map((history) => ({ ...history, to: history.events[maxEvents - 1] ?? history.to })),
      x,
    );

  const design = subjects.some(({ isCutShort }) => isCutShort) ? extended(context, last) : designOf(context);
  const [drawEnd, random] = [endSampler(subjects, last), randomFor(seed, 'follow-up')];
  const curves: number[][] = [];
  await eachReplicate(context, design, replicates, (simulated, slot) => {
    const histories = subjects
      .filter(({ subject }) => !simulated.faults.has(slot + subject))
      .map(({ subject, from, to, isCutShort }) => {
        const end = isCutShort ? drawEnd(to, random) : to;
        const events = eventTimes(design, simulated, slot + subject, outcome).filter((time) => time <= end);
        return { from, to: end, events };
      });
    if (histories.length > 0) curves.push(curveOf(histories));
  });

  const [title, yLabel] =
    maxEvents === 1 ? ['Kaplan-Meier', 'Proportion with no event'] : ['Mean count', 'Events per subject'];
  const simulated = x.map((_, point) => curves.map((values) => values[point]));
  return { title, yLabel, x, xLabel: 'Time', form: 'steps', statistics: [banded(title, curveOf(subjects), simulated)] };
}
