/** Nonparametric estimates from event histories, with late entry and right censoring. */
import { countBelow, sorted } from '../../math/statistics.js';
import type { Random } from './random.js';

/** A subject is at risk after `from`, up to and including `to`. */
export interface History {
  readonly from: number;
  readonly to: number;
  readonly events: readonly number[];
}

/** At each distinct event time, the events over the number at risk. */
function hazardSteps(histories: readonly History[]): { time: number; hazard: number }[] {
  const [entries, exits] = [sorted(histories.map(({ from }) => from)), sorted(histories.map(({ to }) => to))];
  const times = sorted(histories.flatMap(({ events }) => events));
  const steps = [];
  for (let first = 0, next = 0; first < times.length; first = next) {
    const time = times[first];
    while (times[next] === time) next++;
    // An event at the very start of follow-up has those who start then as its risk set.
    const left = countBelow(exits, time);
    const atRisk = countBelow(entries, time) - left || histories.filter(({ from }) => from <= time).length - left;
    steps.push({ time, hazard: (next - first) / atRisk });
  }
  return steps;
}

function curve(histories: readonly History[], grid: readonly number[], isSurvival: boolean): number[] {
  const steps = hazardSteps(histories);
  let [value, next] = [+isSurvival, 0];
  return grid.map((time) => {
    for (; next < steps.length && steps[next].time <= time; next++)
      value = isSurvival ? value * Math.max(0, 1 - steps[next].hazard) : value + steps[next].hazard;
    return value;
  });
}

/** The product of 1 - d / n over the event times up to each time of the grid. */
export const kaplanMeier = (histories: readonly History[], grid: readonly number[]): number[] =>
  curve(histories, grid, true);

/** The sum of d / n (Nelson-Aalen), which is the mean number of events of a subject who is followed throughout. */
export const meanCount = (histories: readonly History[], grid: readonly number[]): number[] =>
  curve(histories, grid, false);

/**
 * Where an event ended follow-up, the data do not say when it would have ended otherwise. This draws such an end, later
 * than the event, from the Kaplan-Meier estimate of the known ends. Past all of them it is `last`.
 */
export function endSampler(
  subjects: readonly { readonly from: number; readonly to: number; readonly isCutShort: boolean }[],
  last: number,
): (after: number, random: Random) => number {
  const steps = hazardSteps(subjects.map(({ from, to, isCutShort }) => ({ from, to, events: isCutShort ? [] : [to] })));
  const times = steps.map(({ time }) => time);
  // A cumulative hazard of -log(1 - h) a step, so that an exponential draw passes a step with chance 1 - h.
  const cumulative = [0];
  for (const { hazard } of steps) cumulative.push(cumulative.at(-1)! - Math.log(Math.max(1 - hazard, 1e-12)));
  return (after, random) =>
    times[countBelow(cumulative, cumulative[countBelow(times, after)] - Math.log(random())) - 1] ?? last;
}
