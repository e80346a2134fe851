/** Refuses observed values that their distribution cannot give. */
import { cellError } from '../data/cells.js';
import type { Node } from '../ir/graph.js';
import { all, eq, le, lt, max, min, not } from '../ir/ops.js';
import { symbolsOf } from '../ir/template.js';
import { endsOf, wholesWithin, type Interval } from '../model/families/family.js';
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

const CENSORED: readonly Part[] = ['censored', 'interval'];

export function requireSupport(problem: Problem): void {
  problem.outcomes.forEach(({ distribution: { support, supportText, extremes, bounds }, observed }, outcome) => {
    const { family } = problem.model.outcomes[outcome];
    const { name } = family;
    const outside = [
      `but ${/^[aeiou]/.test(name) ? 'an' : 'a'} ${name} observation is ${supportText}`,
      'Correct the value, write "." to leave it out, or choose another distribution.',
    ] as const;
    const empty = `and its censoring allows no ${name} value`;
    for (const end of endsOf(family)) {
      const [limit, code] = end === 0 ? ['smallest', 1] : ['largest', -1];
      const hint = `Give it as censored: write the ${limit} value that can be measured, with CENS = ${code}. Or write "." to leave it out, or choose another distribution.`;
      requireAt(problem, outcome, ['exact'], [not(eq(observed, end))], [outside[0], hint]);
    }
    // A censoring limit need not be a possible value, but there must be one beyond it.
    requireAt(problem, outcome, extremes || bounds ? ['exact'] : ['exact', ...CENSORED], support(observed), outside);
    if (extremes) {
      const [first, last] = wholesWithin(intervalOf(problem, outcome), extremes);
      const hint = 'CENS and LIMIT leave out both ends. For "2 or fewer", write 3 with CENS = 1.';
      requireAt(problem, outcome, CENSORED, [le(first, last)], [empty, hint]);
    } else if (bounds) {
      const [lowest, highest] = bounds;
      const { low, high } = intervalOf(problem, outcome);
      const hint = 'With CENS = 1 the true value is below the one given, and with CENS = -1 it is above.';
      requireAt(problem, outcome, CENSORED, [le(lowest, observed), le(observed, highest)], outside);
      requireAt(problem, outcome, CENSORED, [lt(max(low!, lowest), min(high!, highest))], [empty, hint]);
    }
  });
}
