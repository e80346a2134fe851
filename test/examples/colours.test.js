import { StringStream } from '@codemirror/language';
import { expect, test } from 'vitest';
import { token } from '../../src/apps/workbench/tokens.ts';

function keywordsOf(line) {
  const [stream, found] = [new StringStream(line, 4, 2), []];
  for (; !stream.eol(); stream.start = stream.pos) if (token(stream) === 'keyword') found.push(stream.current());
  return found;
}

test.each([
  ['prior V_pop ~ lognormal(45, 0.1)', ['prior']],
  ['individual V ~ lognormal(8, 1) + within(occ, 0.2)', ['individual', 'within']],
  ['correlate V, within within occ', ['correlate', 'within']],
  ['prior = within + 2  # prior V_pop ~', []],
  ['individual prior ~ normal(0, 1)', ['individual']],
  ['observe y ~ normal(0, 1) where within and prior', ['observe', 'where', 'and']],
])("the workbench's keywords in %s", (line, keywords) => expect(keywordsOf(line)).toEqual(keywords));
