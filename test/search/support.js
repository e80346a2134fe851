import { parseModel, readData, search } from '../../dist/index.js';
import { normalFrom, range, seeded } from '../support/numbers.js';

export const LEVEL = [
  'individual level ~ normal(10, 1)',
  'population a = positive(1)',
  'observe dv ~ normal(level, a)',
  '',
].join('\n');
export const VISITS = 4;

/** `subjectOf` gives a subject's columns, and as `at` its further ones at each visit. Both get a source of normal draws. */
export function generated(seed, subjects, subjectOf, visits = VISITS) {
  const source = seeded(seed);
  const normal = () => normalFrom(source);
  return range(subjects).flatMap((i) => {
    const { at, ...columns } = subjectOf(normal, i);
    return range(visits, (j) => ({ id: i + 1, time: j, ...columns, ...at(j) }));
  });
}

export const searched = (text, rows, options) =>
  search(parseModel(text), typeof rows === 'string' || Array.isArray(rows) ? readData(rows) : rows, {
    backend: 'cpu',
    threads: 1,
    ...options,
  });

export const pairsOf = ({ selected }) => selected.map(({ parameter, column }) => `${column} on ${parameter}`);
export const pathOf = ({ steps }) => steps.map(({ direction, chosen }) => `${direction} ${chosen}`);
export const trialOf = ({ steps }, step, name) => steps[step].trials.find(({ relation }) => relation === name);
