/** The tables of a look at the data, for the page and for the terminal. The first row of each is its head. */
import type { ExploredDoses, ExploreResult, Spread } from '../../workflows/explore/types.js';
import { figure } from '../numbers.js';

/** A value of the data has no more digits than it was written with. */
const plain = (value: number): string =>
  figure(value)
    .replace(/(\.\d*?)0+(?=e|$)/, '$1')
    .replace(/\.(?=e|$)/, '');

export const spreadText = ({ min, median, max }: Spread): string =>
  min === max ? plain(min) : `${plain(median)} (${plain(min)} to ${plain(max)})`;

export const outcomeRows = ({ outcomes }: ExploreResult): string[][] => [
  ['Outcome', 'Subjects', 'Observations', 'Censored', 'Per subject', 'Value', 'Time'],
  ...outcomes.map(({ name, subjects, observations, censored, perSubject, values, times }) => [
    ...[name, String(subjects), String(observations), String(censored)],
    ...[perSubject, values, times].map(spreadText),
  ]),
];

export const doseRows = ({ routes }: ExploredDoses): string[][] => [
  ['Compartment', 'Form', 'Doses', 'Subjects', 'Amount'],
  ...routes.map(({ compartment, form, count, subjects, amounts }) => [
    ...[compartment, form, String(count), String(subjects)],
    spreadText(amounts),
  ]),
];

export const covariateRows = ({ covariates }: ExploreResult): string[][] => [
  ['Covariate', 'Missing in', 'Changes in', 'Value, or subjects at each level'],
  ...covariates.map(({ name, label = name, missing, changing, spread, levels = [], counts = [] }) => [
    ...[label, String(missing), String(changing)],
    spread ? spreadText(spread) : levels.map((level, k) => `${level}: ${counts[k]}`).join(', '),
  ]),
];
