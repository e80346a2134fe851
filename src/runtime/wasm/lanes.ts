/** What a printer that runs lanes in step must know of a kernel. */
import type { Node } from '../../ir/graph.js';
import { resolve, type Instruction, type OrderedKernel, type ScopeCode } from '../../ir/schedule.js';

/** The nodes whose value may differ between lanes. Control flow on the others needs no masks. */
export function varyingNodes({ nodes }: OrderedKernel): Set<Node> {
  const live = new Set(nodes);
  const varying = new Set<Node>();
  const isVarying = (node: Node): boolean => varying.has(node);
  const varies = (node: Node): boolean => {
    if (node.name === 'sequence' || node.op === 'read') return true;
    if (node.op === 'anyLane') return false;
    if (node.op === 'call') return varying.has(node.args[0]);
    if (node.args.some(isVarying)) return true;
    // Lanes that leave a scope at different times leave it with different values.
    return (
      node.op === 'carry' && (varying.has(node.next!) || (varying.has(node.scope.condition!) && live.has(node.result!)))
    );
  };
  // Only a carry can depend on a later node, so the search ends when a sweep has missed none.
  const carries = nodes.filter(({ op }) => op === 'carry');
  const isNew = (node: Node): boolean => !varying.has(node) && varies(node);
  do nodes.forEach((node) => isNew(node) && varying.add(node));
  while (carries.some(isNew));
  return varying;
}

export function visitUses(statement: Instruction, visit: (node: Node) => void): void {
  if (statement.kind === 'let') statement.node.args.forEach(visit);
  else if (statement.kind === 'write') [statement.write.index, statement.write.value].forEach(visit);
  else {
    const { scope, carries, head, body } = statement.block;
    visit(scope.condition!);
    for (const carry of carries) [carry, carry.args[0], carry.next!].forEach(visit);
    head.concat(body).forEach((inner) => visitUses(inner, visit));
  }
}

/** For each statement, the values of its own block that are not needed after it. */
export function lastUses(root: ScopeCode): Map<Instruction, Node[]> {
  const homes = new Map<Node, number>();
  const lasts = new Map<Node, Instruction | undefined>();
  /** The statement that is being visited at each depth. Past a block's last, there is none. */
  const open: (Instruction | undefined)[] = [];
  const use = (wanted: Node): void => {
    const node = resolve(wanted);
    const depth = homes.get(node);
    if (depth !== undefined) lasts.set(node, open[depth]);
  };
  const visit = ({ scope, carries, head, body }: ScopeCode, depth: number): void => {
    head.concat(body).forEach((statement) => {
      open[depth] = statement;
      if (statement.kind === 'let') homes.set(statement.node, depth);
      if (statement.kind !== 'block') return visitUses(statement, use);
      for (const carry of statement.block.carries) {
        homes.set(carry, depth);
        [carry, carry.args[0]].forEach(use);
      }
      visit(statement.block, depth + 1);
    });
    open[depth] = undefined;
    if (scope.condition) use(scope.condition);
    for (const carry of carries) use(carry.next!);
  };
  visit(root, 0);

  const ended = new Map<Instruction, Node[]>();
  lasts.forEach((statement, node) => {
    if (statement && !ended.get(statement)?.push(node)) ended.set(statement, [node]);
  });
  return ended;
}
