/** Puts a kernel's live nodes in order, each in the scope where it is computed least often. */
import { isAlias, reachable, type Node, type Scope, type Write } from './graph.js';
import { NodeMap } from './node-map.js';

export type Instruction =
  | { readonly kind: 'let'; readonly node: Node }
  | { readonly kind: 'write'; readonly write: Write }
  | { readonly kind: 'block'; readonly block: ScopeCode };

export interface ScopeCode {
  readonly scope: Scope;
  readonly carries: Node[];
  /** A loop's statements up to its condition. */
  readonly head: Instruction[];
  readonly body: Instruction[];
}

export interface OrderedKernel {
  readonly root: ScopeCode;
  /** The live nodes, arguments first. */
  readonly nodes: readonly Node[];
  readonly carries: readonly Node[];
  /** Whether a carry's value is read after its scope. */
  isReadLater(carry: Node): boolean;
  /** How many statements write. */
  readonly writes: number;
}

/** The node that holds the value: aliases and results cost no code. */
export function resolve(node: Node): Node {
  let held = node;
  while (isAlias(held) || held.op === 'result') held = held.args[0];
  return held;
}

const valueInputs = (node: Node): readonly Node[] => (isAlias(node) ? [node.args[0]] : node.args);

/** The deepest scope that holds both. */
function common(first: Scope, second: Scope): Scope {
  let a = first;
  let b = second;
  while (a !== b) {
    if (a.depth >= b.depth) a = a.parent!;
    else b = b.parent!;
  }
  return a;
}

function findLive(root: Scope): { nodes: Node[]; carries: Node[]; scopes: Set<Scope>; writes: [Scope, Write][] } {
  const scopes = new Set<Scope>([root]);
  const conditionsOf = (scope: Scope): Node[] => {
    if (scopes.has(scope)) return [];
    scopes.add(scope);
    return [scope.condition!, ...conditionsOf(scope.parent!)];
  };
  const writesIn = (scope: Scope): [Scope, Write][] =>
    scope.effects.flatMap((effect): [Scope, Write][] =>
      effect.kind === 'scope' ? writesIn(effect.scope) : effect.kind === 'write' ? [[scope, effect.write]] : [],
    );
  const writes = writesIn(root);
  const roots = writes.flatMap(([scope, { index, value }]) => [index, value, ...conditionsOf(scope)]);
  const nodes = reachable(roots, (node) =>
    node.op === 'carry' ? [node.args[0], node.next!, ...conditionsOf(node.scope)] : valueInputs(node),
  );
  return { nodes, carries: nodes.filter(({ op }) => op === 'carry'), scopes, writes };
}

/** Global code motion (Click, 1995): out of every loop that a node does not depend on, and otherwise next to its uses. */
function place(root: Scope, { nodes, carries, scopes, writes }: ReturnType<typeof findLive>): NodeMap<Scope> {
  const places = NodeMap.over<Scope>(nodes);
  const use = (node: Node, scope: Scope): void => {
    if (node.op === 'constant') return;
    const before = places.get(node);
    if (before !== scope) places.set(node, before ? common(before, scope) : scope);
  };
  for (const [scope, { index, value }] of writes) for (const node of [index, value]) use(node, scope);
  for (const scope of scopes) if (scope.condition) use(scope.condition, scope.kind === 'loop' ? scope : scope.parent!);
  for (const carry of carries) use(carry.next!, carry.scope);

  for (let k = nodes.length - 1; k >= 0; k--) {
    const node = nodes[k];
    if (node.op === 'constant' || node.op === 'result') continue;
    let best = node.op === 'read' || node.op === 'carry' ? node.scope : places.get(node)!;
    for (let scope = best; scope !== node.scope && scope !== root; scope = scope.parent!) {
      if (scope.kind === 'loop') best = scope.parent!;
    }
    places.set(node, best);
    const inputs = valueInputs(node);
    for (let j = 0; j < inputs.length; j++) use(inputs[j], node.op === 'carry' ? best.parent! : best);
  }
  return places;
}

export function orderKernel(root: Scope): OrderedKernel {
  const live = findLive(root);
  const places = place(root, live);
  const blocks = new Map<Scope, ScopeCode>(
    [...live.scopes].map((scope) => [scope, { scope, carries: [], head: [], body: [] }]),
  );
  for (const carry of live.carries) blocks.get(carry.scope)!.carries.push(carry);

  const done = NodeMap.over<true>(live.nodes);
  const isWaiting = (wanted: Node): boolean => {
    const node = resolve(wanted);
    return node.op !== 'constant' && node.op !== 'carry' && !done.has(node);
  };
  const need = (wanted: Node): void => {
    // An explicit stack: derivatives make chains too long for recursion.
    const stack = isWaiting(wanted) ? [resolve(wanted)] : [];
    while (stack.length > 0) {
      const node = stack[stack.length - 1];
      const missing = node.args.find(isWaiting);
      if (missing) stack.push(resolve(missing));
      else {
        done.set(stack.pop()!, true);
        blocks.get(places.get(node)!)!.body.push({ kind: 'let', node });
      }
    }
  };

  const fill = (block: ScopeCode): ScopeCode => {
    const { scope, carries, head, body } = block;
    for (const carry of carries) need(carry.args[0]);
    if (scope.condition) need(scope.condition);
    head.push(...body.splice(0));
    for (const effect of scope.effects) {
      if (effect.kind === 'write') {
        need(effect.write.index);
        need(effect.write.value);
        body.push(effect);
      } else if (effect.kind === 'read') {
        if (places.has(effect.node)) need(effect.node);
      } else if (blocks.has(effect.scope)) {
        const inner = fill(blocks.get(effect.scope)!);
        body.push({ kind: 'block', block: inner });
      }
    }
    for (const carry of carries) need(carry.next!);
    return block;
  };
  const { nodes, carries, writes } = live;
  const isReadLater = (carry: Node): boolean => places.has(carry.result!);
  return { root: fill(blocks.get(root)!), nodes, carries, isReadLater, writes: writes.length };
}
