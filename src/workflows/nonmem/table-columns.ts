/** What the items of $TABLE records stand for, on every row of the data. */
import { COUNTERS, type Items } from '../../data/nonmem/items.js';
import { itemIndex } from '../../data/nonmem/layout.js';
import type { DataTable } from '../../data/types.js';
import { InputError } from '../../errors.js';
import type { Stream } from '../../frontends/nonmem/stream.js';
import { meanOf } from '../../math/statistics.js';
import { contextOf } from '../diagnostics/context.js';
import { npdeOf } from '../diagnostics/npde.js';
import { observationsOf } from '../diagnostics/observed.js';
import { randomFor } from '../diagnostics/random.js';
import { replicate, replicatesFor } from '../diagnostics/replicates.js';
import { withEngine } from '../engine.js';
import type { FitDetails } from '../fit/details.js';
import type { FitResult } from '../fit/fit.js';
import { checked, type Model } from '../model.js';
import type { CommonOptions } from '../options.js';
import { columnOf } from '../table.js';
import { givenByFit, onRows, variablesOf } from './variables.js';

export interface FittedStream {
  readonly model: Model;
  readonly stream: Stream;
  readonly data: DataTable;
  readonly items: Items;
  readonly result: FitResult & { readonly details: FitDetails };
  readonly options: CommonOptions;
  /** Every THETA and entry of OMEGA and SIGMA. */
  readonly values: ReadonlyMap<string, number>;
}

/** NONMEM has these with and without interaction, and by several approximations. */
const SYNONYMS: Readonly<Record<string, string>> = {
  NPRED: 'PRED',
  PREDI: 'PRED',
  NRES: 'RES',
  RESI: 'RES',
  NWRES: 'WRES',
  WRESI: 'WRES',
  CWRESI: 'CWRES',
  CIPREDI: 'CIPRED',
  CIRESI: 'CIRES',
  CIWRESI: 'CIWRES',
  IPRD: 'CIPRED',
  IPREDI: 'CIPRED',
  IRS: 'CIRES',
  IRESI: 'CIRES',
  IWRS: 'CIWRES',
  IWRESI: 'CIWRES',
};
const FROM_FIT: Readonly<Record<string, string>> = { WRES: 'wres', CWRES: 'cwres', CIWRES: 'iwres' };
const SIMULATED = ['NPDE', 'NPD', 'EPRED', 'ERES'];

/** For each observation of the fit, in order. Empty where the model cannot be simulated, or the data are too many. */
function simulatedColumns({ model, data, result, options }: FittedStream): Promise<Record<string, number[]>> {
  return withEngine({ ...options, backend: 'cpu' }, async (engine): Promise<Record<string, number[]>> => {
    const parsed = checked(model, data, options);
    const context = await contextOf(engine, parsed, data, result, options, true);
    const count = replicatesFor(context.problem);
    if (count === 0 || parsed.outcomes.some(({ family }) => family.kind === 'opaque')) return {};
    const copies = await replicate(context, observationsOf(context), count);
    const EPRED = copies.map(({ simulated }) => meanOf(Array.from(simulated).filter(Number.isFinite)));
    const scores = (own: typeof copies): number[] =>
      Array.from(npdeOf(own, parsed.outcomes, randomFor(context.seed, 'npde')));
    return {
      EPRED,
      ERES: copies.map(({ observed }, k) => observed - EPRED[k]),
      NPDE: scores(copies),
      NPD: scores(copies.map((copy, subject) => ({ ...copy, subject }))),
    };
  });
}

/** A residual is 0 on a row that is no observation, as in NONMEM. An item that cannot be given is NaN. */
export async function tableColumns(
  fitted: FittedStream,
  wanted: readonly string[],
): Promise<Map<string, Float64Array>> {
  const {
    stream,
    items,
    result: { details },
    values,
  } = fitted;
  const names = wanted.map((name) => (stream.assigned.has(name) ? name : (SYNONYMS[name] ?? name)));
  const blank = (value: number): Float64Array => new Float64Array(items.table.rowCount).fill(value);
  const rows = new Map(Array.from(items.table.lines, (line, row) => [line, row]));
  const byObservation = (own: ArrayLike<number> = []): Float64Array => {
    const spread = blank(0);
    columnOf(details.predictions, 'line').forEach((line, k) => (spread[rows.get(line)!] = own[k] ?? NaN));
    return spread;
  };
  const given = givenByFit(items, details, values);
  const { typical, individual: atModes } = await variablesOf(
    stream,
    items,
    {
      typical: names.some((name) => name === 'PRED' || name === 'RES') ? ['Y'] : [],
      individual: [...names, 'Y', 'MDVRES'],
    },
    given,
  );
  /** MDVRES says that a row has no residual. */
  const orZero = (residuals: Float64Array): Float64Array =>
    residuals.map((value, row) => (atModes.get('MDVRES')?.[row] ? 0 : value));
  const simulated = names.some((name) => SIMULATED.includes(name) && !atModes.has(name))
    ? await simulatedColumns(fitted)
    : {};
  const residualsOf = (predictions: Float64Array): Float64Array =>
    predictions.map((value, row) => (items.isObservation(row) ? items.values('DV')[row] - value : 0));

  const columnFor = (name: string): Float64Array => {
    const label =
      stream.data.layout.items[itemIndex(stream.data.layout, name)]?.labels[0] ??
      (['EVID', 'MDV', ...COUNTERS].includes(name) ? name : undefined);
    const [, array, subscript] = /^(THETA|ETA)\((\d+)\)$/.exec(name) ?? [];
    if (atModes.has(name)) return atModes.get(name)!;
    if (label) return items.values(label);
    if (array)
      return array === 'ETA'
        ? (given.etas[Number(subscript) - 1] ?? blank(NaN))
        : blank(values.get(`THETA${subscript}`) ?? NaN);
    if (name === 'PRED' || name === 'CIPRED') return (name === 'PRED' ? typical : atModes).get('Y')!;
    if (name === 'RES' || name === 'CIRES') return orZero(residualsOf(columnFor(name.replace('RES', 'PRED'))));
    if (name === 'OBJI') return onRows(items, details, columnOf(details.etas!, 'OBJ'));
    if (Object.hasOwn(FROM_FIT, name))
      return orZero(byObservation(columnOf<Float64Array>(details.predictions, FROM_FIT[name])));
    return SIMULATED.includes(name) ? byObservation(simulated[name]) : blank(stream.assigned.has(name) ? 0 : NaN);
  };
  const orBlank = (name: string): Float64Array => {
    try {
      return columnFor(name);
    } catch (error) {
      // A column of text, which only a table asks for.
      if (error instanceof InputError) return blank(NaN);
      throw error;
    }
  };
  return new Map(wanted.map((name, k) => [name, orBlank(names[k])]));
}
