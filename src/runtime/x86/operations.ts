/** A kernel as a list of operations on vectors that have no registers yet. */
import type { Address, Operand } from './encoding.js';

/** A place in memory, with the operation that fills it if that is needed only for its sake. */
export interface Word extends Address {
  readonly source?: Operation;
}

export class Vector {
  /** The places of the operations that read it, and half a place later, of those that assign to it. */
  readonly events: number[] = [];
  /** How many of the events have been printed. */
  past = 0;
  /** Whether a needed operation reads it, or assigns to it. */
  isUsed = false;
  register = -1;
  slot = -1;

  /** `depth` counts the loops around its definition. `home` is its place in memory, once it has one. */
  constructor(
    readonly depth: number,
    public home?: Word,
  ) {}
}

/**
 * A branch is a `fork`, which may jump past the body, and a `join`. A loop is a `top`, a `fork`, and a `back`, which
 * jumps to the top. A `fence` only keeps operations from moving across it.
 */
export type Flow = 'top' | 'fork' | 'join' | 'back' | 'fence';

export type Print = (result: number, a: Operand, b: Operand, c: Operand) => void;

const NONE: readonly never[] = [];

export class Operation {
  /** If given, the last input may be in memory, as a vector or where the processor can, as one element of this size. */
  element: number | undefined = undefined;
  commutes = false;
  /** About how many cycles its result takes. */
  latency = 1;
  /** A variable that takes the value of the only input. */
  target: Vector | undefined = undefined;
  /** The words that it reads, beside the homes of its inputs. */
  words: readonly (Word | number)[] = NONE;
  /** It reads or writes the work buffer, so it keeps its order among those that do. */
  isOrdered = false;
  /** It only ends the lives of values, so it is best done as soon as it can be. */
  isEager = false;
  flow: Flow | undefined = undefined;
  /** Values that must be alive here though it does not read them: a scope's variables, or what a loop's next round needs. */
  kept: readonly Vector[] = NONE;
  /** Unless this is set, it is left out if nothing uses its result or its word. */
  isNeeded = false;
  /** Its index in the list that is being worked on. */
  place = -1;

  constructor(
    readonly inputs: readonly Vector[],
    readonly print?: Print,
    readonly result?: Vector,
  ) {}
}

/** Calls `visit` with each operation that fills a word which this one reads. */
export function visitSources({ inputs, words }: Operation, visit: (source: Operation) => void): void {
  for (let k = 0; k < inputs.length; k++) if (inputs[k].home?.source) visit(inputs[k].home!.source!);
  for (let k = 0; k < words.length; k++) if ((words[k] as Word).source) visit((words[k] as Word).source!);
}

export function withoutUnused(all: readonly Operation[]): Operation[] {
  const operations: Operation[] = [];
  const need = (source: Operation): void => void (source.isNeeded = true);
  for (let k = all.length - 1; k >= 0; k--) {
    const operation = all[k];
    const { inputs, result, target } = operation;
    if (!operation.isNeeded && !result?.isUsed) continue;
    for (let j = 0; j < inputs.length; j++) inputs[j].isUsed = true;
    if (target) target.isUsed = true;
    visitSources(operation, need);
    operations.push(operation);
  }
  operations.forEach((operation) => {
    if (operation.flow === 'back') operation.kept = operation.kept.filter(({ isUsed }) => isUsed);
  });
  return operations.reverse();
}
