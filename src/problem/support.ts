/** Refuses observed values that their distribution cannot give. */
import { cellError } from '../data/cells.js';
import type { Node } from '../ir/graph.js';
import { all, le } from '../ir/ops.js';
import { symbolsOf } from '../ir/template.js';
import { wholesWithin, type Interval } from '../model/families/family.js';
import { actionOf, type Part } from './actions.js';
import { censoringAt } from './observations.js';
import type { Problem } from './problem.js';

/** Requires the conditions at the entries of these parts of an outcome. Those that depend on parameters are passed over. */
function requireAt(
  { records, observations, timeline, symbols: { data } }: Problem,
  outcome: number,
  parts: readonly Part[],
  conditions: readonly Node[],
  [complaint, hint]: readonly [string, string],
): void {
  const actions = parts.map((part) => actionOf(outcome, part)).filter((action) => timeline.counts.has(action));
  const known = conditions.filter((node) => symbolsOf([node]).every((symbol) => data.sources.has(symbol)));
  if (known.length === 0 || actions.length === 0) return;
  data.scan([all(known)], 'entry', ([holds], from) => {
    const k = holds.findIndex((isMet, k) => !isMet && actions.includes(timeline.action[from + k]));
    if (k >= 0) throw cellError(records.table, observations.columns[outcome]!, data.rowOf(from + k), complaint, hint);
  });
}

/** The values that a censored entry allows, with an infinite end where it has no LIMIT. */
function intervalOf({ records, observations, timeline, symbols: { data } }: Problem, outcome: number): Interval {
  const endOn = (side: number): Node =>
    data.define((entry) => {
      const row = data.rowOf(entry);
      const hasLimit = timeline.action[entry] === actionOf(outcome, 'interval');
      if (!hasLimit && timeline.action[entry] !== actionOf(outcome, 'censored')) return NaN;
      if (censoringAt(records, row) === side) return observations.columns[outcome]!.numbers[row];
      return hasLimit ? records.roles.limit!.numbers[row] : side * Infinity;
    });
  return { low: endOn(-1), high: endOn(1) };
}

export function requireSupport(problem: Problem): void {
  problem.outcomes.forEach(({ distribution: { support, supportText, extremes }, observed }, outcome) => {
    const { name } = problem.model.outcomes[outcome].family;
    // The limit of a censored count need not be a possible count, but there must be one beyond it.
    requireAt(problem, outcome, extremes ? ['exact'] : ['exact', 'censored', 'interval'], support(observed), [
      `but ${/^[aeiou]/.test(name) ? 'an' : 'a'} ${name} observation is ${supportText}`,
      'Correct the value, write "." to leave it out, or choose another distribution.',
    ]);
    if (!extremes) return;
    const [first, last] = wholesWithin(intervalOf(problem, outcome), extremes);
    requireAt(
      problem,
      outcome,
      ['censored', 'interval'],
      [le(first, last)],
      [
        `and its censoring allows no ${name} value`,
        'CENS and LIMIT leave out both ends. For "2 or fewer", write 3 with CENS = 1.',
      ],
    );
  });
}
