/** A control stream, a user's data and options, made into a model. */
import { Items } from '../../data/nonmem/items.js';
import { asStreamTable } from '../../data/nonmem/rows.js';
import type { DataTable } from '../../data/types.js';
import { InputError } from '../../errors.js';
import { RowData } from '../../frontends/nonmem/analysis/row-data.js';
import { SHOWN, translate, type Purpose, type Translation } from '../../frontends/nonmem/assembly/model.js';
import { equationsOf, type Equations } from '../../frontends/nonmem/equations.js';
import { refusal } from '../../frontends/nonmem/records/options.js';
import { leavesOf } from '../../frontends/nonmem/terms/term.js';
import type { Stream } from '../../frontends/nonmem/stream.js';
import type { CheckedModel } from '../../model/model.js';
import { outputNames } from '../../problem/outputs.js';
import { keptRows, type BindOptions, type DataOptions } from '../../problem/problem.js';
import { copyRows } from '../../simulation/rows.js';
import { counted } from '../../text/wording.js';
import { withBlankRowsOpened } from './blank-rows.js';
import { termsNamed } from './named.js';

function only(items: Items, keep: Uint8Array, cause: string): Items {
  const { table, layout, hasEvents } = items;
  const rows = Float64Array.from(keep.keys()).filter((row) => keep[row]);
  const notes = [...table.notes, `${counted(table.rowCount - rows.length, 'row')} ${cause}`];
  return new Items({ ...copyRows(table, rows, []), notes }, layout, hasEvents);
}

/** The rows that $DATA and any filter keep. */
export function itemsOf(stream: Stream, data: DataTable, options: DataOptions, warnings: string[]): Items {
  if (!Array.isArray(data?.columns)) throw new InputError('the data must come from readData');
  const foreign = (['columns', 'ids', 'restarts', 'dates', 'covariates'] as const).find(
    (name) => options[name] !== undefined,
  );
  if (foreign)
    throw new InputError(
      `--${foreign.replace('columns', 'column')} does not apply to a control stream`,
      { source: stream.place.source },
      "Its data are read by $INPUT, $DATA and NONMEM's rules.",
    );
  const { layout } = stream.data;
  const items = new Items(asStreamTable(data, layout), layout, stream.subroutines.advan !== undefined);
  const { filter } = options;
  return filter === undefined
    ? items
    : only(
        items,
        keptRows(items.table, filter, () => items.values('TIME'), warnings),
        'left out by the filter',
      );
}

const sources = new WeakMap<NonNullable<CheckedModel['stream']>, { readonly stream: Stream; readonly items: Items }>();

/** What the model of a control stream was made from. */
export const sourceOf = ({ stream }: CheckedModel): { readonly stream: Stream; readonly items: Items } | undefined =>
  stream && sources.get(stream);

/** `equations` stand for the stream's own. */
export function translationOf(
  stream: Stream,
  data: DataTable,
  options: BindOptions,
  purpose: Purpose,
  equations: Equations = equationsOf(stream, purpose),
): Translation {
  const all = itemsOf(stream, data, options, equations.warnings);
  const named = termsNamed(stream, equations, outputNames(options), all.table);
  if (options.showsOutput) for (const [name, term] of named) equations.roots.set(SHOWN + name, term);
  const keep = purpose === 'estimation' && !options.allRows ? all.rowsToEstimate() : undefined;
  const opened = options.allRows ? withBlankRowsOpened(all, equations) : undefined;
  const items = keep ? only(all, keep, 'with MDV of 100 or more') : (opened?.items ?? all);
  const translation = translate(stream, equations, new RowData(items, equations.classes), purpose);
  const { model } = translation;
  const arrange: NonNullable<typeof model.stream>['arrange'] = (table) => {
    const records = model.stream!.arrange(table === data ? items.table : table);
    return opened && table === data ? opened.closed(records) : records;
  };
  const conventions = { ...model.stream!, arrange };
  sources.set(conventions, { stream, items });
  return { ...translation, model: { ...model, stream: conventions } };
}

/** A fit acts on these without its code reading them. */
const EVENT_ITEMS = ['ID', 'TIME', 'EVID', 'MDV', 'AMT', 'RATE', 'SS', 'II', 'ADDL', 'CMT'];

/** Simulated data keep the design's items other than DV, so a fit to them must not need one that the simulation has changed. */
export function requireRefittable(simulated: Stream, fitted: Stream): void {
  const { roots, carried } = equationsOf(fitted, 'estimation');
  const read = leavesOf([...roots.values(), ...[...carried.values()].map(({ next }) => next)], 'item');
  for (const [label, name] of equationsOf(simulated, 'simulation').assignedItems)
    if (EVENT_ITEMS.includes(label) || read.some(({ key }) => key === label))
      throw refusal(
        `the simulation assigns ${name}, which the fit needs, but only DV is carried from one to the other`,
        simulated.assigned.get(name)!.place,
        `Put ${name} in the design, or let the code work it out from DV.`,
      );
}
