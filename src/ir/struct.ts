/**
 * Typed records over flat buffers. One declaration gives each field's offset to the host, to kernels (struct-view.ts) and
 * to shaders. All of them find a field by its name, so the order of the fields means nothing.
 * A struct is plain data, and can be sent to a thread.
 */
import { listOf } from '../math/lists.js';

interface Sized<Kind extends string> {
  readonly kind: Kind;
  /** In numbers. A field of size 0 is absent. */
  readonly size: number;
}

export type ScalarField = Sized<'scalar'>;
export type VectorField = Sized<'vector'>;

/** Stored in full, row by row. Kernels take an entry that `mayHold` rules out as 0, which costs nothing. */
export interface MatrixField extends Sized<'matrix'> {
  readonly mayHold: readonly (readonly boolean[])[];
}

/** Stored as its lower triangle, row by row. */
export interface SymmetricField extends Sized<'symmetric'> {
  readonly order: number;
}

export interface ListField<Item = Fields> extends Sized<'list'> {
  readonly item: Struct<Item>;
}

export interface Struct<Own = Fields> extends Sized<'struct'> {
  readonly fields: Own;
  readonly at: { readonly [Name in keyof Own]: number };
  /** The size of the fields that were asked to come first. */
  readonly leading: number;
}

export type Field = ScalarField | VectorField | MatrixField | SymmetricField | ListField | Struct;
export interface Fields {
  readonly [name: string]: Field;
}

/** A field's value, made of numbers of type T. */
export type FieldValue<Own, T> = Own extends ScalarField
  ? T
  : Own extends VectorField
    ? readonly T[]
    : Own extends MatrixField | SymmetricField
      ? readonly (readonly T[])[]
      : Own extends Struct<infer Inner>
        ? StructValue<Inner, T>
        : never;
export type StructValue<Own, T> = { readonly [Name in keyof Own]: FieldValue<Own[Name], T> };

export const scalarField = (isPresent: boolean = true): ScalarField => ({ kind: 'scalar', size: +isPresent });
export const vectorField = (size: number): VectorField => ({ kind: 'vector', size });

export function matrixField(
  rows: number,
  columns: number = rows,
  mayHold: (row: number, column: number) => boolean = () => true,
): MatrixField {
  return { kind: 'matrix', size: rows * columns, mayHold: listOf(rows, (j) => listOf(columns, (k) => mayHold(j, k))) };
}

export const lowerTriangularField = (order: number): MatrixField => matrixField(order, order, (j, k) => k <= j);

/** The place of an entry of a symmetric matrix in its lower triangle. */
export const triangleIndex = (j: number, k: number): number => (k > j ? triangleIndex(k, j) : (j * (j + 1)) / 2 + k);

export const symmetricField = (order: number): SymmetricField => ({
  kind: 'symmetric',
  size: triangleIndex(order, 0),
  order,
});

export const listField = <Item>(count: number, item: Struct<Item>): ListField<Item> => ({
  kind: 'list',
  size: count * item.size,
  item,
});

/** Lays the fields end to end. Those named in `first` go before the others, so that they can be copied as one run. */
export function struct<Own extends Record<keyof Own, { readonly size: number }>>(
  fields: Own,
  first: readonly (keyof Own)[] = [],
): Struct<Own> {
  const names = Object.keys(fields) as (keyof Own)[];
  const at = {} as Record<keyof Own, number>;
  let size = 0;
  const place = (isFirst: boolean): number => {
    for (const name of names) {
      if (first.includes(name) !== isFirst) continue;
      at[name] = size;
      size += fields[name].size;
    }
    return size;
  };
  const leading = place(true);
  place(false);
  // V8 turns an object that gains many names one by one into a hash table. A copy has them at fixed places.
  return { kind: 'struct', size, fields, at: { ...at }, leading };
}

export const NO_FIELDS: Struct<Record<never, Field>> = struct({});

/** A field's value, from `load` at each of its offsets. A list has none: its items are read one by one. */
export function loadField<T>(field: Field, first: number, load: (offset: number) => T, zero: T): unknown {
  switch (field.kind) {
    case 'scalar':
      if (field.size === 0) throw new Error('An absent field was read');
      return load(first);
    case 'vector':
      return listOf(field.size, (k) => load(first + k));
    case 'matrix':
      return field.mayHold.map((row, j) => row.map((holds, k) => (holds ? load(first + j * row.length + k) : zero)));
    case 'symmetric': {
      const lower = listOf(field.size, (k) => load(first + k));
      return listOf(field.order, (j) => listOf(field.order, (k) => lower[triangleIndex(j, k)]));
    }
    case 'struct':
      return Object.fromEntries(
        Object.entries(field.fields).map(([name, own]) => [name, loadField(own, first + field.at[name], load, zero)]),
      );
    case 'list':
      throw new Error('A list is read item by item');
  }
}

/** Calls `store` with each number of a field's value and its offset. Of a struct, only the given fields are stored. */
export function storeField<T>(
  field: Field,
  first: number,
  value: unknown,
  store: (offset: number, part: T) => void,
): void {
  if (field.kind === 'struct') {
    for (const name in value as object)
      storeField(field.fields[name], first + field.at[name], (value as Record<string, unknown>)[name], store);
    return;
  }
  let parts = (field.kind === 'scalar' ? [value] : value) as readonly T[];
  if (field.kind === 'matrix') parts = (value as T[][]).flat();
  if (field.kind === 'symmetric') parts = (value as T[][]).flatMap((row, j) => row.slice(0, j + 1));
  if (parts.length !== field.size) throw new Error(`A field of ${field.size} numbers was given ${parts.length}`);
  for (let k = 0; k < parts.length; k++) store(first + k, parts[k]);
}
