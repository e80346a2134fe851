/** Computes terms on the host, one record after another. */
import { ARITHMETIC, memoriesOf, partsOf, type Carried, type Term, type TermOperator } from './term.js';

/** A leaf's value on each row, or its one value. */
export type LeafValues = (leaf: Term) => ArrayLike<number> | number;

/** Each root on each row. As in NONMEM, what a variable holds is carried on from one subject to the next. */
export function interpret(
  roots: readonly Term[],
  carried: ReadonlyMap<string, Carried>,
  rowCount: number,
  leafValues: LeafValues,
): Float64Array[] {
  const memories = memoriesOf(roots, carried).map((leaf) => ({ leaf, ...carried.get(leaf.key as string)! }));
  const parts = partsOf([...roots, ...memories.map(({ next }) => next)]);
  const slots = new Map(parts.map((term, slot) => [term, slot]));
  const values = new Float64Array(parts.length);
  const columns: { slot: number; cells: ArrayLike<number> }[] = [];
  const steps = parts.flatMap((term, slot) => {
    const [a, b = a, c = a] = term.args.map((arg) => slots.get(arg)!);
    if (term.args.length > 0) return { slot, apply: ARITHMETIC[term.kind as TermOperator], a, b, c };
    const cells =
      term.kind === 'number'
        ? (term.key as number)
        : term.kind === 'memory'
          ? carried.get(term.key as string)!.first
          : leafValues(term);
    if (typeof cells === 'number') values[slot] = cells;
    else columns.push({ slot, cells });
    return [];
  });
  const [outputs, sources, targets] = [roots, memories.map(({ next }) => next), memories.map(({ leaf }) => leaf)].map(
    (terms) => terms.map((term) => slots.get(term)!),
  );
  const [results, kept] = [roots.map(() => new Float64Array(rowCount)), new Float64Array(memories.length)];
  for (let row = 0; row < rowCount; row++) {
    for (const { slot, cells } of columns) values[slot] = cells[row];
    for (const { slot, apply, a, b, c } of steps) values[slot] = apply(values[a], values[b], values[c]);
    for (let k = 0; k < outputs.length; k++) results[k][row] = values[outputs[k]];
    for (let k = 0; k < sources.length; k++) kept[k] = values[sources[k]];
    for (let k = 0; k < targets.length; k++) values[targets[k]] = kept[k];
  }
  return results;
}
