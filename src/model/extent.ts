import type { Place } from '../errors.js';
import type { Expression } from './expression.js';

const placesIn = (expression: Expression): Place[] => [
  expression.place,
  ...(expression.kind === 'operation' ? expression.args.flatMap(placesIn) : []),
];

/** The whole of an expression on the line of its own place, which marks only its operator or name. */
export function extentOf(expression: Expression): Place {
  const { place } = expression;
  const { text, line } = place;
  if (text === undefined || place.column === undefined) return place;
  const own = placesIn(expression).filter((part) => part.line === line && part.column !== undefined);
  let start = Math.min(...own.map(({ column }) => column! - 1));
  let end = Math.max(...own.map(({ column, length = 1 }) => column! - 1 + length));
  // Brackets have no places, so the stretch grows until they balance.
  let [open, unopened] = [0, 0];
  for (let k = start; k < text.length && (k < end || open > 0 || /^\s*\(/.test(text.slice(k))); k++) {
    if (text[k] === '(') open++;
    else if (text[k] === ')' && open > 0) open--;
    else if (text[k] === ')') unopened++;
    end = Math.max(end, k + 1);
  }
  while (unopened > 0 && start > 0) if (text[--start] === '(') unopened--;
  return { ...place, column: start + 1, length: end - start };
}

/** An expression as it is written, as far as it stands on one line. */
export function textOf(expression: Expression): string {
  const { text = '', column = 1, length } = extentOf(expression);
  return text.slice(column - 1, column - 1 + (length ?? text.length)).trim();
}
