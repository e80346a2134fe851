/** Kernels, their memory, loops and branches. State flows through carried values, as in a fold. */
import { createNode, intern, OUTSIDE, type Node, type Scope, type Type } from './graph.js';
import { add, int, lt, select, ZERO, type Value } from './ops.js';
import { TASK, type TaskField } from './task.js';

/** What every kernel is called with. Buffers start at the subject's own part. */
export interface Frame {
  /** A stage runs over the steps `from`, `from + stride`, ... below `to`, out of `steps` in all. */
  readonly from: Node;
  readonly to: Node;
  readonly stride: Node;
  readonly steps: Node;
  /** Which of the subject's independent sequences of draws this is, from 0. */
  readonly sequence: Node;
  /** The subject's packed records. */
  record(index: Value): Node;
  /** Real numbers that the host prepared for the subject. */
  input(index: Value): Node;
  /** Integers that the host prepared for the subject. */
  task(name: TaskField): Node;
  /** Integers shared by all subjects. */
  table(index: Value): Node;
  /** The sequence's own scratch space, whose first part the host reads back. */
  read(index: Value): Node;
  write(index: Value, value: Node): void;
}

export const ARGUMENTS = [
  'records',
  'inputs',
  'task',
  'table',
  'work',
  'from',
  'to',
  'stride',
  'steps',
  'sequence',
] as const;
export type ArgumentName = (typeof ARGUMENTS)[number];

/** A tree of nodes, of any shape, carried through a scope. */
export type Carried = Node | readonly Carried[] | { readonly [name: string]: Carried };

let current: Scope = OUTSIDE;

function inside<T>(scope: Scope, build: () => T): T {
  const outer = current;
  current = scope;
  try {
    return build();
  } finally {
    current = outer;
  }
}

export function kernel(body: (frame: Frame) => void): Scope {
  const scope: Scope = { kind: 'kernel', parent: OUTSIDE, depth: 1, effects: [] };
  const argument = (name: ArgumentName): Node => createNode('argument', 'int', [], { name, scope });
  const buffer = (name: ArgumentName, type: Type): ((index: Value) => Node) => {
    const base = argument(name);
    return (index) => intern('load', type, [base, int(index)]);
  };
  const task = buffer('task', 'int');
  const frame: Frame = {
    from: argument('from'),
    to: argument('to'),
    stride: argument('stride'),
    steps: argument('steps'),
    sequence: argument('sequence'),
    record: buffer('records', 'real'),
    input: buffer('inputs', 'real'),
    task: (name) => task(TASK.at[name]),
    table: buffer('table', 'int'),
    read(index) {
      const node = createNode('read', 'real', [int(index)], { scope: current });
      current.effects.push({ kind: 'read', node });
      return node;
    },
    write: (index, value) => void current.effects.push({ kind: 'write', write: { index: int(index), value } }),
  };
  inside(scope, () => body(frame));
  return scope;
}

const isNode = (tree: Carried): tree is Node => 'op' in tree && typeof tree.op === 'string';

/** Applies `change` to the matching leaves of two trees of one shape. */
export function zipTrees<T extends Carried>(a: T, b: T, change: (a: Node, b: Node) => Node): T {
  if (isNode(a)) return change(a, b as Node) as T;
  const other = b as Record<string, Carried>;
  if (Array.isArray(a)) return a.map((item: Carried, k) => zipTrees(item, other[k], change)) as unknown as T;
  return Object.fromEntries(Object.entries(a).map(([name, item]) => [name, zipTrees(item, other[name], change)])) as T;
}

/** The tree `a` where the condition holds, and `b` elsewhere. */
export const selectTree = <T extends Carried>(condition: Node, a: T, b: T): T =>
  zipTrees(a, b, (x, y) => select(condition, x, y));

export function createCarry(scope: Scope, initial: Node): Node {
  const carry = createNode('carry', initial.type, [initial], { scope });
  carry.result = createNode('result', initial.type, [carry], { scope: scope.parent });
  return carry;
}

/** Adds carried values to a scope, and returns what they are after it. */
function carry<T extends Carried>(scope: Scope, initial: T, body: (state: T) => T): T {
  const carries = zipTrees(initial, initial, (value) => createCarry(scope, value));
  const next = inside(scope, () => body(carries));
  return zipTrees(carries, next, (own, value) => {
    own.next = value;
    return value === own ? own.args[0] : own.result!;
  });
}

function enter<T extends Carried>(
  kind: 'loop' | 'branch',
  initial: T,
  condition: (state: T) => Node,
  body: (state: T) => T,
): T {
  const scope: Scope = { kind, parent: current, depth: current.depth + 1, effects: [] };
  current.effects.push({ kind: 'scope', scope });
  return carry(scope, initial, (state) => {
    scope.condition = condition(state);
    return body(state);
  });
}

export function loop<T extends Carried>(initial: T, condition: (state: T) => Node, body: (state: T) => T): T {
  return enter('loop', initial, condition, body);
}

/** `body(state)` if the condition holds, and `state` otherwise. */
export function when<T extends Carried>(condition: Node, state: T, body: (state: T) => T): T {
  if (condition.op === 'constant') return condition.value ? body(state) : state;
  return enter('branch', state, () => condition, body);
}

export interface Range {
  readonly from?: Value;
  readonly to: Value;
  readonly stride?: Value;
}

/** While `sideBySide` builds: the scope that it was called in, and the first fold made there with its index. */
let fusion: { readonly scope: Scope; index?: Node } | undefined;

export function fold<T extends Carried>(range: Range, initial: T, body: (index: Node, state: T) => T): T {
  const { from = 0, to, stride = 1 } = range;
  const shared = fusion?.scope === current ? fusion : undefined;
  if (shared?.index) return carry(shared.index.scope, initial, (state) => body(shared.index!, state));
  return loop(
    { index: int(from), state: initial },
    ({ index }) => lt(index, to),
    ({ index, state }) => {
      if (shared) shared.index = index;
      return { index: add(index, stride), state: body(index, state) };
    },
  ).state;
}

/**
 * Builds each item with all their folds as one loop, which gives a processor independent work to overlap.
 * Each item must make one fold in this scope, over the same range, and must not use another's result.
 */
export function sideBySide<Item, Result>(items: readonly Item[], build: (item: Item) => Result): Result[] {
  const outer = fusion;
  fusion = { scope: current };
  try {
    return items.map(build);
  } finally {
    fusion = outer;
  }
}

export function each(range: Range, body: (index: Node) => void): void {
  fold(range, [], (index) => (body(index), []));
}

/**
 * A loop over steps that do not depend on each other, so that a CPU may take several in one vector. Its stride there
 * must be 1, and each round may write only the rows of its own step.
 */
export function eachIndependent(range: Range, body: (step: Node) => void): void {
  each(range, (step) => {
    current.isIndependent = true;
    body(step);
  });
}

/** Results depend on this number, so it is the same on every CPU. */
const PARTS = 4;

/**
 * The sums of `count` terms over the steps of a range. Every fourth step goes to the same partial sum, and those are then
 * added in order, so that a CPU may keep them in one vector. `termsAt` may not write.
 */
export function sumInParts(
  { from = 0, to }: Omit<Range, 'stride'>,
  count: number,
  termsAt: (step: Node) => Node[],
): Node[] {
  const zeros = Array<Node>(count).fill(ZERO);
  const plus = (sums: Node[], terms: Node[]): Node[] => sums.map((total, k) => add(total, terms[k]));
  return fold({ to: PARTS }, zeros, (part, totals) => {
    current.isIndependent = true;
    const range = { from: add(part, from), to, stride: PARTS };
    return plus(
      totals,
      fold(range, zeros, (step, sums) => plus(sums, termsAt(step))),
    );
  });
}

export function onlyIf(condition: Node, body: () => void): void {
  when(condition, [], () => (body(), []));
}

/** Returns a way to add to the present scope once it has closed, which is when its derivatives can be taken. */
export function later(): (body: () => void) => void {
  const scope = current;
  return (body) => inside(scope, body);
}
