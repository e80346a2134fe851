/** A comparison of fits: their criteria, their estimates, and what was changed between them. */
import { estimateRows, runRows, RUNS_NOTE } from '../../../report/compare-tables.js';
import { changesBetween, comparisonOf } from '../state/comparison.js';
import { titleOf, type Run } from '../state/runs.js';
import { element, table, type Child } from './dom.js';
import { warningLines } from './outcomes.js';

function changesView(first: Run, other: Run): Child[] {
  const { removed, added } = changesBetween(first, other);
  return [
    element('h3', '', `From run ${first.number} to ${titleOf(other).replace('R', 'r')}`),
    removed.length + added.length === 0
      ? element('p', 'note', 'They have the same lines, data and options.')
      : element(
          'div',
          'changes',
          ...removed.map((line) => element('del', '', `− ${line}`)),
          ...added.map((line) => element('ins', '', `+ ${line}`)),
        ),
  ];
}

/** With a column for each fit, as the estimates have, since the panel is narrow and fits are few. */
const turned = (rows: readonly string[][]): string[][] => rows[0].map((_, k) => rows.map((cells) => cells[k]));

export function comparisonView(ticked: readonly Run[]): Child[] {
  const result = comparisonOf(ticked);
  return [
    ...warningLines(result.warnings),
    table('Criteria', turned(runRows(result))),
    element('p', 'note', RUNS_NOTE),
    table('Estimates', estimateRows(result)),
    ...ticked.slice(1).flatMap((run) => changesView(ticked[0], run)),
  ];
}
