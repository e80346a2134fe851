/** The values of terms that the data decide, on each row of a data set. */
import type { Items } from '../../../data/nonmem/items.js';
import { interpret } from '../terms/interpret.js';
import { isKnown, leavesOf, type Carried, type Term } from '../terms/term.js';

/** How to compute a derived column from the items. */
export interface Recipe {
  readonly term: Term;
  readonly carried: ReadonlyMap<string, Carried>;
}

export class RowData {
  private readonly columns = new Map<string, Float64Array>();
  private readonly constancy = new Map<string, boolean>();

  constructor(
    readonly items: Items,
    readonly classes: number,
    readonly recipes: Map<string, Recipe> = new Map(),
  ) {}

  get rowCount(): number {
    return this.items.table.rowCount;
  }

  column(name: string): Float64Array {
    const recipe = this.recipes.get(name);
    if (!recipe) return this.items.values(name);
    if (!this.columns.has(name))
      this.columns.set(
        name,
        interpret([recipe.term], recipe.carried, this.rowCount, ({ key }) => this.column(key as string))[0],
      );
    return this.columns.get(name)!;
  }

  /** A new column, under a name like `wanted` that no other has. */
  derive(wanted: string, recipe: Recipe): Term {
    const stem = wanted.replace(/\W+_?/g, '_').replace(/_+$/, '');
    const isTaken = (name: string): boolean =>
      name === 'T' ||
      [...this.recipes.keys(), ...this.items.layout.items.flatMap(({ labels }) => labels)].some(
        (other) => other.toUpperCase() === name.toUpperCase(),
      );
    let name = stem;
    for (let count = 2; isTaken(name); count++) name = `${stem}_${count}`;
    this.recipes.set(name, recipe);
    return recipe.term.graph.leaf('item', name);
  }

  /** A column of given values, which cannot be computed for other data. */
  provide(wanted: string, values: Float64Array, like: Term): Term {
    const leaf = this.derive(wanted, { term: like.graph.number(NaN), carried: new Map() });
    this.columns.set(leaf.key as string, values);
    return leaf;
  }

  /** On each row, for a class from 1. */
  values(term: Term, inClass: number = 1): Float64Array {
    return interpret([term], new Map(), this.rowCount, ({ kind, key }) =>
      kind === 'class' ? inClass : this.column(key as string),
    )[0];
  }

  /** For each class and then each subject. Undefined unless every column that the term reads has one value for each subject. */
  bySubject(term: Term): Float64Array | undefined {
    if (!isKnown(term) || !leavesOf([term], 'item').every(({ key }) => this.isConstant(key as string)))
      return undefined;
    const firsts = this.items.starts.subarray(0, -1);
    const cells = new Float64Array(firsts.length * this.classes);
    return interpret([term], new Map(), cells.length, ({ kind, key }) => {
      const column = kind === 'class' ? undefined : this.column(key as string);
      return cells.map((_, k) => (column ? column[firsts[k % firsts.length]] : 1 + Math.floor(k / firsts.length)));
    })[0];
  }

  private isConstant(name: string): boolean {
    if (!this.constancy.has(name)) {
      const counter = this.items.values('NDREC');
      this.constancy.set(
        name,
        this.column(name).every((value, row, all) => counter[row] === 1 || value === all[row - 1]),
      );
    }
    return this.constancy.get(name)!;
  }
}
