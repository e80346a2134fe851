/** Cuts Y into the kinds of observation that it covers, by items such as CMT or DVID and by F_FLAG. */
import { refusal } from '../records/options.js';
import { op, rewrite } from '../terms/build.js';
import { isCondition, leavesOf, partsOf, Reads, valueOf, type Term } from '../terms/term.js';
import type { Draft } from './draft.js';
import { gatesOf, observedOf, Patterns, type Mask } from './needs.js';
import type { RowData } from './row-data.js';

export interface Endpoint {
  /** Among the observations. It is the number 1 for all of them. */
  readonly where: Term;
  readonly y: Term;
  readonly flag: Term;
  /** DV as a simulation leaves it. */
  readonly simulated: Term;
}

/** An item with more values is a covariate, and no selector. */
const MOST_ENDPOINTS = 24;

interface Group extends Endpoint {
  readonly mask: Mask;
}

const termsOf = ({ y, flag, simulated }: Endpoint): Term[] => [y, flag, simulated];

function levelsOf(item: Term, data: RowData): number[] {
  const levels = new Set<number>();
  const values = data.column(item.key as string);
  for (let row = 0; row < values.length && levels.size <= MOST_ENDPOINTS; row++)
    if (data.items.isObservation(row)) levels.add(values[row]);
  return levels.size > 1 && levels.size <= MOST_ENDPOINTS && [...levels].every(Number.isInteger)
    ? [...levels].sort((a, b) => a - b)
    : [];
}

/** What tells two kinds of observation apart: the amounts and the errors that they read, and F_FLAG. */
const signatureOf = (group: Group): string =>
  [...leavesOf(termsOf(group), 'amount'), ...leavesOf(termsOf(group), 'eps'), group.flag].map(({ id }) => id).join();

const sizeOf = (group: Group): number => partsOf(termsOf(group)).length;

export function findEndpoints(draft: Draft, data: RowData): Endpoint[] {
  const [y, flag] = [draft.roots.get('Y')!, draft.roots.get('F_FLAG')!];
  const whole = [y, flag, draft.roots.get('DV') ?? y.graph.leaf('observed', 'DV')];
  const [gates, observed] = [gatesOf(partsOf(whole)), observedOf(y, data)];
  const selectors = leavesOf(gates, 'item').map((item) => levelsOf(item, data).map((level) => op('==', item, level)));
  const patterns = new Patterns(data, [...new Set([observed, ...gates, ...selectors.flat()])]);
  const groupOf = (where: Term, mask: Mask): Group => {
    const [own, ownFlag, simulated] = rewrite(
      whole,
      patterns.pruner(patterns.needs(whole.map((term) => [term, mask]))),
    );
    return { where, mask, y: own, flag: ownFlag, simulated };
  };
  const splitBy = (group: Group, tests: readonly Term[]): Group[] => {
    const alike = new Map<string, Term[]>();
    for (const test of tests.filter((own) => group.mask & patterns.where(own))) {
      const key = termsOf(groupOf(test, group.mask & patterns.where(test)))
        .map(({ id }) => id)
        .join();
      alike.set(key, [...(alike.get(key) ?? []), test]);
    }
    const parts = [...alike.values()].map((own) =>
      groupOf(
        op(
          'and',
          group.where,
          own.reduce((a, b) => op('or', a, b)),
        ),
        group.mask & own.reduce((mask, test) => mask | patterns.where(test), 0n),
      ),
    );
    const isWorthIt =
      new Set(parts.map(signatureOf)).size > 1 || parts.every((part) => 2 * sizeOf(part) < sizeOf(group));
    return parts.length > 1 && isWorthIt ? parts : [group];
  };
  // The item that explains most goes first: of CMT and a flag that only mirrors it in part, that is CMT.
  const all = groupOf(y.graph.number(1), patterns.where(observed));
  const largest = new Map(selectors.map((tests) => [tests, Math.max(...splitBy(all, tests).map(sizeOf))]));
  return selectors
    .sort((a, b) => largest.get(a)! - largest.get(b)!)
    .reduce(
      (groups, tests) => {
        const finer = groups.flatMap((group) => splitBy(group, tests));
        return finer.length <= MOST_ENDPOINTS ? finer : groups;
      },
      [all],
    );
}

const MOST_FLAG_TESTS = 10;

/** Y on the rows where F_FLAG has a value, or undefined if it cannot have it. Each test that decides F_FLAG is tried both ways. */
export function givenFlag(value: number, y: Term, flag: Term, depth: number = 0): Term | undefined {
  if (valueOf(flag) !== undefined) return valueOf(flag) === value ? y : undefined;
  if (flag.reads & ~(Reads.item | Reads.observed)) throw refusal('F_FLAG depends on more than the data', flag.place);
  const test = partsOf([flag]).find(isCondition);
  if (!test || depth === MOST_FLAG_TESTS) return y;
  const [a, b] = [1, 0].map((truth) => {
    const [ownY, ownFlag] = rewrite([y, flag], (term) => (term === test ? y.graph.number(truth) : undefined));
    return givenFlag(value, ownY, ownFlag, depth + 1);
  });
  return a && b ? op('if', test, a, b) : (a ?? b);
}
