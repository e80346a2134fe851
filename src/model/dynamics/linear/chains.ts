/** Finds the transit chains of a linear system: runs of states that pass all that they lose to the next, at one rate. */
import type { Matrix } from '../../../ir/algebra.js';
import type { Node } from '../../../ir/graph.js';
import { is, neg } from '../../../ir/ops.js';
import { remainderOf } from './monomials.js';

/** A shorter run costs less as ordinary states. */
const SHORTEST = 3;

const isEqual = (a: Node, b: Node): boolean => a === b || remainderOf(a, [b])?.value === 0;

/** `states` are in no cycle, and each comes after those that feed it. */
export function chainsOf(matrix: Matrix, states: readonly number[]): number[][] {
  const runs: number[][] = [];
  for (const i of states) {
    const rate = neg(matrix[i][i]);
    const feeders = matrix[i].flatMap((feed, j) => (j === i || is(feed, 0) ? [] : [j]));
    const [j] = feeders;
    const follows = feeders.length === 1 && isEqual(rate, matrix[i][j]) && isEqual(rate, neg(matrix[j][j]));
    const run = follows ? runs.find((own) => own.at(-1) === j) : undefined;
    if (run) run.push(i);
    else runs.push([i]);
  }
  return runs.filter(({ length }) => length >= SHORTEST);
}
