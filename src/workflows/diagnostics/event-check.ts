/** Predictive checks of event outcomes: Kaplan-Meier for a one-off event, and the mean count for repeated ones. */
import { InputError } from '../../errors.js';
import { range } from '../../math/statistics.js';
import { actionOf } from '../../problem/actions.js';
import { arrangeFor, bindProblem, type Problem } from '../../problem/problem.js';
import { timeOf } from '../../problem/timeline.js';
import { withFollowUp } from '../../simulation/follow-up.js';
import type { Simulated } from '../../simulation/simulator.js';
import { banded } from './band.js';
import type { Simulation } from './context.js';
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

interface EventCurve extends Pick<PredictiveCheck, 'title' | 'yLabel'> {
  readonly subjects: readonly Followed[];
  readonly x: readonly number[];
  of(histories: readonly History[]): number[];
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
function extended({ problem, options }: Simulation, end: number): Problem {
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

/** The curve of the data of one event outcome, and what gives that of other histories on the same grid. */
export function eventCurve(problem: Problem, observations: readonly Observation[]): EventCurve {
  const { maxEvents } = problem.model.outcomes[observations[0].outcome];
  const subjects = followedIn(problem, observations);
  const first = subjects.reduce((least, { from }) => Math.min(least, from), Infinity);
  const last = subjects.reduce((most, { to }) => Math.max(most, to), first);
  const x = range(GRID + 1).map((k) => (k === GRID ? last : first + ((last - first) * k) / GRID));
  const of = (histories: readonly History[]): number[] =>
    (maxEvents === 1 ? kaplanMeier : meanCount)(
      histories.map((history) => ({ ...history, to: history.events[maxEvents - 1] ?? history.to })),
      x,
    );
  const [title, yLabel] =
    maxEvents === 1 ? ['Kaplan-Meier', 'Proportion with no event'] : ['Mean count', 'Events per subject'];
  return { title, yLabel, subjects, x, of };
}

/** One check for each group of the observations of one event outcome. No subject is in two groups. */
export async function eventChecks(
  context: Simulation,
  groups: readonly (readonly Observation[])[],
  replicates: number,
  xLabel: string,
): Promise<PredictiveCheck[]> {
  const { problem, seed } = context;
  const { outcome } = groups[0][0];
  // Follow-up may differ between groups, so each draws its unknown ends from its own.
  const strata = groups
    .map((own) => eventCurve(problem, own))
    .map((curve) => ({ ...curve, drawEnd: endSampler(curve.subjects, curve.x[GRID]), curves: [] as number[][] }));
  const isExtended = strata.some(({ subjects }) => subjects.some(({ isCutShort }) => isCutShort));
  const design = isExtended ? extended(context, Math.max(...strata.map(({ x }) => x[GRID]))) : designOf(context);
  const random = randomFor(seed, 'follow-up');
  await eachReplicate(context, design, replicates, (simulated, slot) => {
    for (const { subjects, drawEnd, curves, of } of strata) {
      const histories = subjects
        .filter(({ subject }) => !simulated.faults.has(slot + subject))
        .map(({ subject, from, to, isCutShort }) => {
          const end = isCutShort ? drawEnd(to, random) : to;
          const events = eventTimes(design, simulated, slot + subject, outcome).filter((time) => time <= end);
          return { from, to: end, events };
        });
      if (histories.length > 0) curves.push(of(histories));
    }
  });
  return strata.map(({ title, yLabel, subjects, x, of, curves }) => {
    const simulated = x.map((_, point) => curves.map((values) => values[point]));
    return { title, xLabel, yLabel, form: 'steps', x, statistics: [banded(title, of(subjects), simulated)] };
  });
}
