/** Takes as many of the values that are kept from record to record as it can out of the kernels, and into derived columns. */
import { held } from '../equations.js';
import { op, rewrite } from '../terms/build.js';
import { isKnown, leavesOf, memoriesOf, Reads, type Carried, type Term } from '../terms/term.js';
import type { Draft } from './draft.js';
import { needsOf, prune } from './needs.js';
import type { RowData } from './row-data.js';

/** Those that read only data become columns: one for the value at the record, and one for the value before it. */
function deriveFromData(draft: Draft, data: RowData): boolean {
  const carried = new Map(draft.carried);
  const replacements = new Map<Term, Term>();
  for (const leaf of memoriesOf(draft.roots.values(), carried)) {
    const name = leaf.key as string;
    const isOfData = memoriesOf([leaf], carried).every(
      ({ key }) => !(carried.get(key as string)!.next.reads & ~(Reads.item | Reads.memory)),
    );
    if (!isOfData) continue;
    const { next } = carried.get(name)!;
    replacements.set(leaf, data.derive(`${name}_before`, { term: leaf, carried }));
    if (next.reads & Reads.memory && next.args.length > 0)
      replacements.set(next, data.derive(name, { term: next, carried }));
  }
  draft.replace(replacements);
  return replacements.size > 0;
}

const CHANGING = Reads.memory | Reads.amount | Reads.clock | Reads.observed | Reads.eps | Reads.noise;

/** Where a variable is assigned, if the data decide that and its new value reads nothing but data and parameters. */
function assignedWhere(next: Term, own: Term, known: Map<Term, Term | undefined> = new Map()): Term | undefined {
  if (next === own || !(next.reads & CHANGING)) return own.graph.number(+(next !== own));
  if (next.kind !== 'if' || !isKnown(next.args[0]) || next.args[0].reads & Reads.class) return undefined;
  if (!known.has(next)) {
    const [a, b] = next.args.slice(1).map((arm) => assignedWhere(arm, own, known));
    known.set(next, a && b && op('if', next.args[0], a, b));
  }
  return known.get(next);
}

/** Such a variable is its formula on the items of the row that last assigned it. */
function holdItems(draft: Draft): boolean {
  for (const own of memoriesOf(draft.roots.values(), draft.carried)) {
    const { next, first } = draft.carried.get(own.key as string)!;
    const where = assignedWhere(next, own);
    if (!where) continue;
    const suffix = `at_${own.key}`;
    const marker = own.graph.leaf('memory', `${own.key}_set.`);
    const isSet = op('if', where, 1, marker);
    draft.carried.set(marker.key as string, { next: isSet, first: 0 } satisfies Carried);
    const now = new Map(leavesOf([next], 'item').map((item) => [item, held(item, where, suffix, draft.carried)]));
    const formula = (valueOf: (item: Term) => Term): Term =>
      rewrite([next], (term) =>
        term === own ? own.graph.number(first) : term.kind === 'item' ? valueOf(term) : undefined,
      )[0];
    const before = op(
      'if',
      marker,
      formula(({ key }) => own.graph.leaf('memory', `${key}_${suffix}.`)),
      first,
    );
    const replacements = new Map([[own, before]]);
    if (next.reads & Reads.memory)
      replacements.set(
        next,
        op(
          'if',
          isSet,
          formula((item) => now.get(item)!),
          first,
        ),
      );
    draft.replace(replacements);
    return true;
  }
  return false;
}

/** Returns a warning for each value that the kernels carry and that a subject's first record reads. */
export function resolveMemories(draft: Draft, data: RowData): string[] {
  prune(draft, data);
  while (deriveFromData(draft, data) || holdItems(draft)) prune(draft, data);
  if (draft.memories.length === 0) return [];
  const isFirst = op('<', draft.outputs[0].graph.leaf('item', 'NEWIND'), 2);
  const { patterns, needs } = needsOf(draft, data, [isFirst]);
  return draft
    .leaves('memory')
    .filter((leaf) => (needs.get(leaf) ?? 0n) & patterns.where(isFirst))
    .map(
      ({ key }) =>
        `${key} may be read before a subject's records assign it. It is then ${draft.carried.get(key as string)!.first}, where NONMEM keeps the value of the subject before.`,
    );
}
