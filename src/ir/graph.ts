/**
 * The kernel IR: a graph of pure, hash-consed nodes inside a tree of scopes (loops and branches).
 * A kernel is written for one sequence of draws of one subject. A back end decides how many run at once in the lanes of a vector.
 */

/** `real` is f32 or f64, as the printer chooses. `int` is an unsigned 32-bit word. */
export type Type = 'real' | 'int' | 'bool';

export type Arithmetic =
  'add' | 'sub' | 'mul' | 'div' | 'min' | 'max' | 'neg' | 'abs' | 'sqrt' | 'exp' | 'log' | 'floor';
export type Logic = 'lt' | 'le' | 'eq' | 'and' | 'or' | 'not' | 'finite' | 'select';
export type Bitwise = 'xor' | 'shl' | 'shr';

/** Nodes that have the value of their first argument, and differ only in how they are differentiated. */
export type Alias = 'variable' | 'frozen' | 'linearised' | 'call';

export type Op =
  | Arithmetic
  | Logic
  | Bitwise
  | Alias
  | 'constant'
  | 'symbol'
  | 'deferred'
  | 'argument'
  | 'anyLane'
  | 'unit'
  | 'lane'
  | 'toReal'
  | 'toInt'
  | 'load'
  | 'read'
  | 'carry'
  | 'result';

/** A function of one variable whose derivative is cheaper or more stable than that of its expansion. */
export interface SpecialFunction {
  expand(x: Node): Node;
  slope(x: Node, value: Node): Node;
}

export interface Node {
  /** Arguments always have smaller ids than their users. */
  readonly id: number;
  readonly op: Op;
  readonly type: Type;
  readonly args: readonly Node[];
  /** The outermost scope in which the node can be computed. */
  readonly scope: Scope;
  /** The number that a `constant` holds. */
  readonly value?: number;
  /** The name of a `symbol` or an `argument`. */
  readonly name?: string;
  /** The function that a `call` applies. */
  readonly special?: SpecialFunction;
  /** Builds a `deferred` node once its arguments are in a kernel. */
  readonly build?: (args: readonly Node[]) => Node;
  /** Of a `carry`: its value in the next round, and the node that stands for it after its scope. */
  next?: Node;
  result?: Node;
  /**
   * The interned nodes whose newest argument is this one, kept here so that a dropped graph is collected whole.
   * They form a tree, in which each bit of a hash leads on to `even` or to `odd`.
   */
  users?: Node;
  even?: Node;
  odd?: Node;
  /** The last search that came across it. */
  search: number;
}

export interface Write {
  readonly index: Node;
  readonly value: Node;
}

export type SideEffect =
  | { readonly kind: 'write'; readonly write: Write }
  | { readonly kind: 'read'; readonly node: Node }
  | { readonly kind: 'scope'; readonly scope: Scope };

export interface Scope {
  readonly kind: 'outside' | 'kernel' | 'loop' | 'branch';
  readonly parent?: Scope;
  readonly depth: number;
  /** Reads, writes and inner scopes, in program order. */
  readonly effects: SideEffect[];
  /** A loop tests it before each round; a branch tests it once. */
  condition?: Node;
  /** Set on a loop over steps whose rounds may run at once. Beside its index, it carries only sums, as `sumInParts` does. */
  isIndependent?: boolean;
}

/** The scope of constants and symbols, which belong to no kernel. */
export const OUTSIDE: Scope = { kind: 'outside', depth: 0, effects: [] };

let nextId = 0;

type Extras = Partial<Pick<Node, 'scope' | 'value' | 'name' | 'special' | 'build'>>;

const NO_EXTRAS: Extras = {};
const NO_ARGUMENTS: readonly Node[] = [];

export function createNode(op: Op, type: Type, args: readonly Node[], extras: Extras = NO_EXTRAS): Node {
  let scope = extras.scope ?? OUTSIDE;
  for (let k = 0; !extras.scope && k < args.length; k++) if (args[k].scope.depth > scope.depth) scope = args[k].scope;
  const { value, name, special, build } = extras;
  return {
    id: nextId++,
    op,
    type,
    args,
    scope,
    value,
    name,
    special,
    build,
    next: undefined,
    result: undefined,
    users: undefined,
    even: undefined,
    odd: undefined,
    search: 0,
  };
}

const isSameNumber = (a: number, b?: number): boolean => a === b || Object.is(a, b);

function isMadeOf(node: Node, op: Op, args: readonly Node[]): boolean {
  if (node.op !== op) return false;
  for (let k = 0; k < args.length; k++) {
    const own = node.args[k];
    if (own !== args[k] && (own.op !== 'constant' || !isSameNumber(own.value!, args[k].value))) return false;
  }
  return true;
}

/** The one node with this operation and these arguments, which is what removes common subexpressions. */
export function intern(op: Op, type: Type, args: readonly Node[], extras?: Extras): Node {
  let hash = op.length;
  let owner: Node | undefined;
  for (let k = 0; k < args.length; k++) {
    const arg = args[k];
    if (arg.op !== 'constant' && (!owner || arg.id > owner.id)) owner = arg;
    hash = (31 * hash + (arg.op === 'constant' ? arg.value! * 1021 : arg.id)) & 0xffffff;
  }
  if (!owner) return createNode(op, type, args, extras);
  let node = (owner.users ??= createNode(op, type, args, extras));
  for (; !isMadeOf(node, op, args); hash >>= 1)
    node =
      hash & 1 ? (node.odd ??= createNode(op, type, args, extras)) : (node.even ??= createNode(op, type, args, extras));
  return node;
}

export function constant(value: number, type: Type = 'real'): Node {
  return createNode('constant', type, NO_ARGUMENTS, { value: type === 'int' ? value >>> 0 : value });
}

/** A placeholder, to be replaced by `substitute` or given values by `evaluate`. */
export function symbol(name: string): Node {
  return createNode('symbol', 'real', [], { name });
}

export function isAlias(node: Node): boolean {
  return node.op === 'variable' || node.op === 'frozen' || node.op === 'linearised' || node.op === 'call';
}

let lastSearch = 0;

/** Every node that `roots` reach through `inputsOf`, arguments before their users. `inputsOf` must make no such search itself. */
export function reachable(
  roots: Iterable<Node>,
  inputsOf: (node: Node) => readonly Node[] = (node) => node.args,
): Node[] {
  const [search, found] = [++lastSearch, [] as Node[]];
  for (let k = 0, inputs: readonly Node[] = [...roots]; ; inputs = inputsOf(found[k++])) {
    if (search !== lastSearch) throw new Error('A search of the graph was begun within another');
    for (let j = 0; j < inputs.length; j++) {
      if (inputs[j].search !== search) found.push(inputs[j]);
      inputs[j].search = search;
    }
    if (k === found.length) return byId(found);
  }
}

/** Numbers are sorted natively, so each stands for an id and a place in the list. */
function byId(nodes: Node[]): Node[] {
  const count = nodes.length;
  if (count < 32) return nodes.sort((a, b) => a.id - b.id);
  const keys = new Float64Array(count);
  for (let k = 0; k < count; k++) keys[k] = nodes[k].id * count + k;
  keys.sort();
  return nodes.map((_, k) => nodes[keys[k] % count]);
}
