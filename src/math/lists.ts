/** Kernels and the algebra on theta make many short lists, and a loop is much quicker than `Array.from`. */
export function listOf<T>(length: number, at: (index: number) => T): T[] {
  const list: T[] = [];
  for (let index = 0; index < length; index++) list.push(at(index));
  return list;
}

/** V8 boxes each number of a list from `listOf`, since that also makes lists of objects. These hold plain doubles. */
export function zeros(length: number): number[] {
  const list = new Array<number>(length);
  if (length > 0) list[0] = 0.5;
  for (let index = 0; index < length; index++) list[index] = 0;
  return list;
}

/** For a few numbers, `slice` takes several times as long, since it goes through V8's runtime. */
export function copyOf(from: Float64Array): Float64Array {
  const to = new Float64Array(from.length);
  for (let index = 0; index < to.length; index++) to[index] = from[index];
  return to;
}
