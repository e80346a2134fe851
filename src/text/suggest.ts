function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, k) => k);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let k = 0; k < b.length; k++) next.push(Math.min(next[k] + 1, row[k + 1] + 1, row[k] + +(a[i] !== b[k])));
    row = next;
  }
  return row[b.length];
}

const LONGEST_COMPARED = 40;

/** 'Did you mean "x"? ' for the closest known name, or nothing if none is close. */
export function suggestion(name: string, known: Iterable<string>): string {
  if (name.length > LONGEST_COMPARED) return '';
  const [best] = [...known]
    .filter((other) => other.length <= LONGEST_COMPARED)
    .map((other) => ({ other, distance: editDistance(name.toLowerCase(), other.toLowerCase()) }))
    .sort((a, b) => a.distance - b.distance);
  return best && best.distance <= Math.min(2, Math.floor(name.length / 2)) ? `Did you mean "${best.other}"? ` : '';
}
