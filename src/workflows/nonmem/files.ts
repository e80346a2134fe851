/** The files that NONMEM would leave after a fit: NAME.ext, NAME.phi, NAME.cov and the tables. */
import type { Items } from '../../data/nonmem/items.js';
import type { DataTable } from '../../data/types.js';
import { InputError, quote } from '../../errors.js';
import {
  covLines,
  extLines,
  inFileOrder,
  phiLines,
  tableLines,
  type Course,
} from '../../frontends/nonmem/files/write.js';
import type { TableRequest } from '../../frontends/nonmem/records/tables.js';
import { entriesOf, type Entry, type Stream } from '../../frontends/nonmem/stream.js';
import type { FitResult } from '../fit/fit.js';
import { streamOf, type Model } from '../model.js';
import type { CommonOptions } from '../options.js';
import { columnOf } from '../table.js';
import { tableColumns, type FittedStream } from './table-columns.js';
import { itemsOf } from './translation.js';

/** The last part of a path, with nothing in it that a file system or a shell could take for more than a name. */
const plainName = (path: string): string =>
  path
    .split(/[/\\]/)
    .at(-1)!
    .replace(/[^\p{L}\p{N}._+#-]/gu, '_')
    .replace(/^[.-]+|\.+$/g, '')
    .slice(0, 120);

const OUR_FILES =
  /^(result\.json|report\.html|diagnostics\.json|last-estimates\.json|fsaem-files\.json|study\.json|(individuals|occasions|predictions|covariance|trace|draws)\.csv|(con|prn|aux|nul|com\d|lpt\d)(\..*)?)$/i;

/** The names of the .ext, .phi and .cov files, and then that of each table. */
export function fileNamesOf({ place, tables }: Stream): string[] {
  const stem = plainName(place.source).replace(/\.[^.]*$/, '') || 'run';
  const own = ['ext', 'phi', 'cov'].map((ending) => `${stem}.${ending}`);
  const isTaken = (name: string): boolean =>
    OUR_FILES.test(name) || own.some((other) => other.toLowerCase() === name.toLowerCase());
  const names = tables
    .map(({ file = '' }, k) => plainName(file) || `${stem}.table${k + 1}`)
    .map((name) => (isTaken(name) ? `table-${name}` : name));
  // Names that differ only in case are one file on some systems.
  return [...own, ...names.map((name) => names.find((other) => other.toLowerCase() === name.toLowerCase())!)];
}

function courseOf({ result, values }: FittedStream): Course {
  const {
    details: { trace },
    estimates,
    logLikelihood,
    ofv,
    logPrior,
    iterations,
  } = result;
  const steps = Array.from(columnOf(trace, 'loglik').entries())
    // The trace has any prior in it.
    .filter(([k, value]) => Number.isFinite(value) && logPrior === undefined && k + 1 < iterations)
    .map(([k, value]) => ({
      iteration: k + 1,
      valueOf: ({ name, original = name }: Entry) =>
        Object.hasOwn(estimates, original) ? columnOf(trace, original)[k] : values.get(name)!,
      ofv: ofv! - 2 * (value - logLikelihood.value),
    }));
  return {
    steps: [...steps, { iteration: iterations, valueOf: ({ name }) => values.get(name)!, ofv: ofv! }],
    errorOf: ({ name, original = name }) => estimates[original]?.se ?? undefined,
  };
}

/** A subject with no observations has zeros, as in NONMEM. For the others, an ETA that they do not use keeps its variance. */
function* subjectsOf({ items, result, values: estimates }: FittedStream): Generator<{ id: string; values: number[] }> {
  const [{ values: ids }, ...columns] = result.details.etas!;
  const unused = columns.map(({ name }) =>
    /^ETC\((\d+),\1\)$/.test(name) ? estimates.get(name.replace('ETC', 'OMEGA'))! : 0,
  );
  let next = 0;
  for (const [subject, id] of items.ids.entries()) {
    const position = ids[next] === id ? next++ : -1;
    const written = items.column('ID')?.numbers[items.starts[subject]];
    yield {
      id: String(Number.isFinite(written) ? written : subject + 1),
      values: columns.map(({ values }, k) =>
        position < 0 ? 0 : values[position] === 0 ? unused[k] : (values[position] as number),
      ),
    };
  }
}

function rowsFor(
  { rows, excludedBy }: TableRequest,
  items: Items,
  columns: ReadonlyMap<string, Float64Array>,
): number[] {
  const [position, count] = [items.values('NDREC'), items.values('LIREC')];
  const isShown = (row: number): boolean =>
    rows === 'all' ||
    (rows.includes('FIRST') && position[row] === 1) ||
    (rows.includes('LAST') && position[row] === count[row]);
  return [...position.keys()].filter((row) => isShown(row) && excludedBy.every((name) => !columns.get(name)![row]));
}

export interface NonmemFiles {
  /** The lines of each file, by its name. A name has no folder in it. */
  readonly files: ReadonlyMap<string, Iterable<string>>;
  readonly warnings: readonly string[];
}

/** For a fit of a control stream with `details`, given the data and the options that it had. */
export async function nonmemFiles(
  model: Model,
  data: DataTable,
  result: FitResult,
  options: CommonOptions = {},
): Promise<NonmemFiles> {
  const [stream, details] = [streamOf(model), result?.details];
  if (!stream || !details?.etas)
    throw new InputError(
      "NONMEM's files need a fit of a control stream, with its details",
      undefined,
      'Fit with { details: true }.',
    );
  const entries = inFileOrder(entriesOf(stream));
  const values = new Map(
    entries.map(({ name, original = name, value }) => [
      name,
      result.estimates[original]?.value ?? result.fixed[original] ?? value,
    ]),
  );
  const fitted = {
    model,
    stream,
    data,
    options,
    values,
    items: itemsOf(stream, data, options, []),
    result: { ...result, details },
  };
  const [ext, phi, cov, ...tableNames] = fileNamesOf(stream);
  const estimated = Object.keys(result.estimates);
  const covarianceOf = (a: Entry, b: Entry): number =>
    a.role === 'free' && b.role === 'free' ? columnOf(details.covariance, a.name)[estimated.indexOf(b.name)] : 0;
  const sources = new Map<string, (() => Iterable<string>)[]>([
    [ext, [() => extLines(entries, courseOf(fitted))]],
    [
      phi,
      [
        () =>
          phiLines(
            details.etas!.slice(1).map(({ name }) => name),
            subjectsOf(fitted),
          ),
      ],
    ],
  ]);
  if (Object.values(result.estimates).some(({ se }) => se !== null))
    sources.set(cov, [() => covLines(entries, covarianceOf)]);

  const wanted = [
    ...new Set(stream.tables.flatMap(({ columns, excludedBy }) => [...columns.map(({ item }) => item), ...excludedBy])),
  ];
  const warnings: string[] = [];
  // The fit stands without its tables.
  const columns = await (wanted.length > 0 ? tableColumns(fitted, wanted) : Promise.resolve(undefined)).catch(
    (error: unknown) => {
      if (!(error instanceof InputError)) throw error;
      warnings.push(`The tables are not written: ${error.reason}.`);
    },
  );
  stream.tables.forEach((table, k) => {
    if (!columns) return;
    const lines = (): Iterable<string> =>
      tableLines(
        table,
        table.columns.map(({ item }) => columns.get(item)!),
        rowsFor(table, fitted.items, columns),
      );
    sources.set(tableNames[k], [...(sources.get(tableNames[k]) ?? []), lines]);
    if (table.file !== undefined && table.file !== tableNames[k])
      warnings.push(`The table ${quote(table.file)} is written as ${tableNames[k]}.`);
  });
  const lacking = wanted.filter((name) => !stream.assigned.has(name) && columns?.get(name)!.some(Number.isNaN));
  if (lacking.length > 0) warnings.push(`The tables have NaN where fsaem has no value for ${lacking.join(', ')}.`);
  const joined = (parts: readonly (() => Iterable<string>)[]): Iterable<string> => ({
    *[Symbol.iterator]() {
      for (const part of parts) yield* part();
    },
  });
  return { files: new Map([...sources].map(([name, parts]) => [name, joined(parts)])), warnings };
}
