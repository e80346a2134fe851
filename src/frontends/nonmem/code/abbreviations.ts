/** $ABBREVIATED: replacements in the code, declared arrays, and PROTECT. */
import { InputError } from '../../../errors.js';
import { listOf } from '../../../math/lists.js';
import { STREAM_LIMITS } from '../limits.js';
import { abbreviates, refusal } from '../records/options.js';
import type { Line, StreamRecord } from '../records/split.js';
import { tokensOf, type Token } from './lexer.js';

interface Replacement {
  readonly from: readonly string[];
  readonly to: readonly Token[];
}

export interface Abbreviations {
  readonly replacements: Replacement[];
  /** For a name such as ETA(OCC): the subscript that each value of the item selects, from 1. A 0 selects none. */
  readonly selections: Map<string, readonly number[]>;
  /** The declared variables, with the cells of each array. */
  readonly declared: Map<string, number>;
  readonly integers: Set<string>;
  protects: boolean;
}

/** 4,7 or ,4 TO 9 BY 2 or 4:9. */
function subscriptsIn(text: string, line: Line): number[] {
  return text
    .split(',')
    .filter((part) => part.trim())
    .flatMap((part) => {
      const match = /^ *(\d+) *(?:(?::|TO) *(\d+) *(?:BY *-?([1-9]\d*))?)? *$/.exec(part);
      const [from, to, step] = [Number(match?.[1]), Number(match?.[2] ?? match?.[1]), Number(match?.[3] ?? 1)];
      if (!(Math.max(from, to) <= STREAM_LIMITS.values))
        throw new InputError('this is no list of subscripts', line.place, 'Write it like THETA(SEX)=THETA(4,7).');
      return listOf(Math.floor(Math.abs(to - from) / step) + 1, (k) => from + Math.sign(to - from) * k * step);
    });
}

const SIDE = String.raw`"[^"]*"|'[^']*'|(?:[^\s=(]|\([^)]*\))+`;
const REPLACE = new RegExp(String.raw`\bREPL?A?C?E?\s*=?\s*(${SIDE})\s*=\s*(${SIDE})`, 'gi');

function addReplacement(
  found: Abbreviations,
  left: string,
  right: string,
  line: Line,
  isItem: (name: string) => boolean,
): void {
  const tokens = (code: string): Token[] =>
    tokensOf({ ...line, code }).map((token) => ({ ...token, place: line.place }));
  const add = (from: string, to: string): void =>
    void found.replacements.push({ from: tokens(from).map(({ text }) => text), to: tokens(to) });
  const [, array, inside] = /^(THETA|ETA|EPS) *\((.*)\)$/.exec(left) ?? [];
  const [, other, list] = /^(THETA|ETA|EPS) *\((.*(?:[,:]|TO).*)\)$/.exec(right) ?? [];
  if (!array || array !== other) return add(left, right);
  const [names, subscripts] = [inside.split(/[,:]/).map((name) => name.trim()), subscriptsIn(list, line)];
  if (names.length === 1 && isItem(names[0])) return void found.selections.set(`${array}(${names[0]})`, subscripts);
  // THETA(SEX_CL,SEX_V) takes the subscripts in turn for each value of SEX.
  const item = names[0].split('_').find(isItem);
  if (item && subscripts.length > names.length && subscripts.length % names.length === 0)
    return names.forEach((name, k) => {
      const key = `${array}_${name}`;
      add(`${array}(${name})`, `${key}(${item})`);
      found.selections.set(
        `${key}(${item})`,
        subscripts.filter((_, j) => j % names.length === k),
      );
    });
  if (names.length !== subscripts.length)
    throw new InputError(`REPLACE has ${names.length} names for ${subscripts.length} subscripts`, line.place);
  names.forEach((name, k) => add(`${array}(${name})`, `${array}(${subscripts[k]})`));
}

function addDeclarations(found: Abbreviations, code: string, line: Line): void {
  for (const [, kind, name, sizes] of code.matchAll(/(?:\b(INTEGER|DOWHILE)\s+)?([A-Z]\w*) *(?:\(([^)]*)\))?/g)) {
    const cells = (sizes ?? '1').split(',').reduce((total, size) => total * Number(size), 1);
    if (!Number.isInteger(cells) || cells < 1)
      throw new InputError(`the size of ${name} must be a whole number`, line.place);
    found.declared.set(name, cells);
    if (kind === 'INTEGER') found.integers.add(name);
  }
}

export function readAbbreviations(
  records: readonly StreamRecord[],
  isItem: (name: string) => boolean,
  ignored: Set<string>,
): Abbreviations {
  const found: Abbreviations = {
    replacements: [],
    selections: new Map(),
    declared: new Map(),
    integers: new Set(),
    protects: false,
  };
  for (const { lines } of records) {
    let declares = false;
    for (const line of lines) {
      const bare = (side: string): string => side.replace(/^(["'])(.*)\1$/, '$2');
      const rest = line.code
        .toUpperCase()
        .replace(
          REPLACE,
          (_, left: string, right: string) => (addReplacement(found, bare(left), bare(right), line, isItem), ''),
        );
      const [options, ...declarations] = declares ? ['', rest] : rest.split(/\bDECL?A?R?E?\b/);
      declares = declarations.length > 0;
      for (const code of declarations) addDeclarations(found, code.replace(/\bDECLARE\b/g, ''), line);
      for (const [, name] of options.matchAll(/([A-Z]\w*)(?: *= *\S+)?/g)) {
        if (abbreviates(name, 'FUNCTION', 'VECTOR')) throw refusal(`${name} declares a user subroutine`, line.place);
        if (abbreviates(name, 'REPLACE'))
          throw new InputError('REPLACE needs two sides', line.place, 'Write it like REPLACE THETA(CL)=THETA(1).');
        if (abbreviates(name, 'PROTECT')) found.protects = true;
        else ignored.add(name);
      }
    }
  }
  return found;
}

/** Each replacement is made once, in the order of the records. */
export function withReplacements(statement: readonly Token[], { replacements }: Abbreviations): readonly Token[] {
  return replacements.reduce((tokens, { from, to }) => {
    const replaced: Token[] = [];
    for (let k = 0; k < tokens.length; k++) {
      if (from.length === 0 || !from.every((text, j) => tokens[k + j]?.text === text)) replaced.push(tokens[k]);
      else {
        for (const token of to) replaced.push({ ...token, place: tokens[k].place });
        k += from.length - 1;
      }
      if (replaced.length > STREAM_LIMITS.statements)
        throw new InputError('the replacements make this line too long', statement[0].place);
    }
    return replaced;
  }, statement);
}
