/** A model in the making: its terms, which each step of the analysis rewrites. */
import type { Roots } from '../equations.js';
import { rewrite } from '../terms/build.js';
import { memoriesOf, partsOf, type Carried, type Term } from '../terms/term.js';

export class Draft {
  constructor(
    readonly roots: Roots,
    readonly carried: Map<string, Carried>,
  ) {}

  /** The names of the memories that the roots depend on. */
  get memories(): string[] {
    return memoriesOf(this.roots.values(), this.carried).map(({ key }) => key as string);
  }

  /** The roots, and the next value of each memory. */
  get outputs(): Term[] {
    return [...this.roots.values(), ...this.memories.map((name) => this.carried.get(name)!.next)];
  }

  get parts(): Term[] {
    return partsOf(this.outputs);
  }

  leaves(kind: Term['kind']): Term[] {
    return this.parts.filter((term) => term.kind === kind);
  }

  rewrite(replace: Parameters<typeof rewrite>[1]): void {
    const [names, memories] = [[...this.roots.keys()], this.memories];
    const copies = rewrite(this.outputs, replace);
    names.forEach((name, k) => this.roots.set(name, copies[k]));
    memories.forEach((name, k) =>
      this.carried.set(name, { ...this.carried.get(name)!, next: copies[names.length + k] }),
    );
  }

  replace(replacements: ReadonlyMap<Term, Term>): void {
    this.rewrite((term) => replacements.get(term));
  }

  drop(holds: (name: string) => boolean): void {
    for (const name of [...this.roots.keys()].filter(holds)) this.roots.delete(name);
  }
}
