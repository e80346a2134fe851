import { textTable } from '../../src/apps/cli/text-table.ts';

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

export async function seconds(task) {
  const started = performance.now();
  await task();
  return (performance.now() - started) / 1000;
}

/** The median result of each task. They take turns, so that a machine whose speed drifts treats them alike. */
export async function medianResults(tasks, { repeats = 5, warmUps = 1 } = {}) {
  const times = tasks.map(() => []);
  for (let round = -warmUps; round < repeats; round++) {
    for (const [k, task] of tasks.entries()) {
      const taken = await task();
      if (round >= 0) times[k].push(taken);
    }
  }
  return times.map(median);
}

export const medianSeconds = (tasks, options) =>
  medianResults(
    tasks.map((task) => () => seconds(task)),
    options,
  );

export const rounded = (value, digits = 3) =>
  Number.isFinite(value) ? String(Number(value.toPrecision(digits))) : '-';

export function printTable(title, rows) {
  console.log(
    `\n${title}\n\n${textTable(rows.map((row) => row.map((cell) => (typeof cell === 'number' ? rounded(cell) : cell))))}`,
  );
}
