// Node 20 gives each object that `{ ...a, b }` makes a hidden class of its own. That takes 20 times as long as it should,
// and slows all code that reads the object. Only a spread in first place does so, and an empty one before it changes no value.
import { readFileSync } from 'node:fs';
import ts from 'typescript';

export function withEmptySpreads(text) {
  if (!text.includes('...')) return text;
  const places = [];
  const visit = (node) => {
    if (ts.isObjectLiteralExpression(node) && node.properties.length > 1 && ts.isSpreadAssignment(node.properties[0]))
      places.push(node.properties.pos);
    ts.forEachChild(node, visit);
  };
  visit(ts.createSourceFile('', text, ts.ScriptTarget.Latest));
  // esbuild would remove `...{}`.
  return [0, ...places].map((from, k) => text.slice(from, places[k])).join('...[],');
}

/** Several bundles hold each file. */
const rewritten = new Map();

export const quickSpreads = {
  name: 'quick-spreads',
  setup({ onLoad }) {
    onLoad({ filter: /\.ts$/ }, ({ path }) => {
      if (!rewritten.has(path)) rewritten.set(path, withEmptySpreads(readFileSync(path, 'utf8')));
      return { contents: rewritten.get(path), loader: 'ts' };
    });
  },
};
