/** A kernel's access to a struct in one of its buffers. */
import type { Node } from './graph.js';
import { add, int, mul, ZERO, type Value } from './ops.js';
import {
  loadField,
  storeField,
  type Field,
  type FieldValue,
  type ListField,
  type Struct,
  type StructValue,
} from './struct.js';

export interface Memory {
  load(index: Value): Node;
  /** Absent where kernels only read. */
  store?(index: Value, value: Node): void;
}

export type Nodes<Own> = StructValue<Own, Node>;
type Inner<Own> = Own extends Struct<infer Part> ? Part : Own extends ListField<infer Item> ? Item : never;

const shifted = (index: Value, by: Value): Value =>
  typeof index === 'number' && typeof by === 'number' ? index + by : add(int(index), int(by));

export class StructView<Own> {
  constructor(
    private readonly layout: Struct<Own>,
    private readonly memory: Memory,
    private readonly first: Value = 0,
  ) {}

  get<Name extends keyof Own>(name: Name): FieldValue<Own[Name], Node> {
    const { fields, at } = this.layout;
    return loadField(fields[name] as Field, at[name], this.load, ZERO) as FieldValue<Own[Name], Node>;
  }

  getAll(): Nodes<Own> {
    return loadField(this.layout as Struct, 0, this.load, ZERO) as Nodes<Own>;
  }

  /** Stores the given fields, in the order in which they are given. */
  set(values: Partial<Nodes<Own>>): void {
    StructView.setInTurn([this], [values]);
  }

  /** Stores a value in each view, a number of each in turn, so that a processor can overlap the work behind them. */
  static setInTurn<Own>(views: readonly StructView<Own>[], values: readonly Partial<Nodes<Own>>[]): void {
    const stores = views.map(({ layout, memory, first }, k) => {
      const own: (() => void)[] = [];
      storeField<Node>(layout as Struct, 0, values[k], (offset, value) =>
        own.push(() => memory.store!(shifted(first, offset), value)),
      );
      return own;
    });
    stores[0].forEach((_, k) => stores.forEach((own) => own[k]()));
  }

  /** One number of a field, counted as it is stored. The index may be known only when the kernel runs. */
  element(name: keyof Own, index: Value = 0): Node {
    return this.memory.load(this.indexOf(name, index));
  }

  setElement(name: keyof Own, index: Value, value: Node): void {
    this.memory.store!(this.indexOf(name, index), value);
  }

  /** A field that is a struct, or an item of one that is a list. */
  part<Name extends keyof Own>(name: Name, item: Value = 0): StructView<Inner<Own[Name]>> {
    const field = this.layout.fields[name] as Struct | ListField;
    const inner = field.kind === 'list' ? field.item : field;
    const offset = typeof item === 'number' ? item * inner.size : mul(item, inner.size);
    return new StructView(inner as Struct<Inner<Own[Name]>>, this.memory, this.indexOf(name, offset));
  }

  private indexOf(name: keyof Own, index: Value): Value {
    return shifted(index, shifted(this.first, this.layout.at[name]));
  }

  private readonly load = (offset: number): Node => this.memory.load(shifted(this.first, offset));
}
