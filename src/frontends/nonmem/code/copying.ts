/**
 * NONMEM fills its tables in two passes of their own: with COMACT 1 and every ETA at 0, then with COMACT 2 and each
 * subject's ETAs. A variable that a block for COMACT assigns keeps, on each row, what the pass before gave it there.
 */
import type { Stream } from '../stream.js';
import { assignedIn } from './block.js';
import { mentions, type Statement } from './parser.js';

export interface Copying {
  /** The value of COMACT. */
  readonly pass: 1 | 2;
  readonly saves: (name: string) => boolean;
}

/** A pass reads what the one before saved as an item with this ending, which no label of $INPUT can have. */
export const SAVED = '.saved';

const copyingBlocksIn = (statements: readonly Statement[]): Statement[] =>
  statements.flatMap((statement) => {
    if (statement.kind !== 'if') return [];
    return statement.branches.some(({ condition }) => condition && mentions(condition, 'COMACT'))
      ? [statement]
      : statement.branches.flatMap(({ body }) => copyingBlocksIn(body));
  });

/** Whether a variable, or a cell such as COM(1), is saved between the passes. */
export function savesOf({ code }: Stream): (name: string) => boolean {
  const saved = assignedIn(copyingBlocksIn(Object.values(code).flatMap(({ statements }) => statements)));
  return (name) => saved.has(name.replace(/\(.*/, '()'));
}
