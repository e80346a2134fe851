/** How long each value needs its local. */
import type { Node } from '../../ir/graph.js';
import { resolve, type Instruction, type ScopeCode } from '../../ir/schedule.js';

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
