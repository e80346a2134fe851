/** Forward-mode automatic differentiation, through loops and branches. */
import { createCarry } from './control.js';
import { reachable, type Node } from './graph.js';
import { NodeMap } from './node-map.js';
import { add, div, frozen, gt, is, lt, mul, neg, ONE, select, sub, ZERO } from './ops.js';

const NONE: readonly Node[] = [];

/** The nodes whose change changes `node` smoothly. */
function smoothInputs(node: Node): readonly Node[] {
  if (node.type !== 'real') return NONE;
  switch (node.op) {
    case 'frozen':
    case 'floor':
    case 'toReal':
    case 'load':
    case 'read':
    case 'unit':
      return NONE;
    case 'call':
      return [node.args[1]];
    case 'carry':
      return [node.args[0], node.next!];
    default:
      return node.args;
  }
}

/**
 * The derivative of x * (1 / y), which is how those of logarithms and quotients are written. The derivative of 1 / y
 * alone overflows where y has almost decayed to 0, while that of the product is ordinary.
 */
function ofQuotient(node: Node, x: Node, inverse: Node, d: (node: Node) => Node): Node | undefined {
  if (inverse.op !== 'div' || !is(inverse.args[0], 1) || inverse.scope.depth < node.scope.depth) return undefined;
  const y = inverse.args[1];
  return y.op === 'exp' ? undefined : mul(sub(d(x), mul(node, d(y))), inverse);
}

function chainRule(node: Node, d: (node: Node) => Node): Node {
  const { 0: a, 1: b, 2: c } = node.args;
  switch (node.op) {
    case 'add':
      return add(d(a), d(b));
    case 'sub':
      return sub(d(a), d(b));
    case 'neg':
      return neg(d(a));
    case 'mul':
      if (a === b) return mul(mul(a, d(a)), 2);
      return ofQuotient(node, a, b, d) ?? ofQuotient(node, b, a, d) ?? add(mul(d(a), b), mul(a, d(b)));
    case 'div':
      // A positive parameter is an exponential, which cancels from its own relative change.
      if (b.op === 'exp') return sub(mul(d(a), div(1, b)), mul(node, d(b.args[0])));
      return mul(sub(d(a), mul(node, d(b))), div(1, b));
    case 'exp':
      return mul(node, d(a));
    case 'log':
      return mul(d(a), div(1, a));
    case 'sqrt':
      // Where the root is 0 for every parameter value, as before the first dose, the derivative is 0 and not 0/0.
      return mul(d(a), select(gt(node, 0), div(0.5, node), 0));
    case 'abs':
      return select(lt(a, 0), neg(d(a)), d(a));
    case 'min':
      return select(lt(b, a), d(b), d(a));
    case 'max':
      return select(lt(a, b), d(b), d(a));
    case 'select':
      return select(a, d(b), d(c));
    case 'variable':
      return d(a);
    case 'linearised':
      return frozen(d(a));
    case 'call':
      return mul(node.special!.slope(b, node), d(b));
    case 'result':
      return d(a).result!;
    default:
      throw new Error(`No derivative of ${node.op}`);
  }
}

/**
 * Derivatives with respect to one `variable` or `symbol`. A loop gains a carried tangent for each value that depends
 * on it. Loops that were open when the variable was made are constants to it.
 */
export class Differentiator {
  private readonly tangents: NodeMap<Node>;
  private readonly firstId: number;

  /** A list gives several variables, each with its rate of change. `given` has derivatives that were found otherwise. */
  constructor(
    wrt: Node | readonly (readonly [Node, Node])[],
    private readonly given?: (node: Node) => Node | undefined,
  ) {
    const rates = 'op' in wrt ? [[wrt, ONE]] : wrt;
    this.firstId = Math.min(...rates.map(([{ id }]) => id));
    this.tangents = new NodeMap(this.firstId);
    for (const [variable, rate] of rates) this.tangents.set(variable, rate);
  }

  /** The derivative of a node that `of` has come across. */
  known(node: Node): Node | undefined {
    return this.tangents.get(node);
  }

  of(roots: readonly Node[]): Node[] {
    const { tangents, firstId, given } = this;
    // The rules for quotients look past their arguments, so a given derivative must be there for any node.
    const found = (node: Node): Node | undefined => (node.id < firstId ? ZERO : (tangents.get(node) ?? given?.(node)));
    const isNew = (node: Node): boolean => !found(node);
    const nodes = reachable(roots, (node) => (isNew(node) ? smoothInputs(node) : NONE)).filter(isNew);
    const d = (node: Node): Node => found(node) ?? ZERO;

    // Until its derivative is made, a node that moves has that of a variable. Only a carry can depend on a later node.
    const moves = (node: Node): boolean => d(node) !== ZERO;
    const startsToMove = (node: Node): boolean => !tangents.has(node) && smoothInputs(node).some(moves);
    const carries = nodes.filter(({ op }) => op === 'carry');
    do nodes.forEach((node) => startsToMove(node) && tangents.set(node, ONE));
    while (carries.some(startsToMove));

    nodes.forEach((node) => {
      if (!tangents.has(node)) tangents.set(node, ZERO);
      else tangents.set(node, node.op === 'carry' ? createCarry(node.scope, d(node.args[0])) : chainRule(node, d));
    });
    for (const carry of carries) if (moves(carry)) d(carry).next = d(carry.next!);
    return roots.map(d);
  }
}

/** result[i][k] is the derivative of outputs[i] with respect to variables[k]. */
export function jacobian(outputs: readonly Node[], variables: readonly Node[]): Node[][] {
  const columns = variables.map((wrt) => new Differentiator(wrt).of(outputs));
  return outputs.map((_, i) => columns.map((column) => column[i]));
}

export interface Derivatives {
  readonly gradient: Node[];
  readonly hessian: Node[][];
}

/** The gradient of `output`, and the Hessian of `curved`. The two share their first-order tangents. */
export function secondOrder(output: Node, variables: readonly Node[], curved: Node = output): Derivatives {
  const directions = variables.map((wrt) => new Differentiator(wrt));
  const first = directions.map((direction) => direction.of([output, curved]));
  const lower = directions.map((direction, j) => direction.of(first.slice(0, j + 1).map((pair) => pair[1])));
  return {
    gradient: first.map((pair) => pair[0]),
    hessian: lower.map((_, j) => lower.map((_, k) => (k <= j ? lower[j][k] : lower[k][j]))),
  };
}
