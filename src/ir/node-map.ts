import type { Node } from './graph.js';

/**
 * A map from nodes that were made at about the same time, as those of a kernel are. It is a list by their ids, which is
 * several times quicker than a `Map` of objects. It holds no node that is older than `firstId`.
 */
export class NodeMap<T> {
  private items: (T | undefined)[];

  /** `size` is how many ids it is expected to span. */
  constructor(
    private readonly firstId: number,
    size: number = 0,
  ) {
    this.items = new Array<T | undefined>(size);
  }

  /** An empty map for all of these nodes but the constants. They are in the order of their ids. */
  static over<T>(nodes: readonly Node[]): NodeMap<T> {
    const first = nodes.find(({ op }) => op !== 'constant');
    return first ? new NodeMap(first.id, nodes[nodes.length - 1].id + 1 - first.id) : new NodeMap(0);
  }

  get({ id }: Node): T | undefined {
    const index = id - this.firstId;
    return index >= 0 && index < this.items.length ? this.items[index] : undefined;
  }

  has(node: Node): boolean {
    return this.get(node) !== undefined;
  }

  set({ id }: Node, value: T): void {
    const index = id - this.firstId;
    if (index >= this.items.length) this.items = this.items.concat(new Array<T | undefined>(index + 1));
    this.items[index] = value;
  }
}

export type NodeSet = NodeMap<true>;
