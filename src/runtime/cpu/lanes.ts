/** What a printer that runs lanes in step must know of a kernel. */
import type { Node } from '../../ir/graph.js';
import { NodeMap, type NodeSet } from '../../ir/node-map.js';
import type { OrderedKernel } from '../../ir/schedule.js';

/** The nodes whose value may differ between lanes. Control flow on the others needs no masks. `given` are known to. */
export function varyingNodes({ nodes, carries, isReadLater }: OrderedKernel, given: readonly Node[] = []): NodeSet {
  const varying = NodeMap.over<true>(nodes);
  for (const node of given) varying.set(node, true);
  const isVarying = (node: Node): boolean => varying.has(node);
  const varies = (node: Node): boolean => {
    if (node.name === 'sequence' || node.op === 'read') return true;
    if (node.op === 'anyLane') return false;
    if (node.op === 'call') return varying.has(node.args[0]);
    if (node.args.some(isVarying)) return true;
    // Lanes that leave a scope at different times leave it with different values.
    return (
      node.op === 'carry' && (varying.has(node.next!) || (varying.has(node.scope.condition!) && isReadLater(node)))
    );
  };
  // Only a carry can depend on a later node, so the search ends when a sweep has missed none.
  const isNew = (node: Node): boolean => !varying.has(node) && varies(node);
  do nodes.forEach((node) => isNew(node) && varying.set(node, true));
  while (carries.some(isNew));
  return varying;
}

/** Whether a lane that has left the carry's scope must keep its value while the others go on. */
export const keepsLanes = (carry: Node, varying: NodeSet, { isReadLater }: OrderedKernel): boolean =>
  varying.has(carry) && (carry.type !== 'real' || isReadLater(carry));
