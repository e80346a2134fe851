/** Which words of a model the editor colours. */
import type { StringStream } from '@codemirror/language';

const RESERVED = /^(individual|population|correlate|effects|observe|where|and|or|not|d\/dt)\b/;

/** These two are not reserved, so they are keywords only in "prior NAME ~", "+ within(" and "correlate a, b within". */
function isKeywordHere(word: string, before: string, after: string): boolean {
  const precedesName = /^\s+[\p{L}_]/u.test(after);
  if (word === 'prior') return precedesName && /^\s+\S+\s*(~|$)/.test(after) && before.trim() === '';
  const followsName = /[\p{L}\p{N}_]\s+$/u.test(before) && !/\b(where|and|or|not)\s+$/.test(before);
  return word === 'within' && (/^\s*\(/.test(after) || (followsName && precedesName));
}

export function token(stream: StringStream): string | null {
  if (stream.match(/^[#;].*/)) return 'comment';
  // The records of a NONMEM control stream.
  if (stream.match(/^\$[A-Z]+/i)) return 'keyword';
  if (stream.match(/^("[^"]*"|'[^']*')/)) return 'string';
  if (stream.match(/^(\d+\.?\d*|\.\d+)(e[+-]?\d+)?/i)) return 'number';
  if (stream.match(RESERVED)) return 'keyword';
  if (stream.match(/^[\p{L}_][\p{L}\p{N}_.]*/u)) {
    const { string: line, start, pos } = stream;
    if (isKeywordHere(stream.current(), line.slice(0, start), line.slice(pos))) return 'keyword';
    return stream.peek() === '(' ? 'typeName' : null;
  }
  stream.next();
  return null;
}
