/** One row a replicate. */
import type { Table } from '../table.js';
import { statisticOf, surplusOf } from './likelihood-ratio.js';
import type { Plan, PlannedModel } from './plan.js';
import { ORIGINAL, type Replicate, type ReplicateFit } from './replicate.js';
import { selectionColumns } from './selection.js';

function fitColumns({ parameters }: PlannedModel, fits: readonly ReplicateFit[], prefix: string): Table {
  const column = (name: string, valueOf: (fit: ReplicateFit) => number | null | undefined): Table[number] => ({
    name: prefix + name,
    values: Float64Array.from(fits, (fit) => valueOf(fit) ?? NaN),
  });
  return [
    column('converged', ({ failure }) => +!failure),
    column('loglik', ({ logLikelihood }) => logLikelihood),
    ...parameters.map((name, k) =>
      column(name, ({ estimates, unidentified }) => (unidentified?.includes(k) ? NaN : estimates?.[k].value)),
    ),
    ...parameters.map((name, k) => column(`se_${name}`, ({ estimates }) => estimates?.[k].se)),
    column('iterations', ({ iterations }) => iterations),
    { name: `${prefix}failure`, values: fits.map(({ failure = '' }) => failure) },
  ];
}

/** A parameter may be called `failure` or `subjects`. The later of two columns with one name gains an underscore. */
function distinct(table: Table): Table {
  const taken = new Set<string>();
  return table.map(({ name, values }) => {
    while (taken.has(name)) name += '_';
    taken.add(name);
    return { name, values };
  });
}

export function replicateTable(plan: Plan, done: readonly Replicate[]): Table {
  const rows = done.filter(({ replicate }) => replicate !== ORIGINAL);
  const [fits, rivals] = [rows.map(({ fit }) => fit), rows.map(({ rival }) => rival!)];
  return distinct([
    { name: 'replicate', values: Float64Array.from(rows, ({ replicate }) => replicate) },
    { name: 'subjects', values: Float64Array.from(rows, ({ subjects }) => subjects) },
    ...fitColumns(plan.model, fits, ''),
    ...(plan.rival ? fitColumns(plan.rival, rivals, 'rival_') : []),
    ...(surplusOf(plan) !== 0
      ? [{ name: 'lrt', values: Float64Array.from(rows, (row) => statisticOf(plan, row)) }]
      : []),
    ...selectionColumns(plan, rows),
    ...Object.keys(fits[0]?.truth ?? {}).map((name) => ({
      name: `true_${name}`,
      values: Float64Array.from(fits, ({ truth }) => truth![name]),
    })),
  ]);
}
