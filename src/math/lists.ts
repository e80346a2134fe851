/** Kernels and the algebra on theta make many short lists, and a loop is much quicker than `Array.from`. */
export function listOf<T>(length: number, at: (index: number) => T): T[] {
  const list: T[] = [];
  for (let index = 0; index < length; index++) list.push(at(index));
  return list;
}
