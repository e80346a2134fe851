/** What was given, to how many, and when. */
import { isDose } from '../../data/records/kinds.js';
import type { Doses } from '../../data/types.js';
import type { Labels } from '../diagnostics/labels.js';
import { groupBy } from '../diagnostics/observed.js';
import { someOf, type Random } from '../diagnostics/random.js';
import type { Reading } from './reading.js';
import { countsBySubject, spreadOf } from './spread.js';
import type { ExploredDoses } from './types.js';

const MOST = { points: 1500, levels: 12 };

function formOf({ rate, steadyState }: Doses, record: number): string {
  const form = rate[record] === 0 ? 'bolus' : rate[record] > 0 ? 'infusion' : 'modelled infusion';
  return steadyState[record] ? `${form}, at steady state` : form;
}

export function dosesOf({ records, compartments }: Reading, labels: Labels, random: Random): ExploredDoses | undefined {
  const { doses, kind, starts, time, roles } = records;
  if (!doses) return undefined;
  const given: number[] = [];
  const subjectOf = new Int32Array(kind.length);
  for (let subject = 0; subject + 1 < starts.length; subject++)
    subjectOf.fill(subject, starts[subject], starts[subject + 1]);
  kind.forEach((own, record) => isDose(own) && given.push(record));
  if (given.length === 0) return undefined;

  const subjectsOf = (own: readonly number[]): number =>
    own.reduce((count, record, k) => count + +(subjectOf[record] !== subjectOf[own[k - 1]]), 0);
  const routes = groupBy(given, (record) => `${doses.compartment[record]} ${formOf(doses, record)}`).map((own) => {
    const levels = groupBy(own, (record) => doses.amount[record]).map((same) => ({
      amount: doses.amount[same[0]],
      subjects: subjectsOf(same),
    }));
    return {
      compartment: compartments[doses.compartment[own[0]]],
      form: formOf(doses, own[0]),
      count: own.length,
      subjects: subjectsOf(own),
      amounts: spreadOf(own.map((record) => doses.amount[record])),
      levels: levels.length <= MOST.levels ? levels.sort((a, b) => a.amount - b.amount) : undefined,
    };
  });
  const shown = someOf(given, MOST.points, random);
  const amountLabel = roles.amt && labels.column(roles.amt.standsFor ?? roles.amt);
  return {
    count: given.length,
    subjects: subjectsOf(given),
    perSubject: spreadOf(countsBySubject(starts, (record) => isDose(kind[record]))),
    routes: routes.sort((a, b) => b.count - a.count),
    points: { time: shown.map((record) => time[record]), amount: shown.map((record) => doses.amount[record]) },
    timeLabel: labels.time,
    amountLabel: !amountLabel || /^amt$/i.test(amountLabel) ? 'Amount' : amountLabel,
  };
}
