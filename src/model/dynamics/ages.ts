import type { Node } from '../../ir/graph.js';
import { add, sub } from '../../ir/ops.js';
import { replaced } from '../../ir/template.js';

/**
 * Computes each t - x, such as the time after a dose, as (origin - x) + sinceOrigin. Late in a study t moves in coarse
 * steps in f32, and a solver would shorten its own steps to follow them.
 */
export const withSmoothAges = (templates: readonly Node[], time: Node, origin: Node, sinceOrigin: Node): Node[] =>
  replaced(templates, (_, { op, args }) =>
    op === 'sub' && args[0] === time ? add(sub(origin, args[1]), sinceOrigin) : undefined,
  );
