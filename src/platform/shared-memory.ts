type ArrayClass<T> = { new (buffer: ArrayBuffer): T; readonly BYTES_PER_ELEMENT: number };

/** A zeroed typed array that worker threads can share, where the platform allows it. */
export function sharedArray<T>(type: ArrayClass<T>, length: number): T {
  const bytes = length * type.BYTES_PER_ELEMENT;
  return new type(
    (typeof SharedArrayBuffer === 'undefined' ? new ArrayBuffer(bytes) : new SharedArrayBuffer(bytes)) as ArrayBuffer,
  );
}

export function sharedCopy(values: Int32Array): Int32Array {
  const copy = sharedArray(Int32Array, values.length);
  copy.set(values);
  return copy;
}
