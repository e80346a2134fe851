/** The correlations of a fit's estimates. */
import type { FitResult } from '../../workflows/fit/fit.js';
import type { Content } from '../markup.js';
import { decimals, figure } from '../numbers.js';
import { flagged, note, subheading, table } from '../page.js';

/** The usual limits, past which the data hardly tell parameters apart. */
const HIGH = { correlation: 0.9, conditionNumber: 1000 };
/** With more estimates than this, only the strongest pairs are listed. */
const MOST = { inMatrix: 14, pairs: 20 };

export function correlationsBlock({ correlations = {}, conditionNumber }: FitResult): Content {
  const names = Object.keys(correlations);
  if (names.length < 2) return undefined;
  const cell = (value: number): ReturnType<typeof flagged> =>
    flagged(decimals(value), Math.abs(value) > HIGH.correlation);
  const matrix = (): Content =>
    table(
      ['Estimate', ...names.slice(0, -1).map((_, k) => String(k + 1))],
      names.map((a, j) => [
        `${j + 1}. ${a}`,
        ...names.slice(0, -1).map((b, k) => (k < j ? cell(correlations[a][b]) : '')),
      ]),
    );
  const strongest = (): Content => [
    table(
      ['Estimate', 'With', 'Correlation'],
      names
        .flatMap((a, j) => names.slice(j + 1).map((b) => ({ a, b, value: correlations[a][b] })))
        .sort((x, y) => Math.abs(y.value) - Math.abs(x.value))
        .slice(0, MOST.pairs)
        .map(({ a, b, value }) => [a, b, cell(value)]),
    ),
    note(`These are the ${MOST.pairs} strongest. All are in result.json.`),
  ];
  const condition = conditionNumber
    ? `The condition number, which is the largest eigenvalue of their matrix over the smallest, is ${figure(conditionNumber, 3)}.`
    : 'Their matrix is singular, so it has no condition number.';
  return [
    subheading('Correlations of the estimates'),
    note(
      `${condition} A correlation beyond ${HIGH.correlation} (starred) or a condition number above ${HIGH.conditionNumber} means that the data hardly tell some parameters apart, or that a covariate is not centred.`,
    ),
    names.length <= MOST.inMatrix ? matrix() : strongest(),
  ];
}
