/** A search's tables, for the terminal and for its report. */
import type { SearchResult } from '../workflows/search/search.js';
import type { Step, Trial } from '../workflows/search/stepwise.js';
import { decimals, figure } from './numbers.js';

const pText = (p?: number): string => (p === 0 ? '<1e-300' : figure(p, 2));

/** `signs` are those of the change in -2LL and in BIC. */
const testCells = ({ statistic, se, df, p, bic }: Trial, signs: readonly number[] = [1, 1]): string[] => [
  decimals(statistic && signs[0] * statistic),
  decimals(se),
  String(df),
  pText(p),
  decimals(bic && signs[1] * bic, 1),
];
const TEST_HEAD = ['Fall in -2LL', 'MC error', 'df', 'p', 'Change in BIC'];

export const criterionText = ({ criterion }: Pick<SearchResult, 'criterion'>): string =>
  criterion.name === 'bic'
    ? 'A relation enters and stays if it lowers BIC.'
    : `A relation enters at p < ${criterion.forward} and stays at p < ${criterion.backward}.`;

/** With the head first. A step that changes nothing shows the relation that came nearest, and what changing that would do. */
export function stepRows(steps: readonly Step[]): string[][] {
  const rows = steps.map(({ direction, chosen, trials }, k) => {
    const isForward = direction === 'forward';
    const trial = trials.find(({ relation }) => relation === chosen) ?? trials.at(isForward ? 0 : -1)!;
    const verb = chosen ? (isForward ? 'add' : 'remove') : isForward ? 'do not add' : 'keep';
    const fitted = trials.filter(({ statistic, failure }) => statistic !== undefined || failure).length;
    return [
      `${k + 1}. ${verb} ${trial.relation}${trial.df === 0 ? ', which adds nothing' : ''}`,
      ...testCells(trial, isForward ? [-1, 1] : [1, -1]),
      `${fitted} of ${trials.length}`,
    ];
  });
  return [['Step', 'Change in -2LL', ...TEST_HEAD.slice(1), 'Fitted'], ...rows];
}

export const trialRows = ({ trials }: Step): string[][] => [
  ['Relation', 'Score test', ...TEST_HEAD, 'Note'],
  ...trials.map((trial) => [
    trial.relation,
    decimals(trial.score),
    ...testCells(trial),
    trial.failure ?? (trial.df === 0 ? 'adds nothing to the model' : ''),
  ]),
];

export function selectionText({
  selected,
  effects,
  correlations,
  steps,
}: Pick<SearchResult, 'selected' | 'effects' | 'correlations' | 'steps'>): string {
  const names = [
    ...selected.map(({ column, parameter, forced }) => `${column} on ${parameter}${forced ? ' (forced)' : ''}`),
    ...effects.map((name) => `random effect of ${name}`),
    ...correlations.map((pair) => `correlation of ${pair.join(' and ')}`),
  ];
  const chosenGoing = (way: Step['direction']): string[] =>
    steps.flatMap(({ direction, chosen }) => (direction === way && chosen ? chosen : []));
  const removed = chosenGoing('backward').filter((relation) => !chosenGoing('forward').includes(relation));
  return `Selected: ${names.join(', ') || 'nothing'}.${removed.length > 0 ? ` Removed from the base model: ${removed.join(', ')}.` : ''}`;
}
