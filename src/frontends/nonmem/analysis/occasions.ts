/** Finds the occasions behind blocks that SAME repeats: where each row needs one copy, all copies are one effect. */
import { listOf } from '../../../math/lists.js';
import { MODEL_LIMITS } from '../../limits.js';
import type { Block } from '../records/matrices.js';
import { op } from '../terms/build.js';
import { isKnown, Reads, valueOf, type Term } from '../terms/term.js';
import type { Draft } from './draft.js';
import { needsOf, type Mask, type Patterns } from './needs.js';
import type { RowData } from './row-data.js';

/** The copies of a block, which the model knows under the ETAs of the first. */
export interface Merged {
  readonly copies: readonly Block[];
  /** The column that has the copy of each row, from 1, or 0 where none is used. */
  readonly column: string;
  /** False if each subject uses one copy only, which is then an ordinary effect. */
  readonly varies: boolean;
}

/** A term for the copy that each row needs, from the gates that tell the patterns apart. Undefined if a row needs two. */
function copyTerm(patterns: Patterns, masks: readonly Mask[], gates: readonly Term[]): Term | undefined {
  if (masks.some((mask, k) => masks.slice(0, k).some((other) => other & mask))) return undefined;
  const decide = (among: Mask, depth: number): Term | number | undefined => {
    const needed = masks.flatMap((mask, k) => (mask & among ? [k + 1] : []));
    if (needed.length === 0 || (needed.length === 1 && (among & ~masks[needed[0] - 1]) === 0n)) return needed[0] ?? 0;
    const splits = gates.filter((own) => among & patterns.where(own) && among & patterns.where(own, false));
    const gate =
      splits.find((own) => masks.some((mask) => (mask & among) === (patterns.where(own) & among))) ?? splits[0];
    if (!gate || depth > 600) return undefined;
    const [a, b] = [true, false].map((truth) => decide(among & patterns.where(gate, truth), depth + 1));
    return a === undefined || b === undefined ? undefined : op('if', gate, a, b);
  };
  const found = decide(patterns.all, 0);
  return typeof found === 'number' ? undefined : found;
}

/** Whether the copies follow one another in each subject, and whether any subject has two. */
function courseOf(copies: Float64Array, { items: { starts } }: RowData): { returns: boolean; varies: boolean } {
  let [returns, varies] = [false, false];
  for (let subject = 0; subject + 1 < starts.length; subject++) {
    const seen: number[] = [];
    for (const copy of copies.subarray(starts[subject], starts[subject + 1])) {
      if (copy === 0 || copy === seen.at(-1)) continue;
      returns ||= seen.includes(copy);
      seen.push(copy);
    }
    varies ||= seen.length > 1;
  }
  return { returns, varies };
}

/** The factor of `effect` in a term that is that factor times it and nothing else, such as OC1*KAPPA + OC2*KAPPA. */
function factorOf(term: Term, effect: Term, factors: Map<Term, Term | undefined>): Term | undefined {
  if (term === effect || valueOf(term) === 0) return term.graph.number(+(term === effect));
  const [[a, b], [x, y, z]] = [term.args, term.args.map((arg) => factors.get(arg))];
  if (term.kind === '+') return x && y && op('+', x, y);
  if (term.kind === '*') return x && isKnown(b) ? op('*', x, b) : y && isKnown(a) ? op('*', a, y) : undefined;
  return term.kind === 'if' && isKnown(a) && y && z ? op('if', a, y, z) : undefined;
}

/** Where indicators that add up to 1 on every row multiply an effect, it stands alone. */
function collect(draft: Draft, data: RowData, effect: Term): void {
  const factors = new Map<Term, Term | undefined>();
  // In ETA(1) + OC1*KAPPA + OC2*KAPPA the sum starts with another term, so its last two are put together first.
  const pure = (term: Term): Term | undefined => {
    if (!factors.has(term)) {
      for (const arg of term.args) if (!(arg.reads & ~(Reads.item | effect.reads))) pure(arg);
      factors.set(term, factorOf(term, effect, factors));
    }
    return factors.get(term);
  };
  draft.rewrite(({ kind }, [a, b]) => {
    if (kind !== '+' || a.kind !== '+' || !pure(b)) return undefined;
    const [rest, own] = pure(a.args[1]) ? a.args : a.args.toReversed();
    return pure(own) && !pure(rest) ? op('+', rest, op('+', own, b)) : undefined;
  });
  draft.rewrite((term) => {
    const factor = term.args.length > 0 && term.reads & effect.reads ? pure(term) : undefined;
    return factor && data.values(factor).every((value) => value === 1) ? effect : undefined;
  });
}

/** Blocks that take their copies from one column. `term` is the copy that a row needs of any of them, or 0. */
interface Course {
  term: Term;
  readonly copies: number;
  readonly varies: boolean;
}

/**
 * The course that a block can share: wherever a row needs both, it needs the same copy. One block may be read only at doses
 * and another only at observations. With one column for both, occasions that begin with a reset are independent.
 */
function sharedCourse(courses: readonly Course[], own: Course, data: RowData): Course | undefined {
  const values = data.values(own.term);
  for (const course of own.varies ? courses : []) {
    if (!course.varies || course.copies !== own.copies) continue;
    const others = data.values(course.term);
    if (values.some((value, row) => value !== 0 && others[row] !== 0 && value !== others[row])) continue;
    const joint = op('if', op('<', 0, course.term), course.term, own.term);
    if (courseOf(data.values(joint), data).returns) continue;
    if (values.some((value, row) => value !== 0 && others[row] === 0)) course.term = joint;
    return course;
  }
  return undefined;
}

/** The name of a new column with each row's copy. A row that needs none is in the occasion before it. */
function columnOf({ term }: Course, data: RowData): string {
  const { graph } = term;
  const before = graph.leaf('memory', 'occasion');
  const next = op('if', op('or', term, op('<', graph.leaf('item', 'NEWIND'), 2)), term, before);
  const recipe = data.values(term).includes(0)
    ? { term: next, carried: new Map([['occasion', { next, first: 0 }]]) }
    : { term, carried: new Map() };
  return data.derive('occasion', recipe).key as string;
}

/** Copies that cannot be merged stay ETAs of their own. An occasion's effect is a `kappa` leaf, by its first ETA. */
export function mergeCopies(draft: Draft, data: RowData, blocks: readonly Block[], isOrdered: boolean): Merged[] {
  const { graph } = draft.outputs[0];
  const courses: Course[] = [];
  const merged: { copies: Block[]; course: Course }[] = [];
  let effects = 0;
  for (const original of new Set(blocks.flatMap((block) => block.original ?? []))) {
    const copies = blocks.filter((block) => block === original || block.original === original);
    const size = original.values.length;
    const etasOf = ({ first }: Block): Term[] => listOf(size, (j) => graph.leaf('eta', first + j));
    const { patterns, needs } = needsOf(draft, data);
    const masks = copies.map((copy) => etasOf(copy).reduce((mask, eta) => mask | (needs.get(eta) ?? 0n), 0n));
    const term = copyTerm(patterns, masks, patterns.gates.toReversed());
    if (!term || term.reads & Reads.class) continue;
    const { returns, varies } = courseOf(data.values(term), data);
    if (varies && ((returns && isOrdered) || effects + size > MODEL_LIMITS.occasionEffects)) continue;

    const own = { term, varies, copies: copies.length };
    const course = sharedCourse(courses, own, data) ?? own;
    if (course === own) courses.push(own);
    const stand = listOf(size, (j) => graph.leaf(varies ? 'kappa' : 'eta', original.first + j));
    draft.replace(new Map(copies.flatMap((copy) => etasOf(copy).map((eta, j) => [eta, stand[j]] as const))));
    for (const effect of stand) collect(draft, data, effect);
    merged.push({ copies, course });
    effects += varies ? size : 0;
  }
  const columns = courses.map((course) => columnOf(course, data));
  const twinOf = (column: string): string =>
    columns.find((other) => data.column(other).every((value, row) => value === data.column(column)[row]))!;
  return merged.map(({ copies, course }) => ({
    copies,
    varies: course.varies,
    column: twinOf(columns[courses.indexOf(course)]),
  }));
}
