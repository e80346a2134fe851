// The build rewrites the source for Node, so most tests never run what it makes.
import { expect, test } from 'vitest';
import { withEmptySpreads } from '../../scripts/build/spreads.js';

test('an object that starts with a spread gets an empty one first, and has the same entries in the same order', () => {
  const text = '({ ...a, c: { /* inner */ ...b, x: 3 }, ...undefined })';
  const rewritten = withEmptySpreads(text);
  expect(rewritten.split('...[],')).toHaveLength(3);
  const entriesOf = (code) => JSON.stringify(new Function('a', 'b', `return ${code}`)({ z: 1, c: 0 }, { x: 1, y: 2 }));
  expect(entriesOf(rewritten)).toBe('{"z":1,"c":{"x":3,"y":2}}');
  expect(entriesOf(rewritten)).toBe(entriesOf(text));
});

test.each([
  'const copy = { ...a };',
  'const later = { b, ...a };',
  'const { ...rest } = a;',
  'const text = "{ ...a, b }" + `{ ...a, b }`; // { ...a, b }',
  'const list = [...a, b];',
])('leaves %s as it is', (text) => expect(withEmptySpreads(text)).toBe(text));
