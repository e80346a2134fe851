/** The host's access to structs. A loop that runs for every subject uses a struct's offsets, `at`, directly. */
import { vectorOf, zeroRows } from '../math/symmetric.js';
import {
  loadField,
  storeField,
  triangleIndex,
  type Field,
  type FieldValue,
  type MatrixField,
  type Struct,
  type StructValue,
  type SymmetricField,
  type VectorField,
} from './struct.js';

type Numbers = Float32Array | Float64Array | Uint32Array | Int32Array;

/** What a field holds, in arrays that are the caller's own. */
export type HostValue<Own> = Own extends MatrixField | SymmetricField
  ? number[][]
  : Own extends VectorField
    ? number[]
    : FieldValue<Own, number>;

export function readField<Own, Name extends keyof Own>(
  { fields, at }: Struct<Own>,
  name: Name,
  from: ArrayLike<number>,
  first: number = 0,
): HostValue<Own[Name]> {
  return valueOf(fields[name] as Field, first + at[name], from) as HostValue<Own[Name]>;
}

/** Vectors and symmetric matrices go into the algebra on theta, which is several times slower on lists of boxed numbers. */
function valueOf(field: Field, first: number, from: ArrayLike<number>): unknown {
  if (field.kind === 'vector') return vectorOf(field.size, (k) => from[first + k]);
  if (field.kind !== 'symmetric') return loadField(field, first, (offset) => from[offset], 0);
  const rows = zeroRows(field.order, field.order);
  for (let j = 0; j < field.order; j++)
    for (let k = 0; k <= j; k++) rows[j][k] = rows[k][j] = from[first + triangleIndex(j, k)];
  return rows;
}

export function writeFields<Own>(
  layout: Struct<Own>,
  values: Partial<StructValue<Own, number>>,
  to: Numbers | number[],
  first: number = 0,
): void {
  storeField<number>(layout as Struct, first, values, (offset, value) => (to[offset] = value));
}

/** Each field as a flat view into the buffer. */
export function fieldArrays<Own, T extends Numbers>(
  { fields, at }: Struct<Own>,
  buffer: T,
  first: number = 0,
): Record<keyof Own, T> {
  const arrays = {} as Record<keyof Own, T>;
  for (const name in fields)
    arrays[name] = buffer.subarray(first + at[name], first + at[name] + (fields[name] as Field).size) as T;
  return arrays;
}

/** A struct's offsets and size as constants for a shader, such as ROW_LOG_JOINT and ROW_SIZE. */
export function structConstants(
  prefix: string,
  { at, size }: Pick<Struct<object>, 'at' | 'size'>,
): Record<string, number> {
  const named = Object.entries({ ...at, size });
  return Object.fromEntries(
    named.map(([name, value]) => [`${prefix}_${name.replace(/[A-Z]/g, '_$&').toUpperCase()}`, value]),
  );
}
