export type Offsets<Name extends string> = Readonly<Record<Name | 'size', number>>;

/** Lays named parts end to end, and gives where each starts. */
export function offsets<Name extends string>(sizes: Record<Name, number>): Offsets<Name> {
  let size = 0;
  const starts = Object.entries<number>(sizes).map(([name, length]) => [name, (size += length) - length]);
  return Object.fromEntries([...starts, ['size', size]]) as Offsets<Name>;
}
