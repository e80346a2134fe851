/** The ticked runs, set beside the first of them. */
import { compare, type CompareResult } from '../../../workflows/compare/compare.js';
import { fitOf, titleOf, type Run } from './runs.js';

export const tickedRuns = (runs: readonly Run[], compared: readonly string[]): Run[] =>
  compared.map((id) => runs.find((run) => run.id === id)!);

export const comparisonOf = (ticked: readonly Run[]): CompareResult =>
  compare(ticked.map((run) => ({ name: titleOf(run), result: fitOf(run)!.result })));

function linesOf(run: Run): string[] {
  const { inputs, settings } = run;
  return [
    ...fitOf(run)!
      .text.split('\n')
      .map((line) => line.trim().replace(/\s+/g, ' ')),
    `Data: ${inputs.data!.name}`,
    ...Object.entries(inputs.roles).map(([role, name]) => `${role.toUpperCase()}: ${name}`),
    ...settings,
  ].filter(Boolean);
}

/** The lines of the model, and the settings, that only one of two runs has. */
export function changesBetween(first: Run, other: Run): { removed: string[]; added: string[] } {
  const [before, after] = [linesOf(first), linesOf(other)];
  const [a, b] = [first.inputs.data!, other.inputs.data!];
  return {
    removed: before.filter((line) => !after.includes(line)),
    added: [
      ...after.filter((line) => !before.includes(line)),
      ...(a.id !== b.id && a.name === b.name ? [`Data: another version of ${b.name}`] : []),
    ],
  };
}
