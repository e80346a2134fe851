/** Writes a variant as the user's own text with a few lines changed. */
import type { Keyed, Relation, Target } from '../relations.js';

export interface Written {
  readonly text: string;
  /** The name in that text of each key that has another there. */
  readonly names: ReadonlyMap<string, string>;
}

export interface Writer {
  /** The names that the model uses, in lower case. */
  readonly taken: ReadonlySet<string>;
  /** The blocks of correlated effects that it has. */
  readonly blocks: readonly (readonly string[])[];
  /** These refuse a name that cannot be used so. */
  targetOf(name: string): Target;
  columnOf(name: string): string;
  effectOf(name: string): { readonly start: number; readonly isWritten: boolean };
  requireCorrelatable(name: string): void;
  /** `absent` are the random effects that the text has and the variant lacks. What is new starts at `starts`, or else at 0. */
  write(relations: readonly Relation[], absent: readonly string[], starts?: Keyed): Written;
}

/** Replaces the text between two places. Lines and columns count from 1. */
export interface Edit {
  readonly from: { readonly line?: number; readonly column?: number };
  readonly to?: Edit['from'];
  readonly text: string;
}

export const END_OF_LINE = Infinity;

/** New lines end as the text's own do. Edits at one place keep their order. */
export function edited(text: string, edits: readonly Edit[]): string {
  const breaks = [...text.matchAll(/\r\n|\r|\n/g)];
  const offsetOf = ({ line, column }: Edit['from']): number => {
    const before = breaks[line! - 2];
    return Math.min(
      (before ? before.index + before[0].length : 0) + column! - 1,
      breaks[line! - 1]?.index ?? text.length,
    );
  };
  let [result, done] = ['', 0];
  for (const { from, to = from, text: own } of edits.toSorted((a, b) => offsetOf(a.from) - offsetOf(b.from))) {
    result += text.slice(done, offsetOf(from)) + own.replaceAll('\n', breaks[0]?.[0] ?? '\n');
    done = Math.max(done, offsetOf(to));
  }
  return result + text.slice(done);
}

/** A starting value, which needs few digits. */
export const short = (value: number = 0, [low, high]: readonly number[] = [-Infinity, Infinity]): number =>
  Math.min(high, Math.max(low, Number(value.toPrecision(3))));

/** The wanted name, or the first like it that is free. `taken` gains it. */
export function freeName(wanted: string, taken: Set<string>): string {
  let name = wanted;
  for (let k = 2; taken.has(name.toLowerCase()); k++) name = `${wanted}_${k}`;
  taken.add(name.toLowerCase());
  return name;
}
