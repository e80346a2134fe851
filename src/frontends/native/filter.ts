/** Reads the condition that `--filter` gives. Its names are data columns and t. */
import type { Expression } from '../../model/expression.js';
import { parseExpression } from './parser.js';
import { resolver } from './resolve.js';
import { forbid, UseFinder } from './uses.js';

export function readFilter(text: string): { condition: Expression; usesTime: boolean } {
  const syntax = parseExpression(text, '--filter');
  const uses = new UseFinder(new Map(), new Map()).of(syntax);
  forbid(uses, ['memory', 'dose'], 'a filter', 'Use only data columns and t.');
  return {
    condition: resolver({ definitions: new Map(), variables: new Map() })(syntax),
    usesTime: uses.names.has('t'),
  };
}
