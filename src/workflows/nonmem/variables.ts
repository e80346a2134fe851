/** The variables of a stream's code on every row of the data, at given THETAs and ETAs. */
import type { Items } from '../../data/nonmem/items.js';
import { OUTPUT_CODES } from '../../data/nonmem/records.js';
import { RowData } from '../../frontends/nonmem/analysis/row-data.js';
import { SAVED, savesOf, type Copying } from '../../frontends/nonmem/code/copying.js';
import { translate } from '../../frontends/nonmem/assembly/model.js';
import { equationsOf, type Equations } from '../../frontends/nonmem/equations.js';
import type { Stream } from '../../frontends/nonmem/stream.js';
import { rewrite } from '../../frontends/nonmem/terms/build.js';
import { interpret, type LeafValues } from '../../frontends/nonmem/terms/interpret.js';
import { leavesOf, type Term } from '../../frontends/nonmem/terms/term.js';
import { bindProblem } from '../../problem/problem.js';
import { amountsOf } from '../../simulation/prediction/amounts.js';
import type { FitDetails } from '../fit/details.js';
import { columnOf } from '../table.js';
import { termNamed } from './named.js';

export interface Given {
  /** THETAs and the entries of OMEGA and SIGMA, by name. */
  readonly values: ReadonlyMap<string, number>;
  /** On each row. An ETA that is absent is 0. */
  readonly etas: readonly Float64Array[];
  readonly classes: Float64Array | number;
}

type Subjects = Pick<FitDetails, 'individuals' | 'etas'>;

/** Spreads a column of a fit's subjects over their rows. A subject that the fit left out has `otherwise`. */
export function onRows(
  items: Items,
  { individuals }: Subjects,
  own: Float64Array,
  otherwise: number = 0,
): Float64Array {
  const positions = new Map(columnOf<readonly string[]>(individuals, 'id').map((id, k) => [id, k]));
  return items.bySubject((subject) => own[positions.get(items.ids[subject]) ?? -1] ?? otherwise);
}

/** Each subject's ETAs at its mode, and its likeliest class. */
export function givenByFit(items: Items, details: Subjects, values: Given['values']): Given {
  const { individuals, etas } = details;
  return {
    values,
    etas: etas!
      .filter(({ name }) => name.startsWith('ETA('))
      .map((own) => onRows(items, details, own.values as Float64Array)),
    classes: individuals.some(({ name }) => name === 'MIXNUM')
      ? onRows(items, details, columnOf(individuals, 'MIXNUM'), 1)
      : 1,
  };
}

/** Undefined for a leaf that is not given. */
function givenValue({ values, etas, classes }: Given, { kind, key }: Term): ReturnType<LeafValues> | undefined {
  if (kind === 'theta' || kind === 'covariance')
    return values.get(kind === 'theta' ? `THETA${(key as number) + 1}` : (key as string)) ?? 0;
  if (kind === 'eps' || kind === 'noise') return 0;
  return kind === 'eta' ? (etas[key as number] ?? 0) : kind === 'class' ? classes : undefined;
}

/** Once each row has acted. The stream is made into a model of data alone, with each ETA as a column. */
async function amountsByRow(stream: Stream, equations: Equations, items: Items, given: Given): Promise<Float64Array[]> {
  const { terms, compartments } = equations;
  const data = new RowData(items, 1);
  const roots = [...equations.roots].filter(([name]) => !/^(P\.|Y$|F_FLAG$)/.test(name));
  const carried = [...equations.carried];
  const copies = rewrite([...roots.map(([, term]) => term), ...carried.map(([, { next }]) => next)], (term) => {
    const value = givenValue(given, term);
    return value === undefined
      ? undefined
      : typeof value === 'number'
        ? terms.number(value)
        : data.provide(`given_${term.kind}`, value as Float64Array, term);
  });
  const own: Equations = {
    ...equations,
    roots: new Map([
      ...roots.map(([name], k) => [name, copies[k]] as const),
      ['Y', terms.number(1)],
      ['F_FLAG', terms.number(1)],
    ]),
    carried: new Map(carried.map(([name, { first }], k) => [name, { first, next: copies[roots.length + k] }])),
  };
  const outputCodes = [compartments.list.length + 1, ...OUTPUT_CODES];
  const readsOutput = items.values('CMT').some((code) => outputCodes.includes(Math.abs(code)));
  const { model } = translate(
    { ...stream, thetas: [], omega: [], sigma: [], priors: [] },
    own,
    data,
    'estimation',
    readsOutput,
  );
  const problem = bindProblem(model, model.stream!.arrange(items.table), { showsEveryRecord: true });
  const { timeline, records } = problem;
  return (await amountsOf(problem)).map((atEntries) => {
    const values = new Float64Array(data.rowCount);
    timeline.record.forEach(
      (record, entry) => records.doses!.additional[record] || (values[records.row[record]] = atEntries[entry]),
    );
    return values;
  });
}

/** Those that `isWanted` picks. `saved` is what the pass before gave. */
async function valuesInPass(
  stream: Stream,
  items: Items,
  isWanted: (name: string) => boolean,
  given: Given,
  copying: Copying,
  saved: ReadonlyMap<string, Float64Array> = new Map(),
): Promise<Map<string, Float64Array>> {
  const equations = equationsOf(stream, 'estimation', copying);
  const { carried, compartments } = equations;

  const amountNames = compartments.list.map((_, k) => `A(${k + 1})`);
  const wanted = [...equations.variables.keys(), ...amountNames].filter(isWanted);
  const roots = wanted.map((name) => termNamed(equations, name)!);
  const readsAmounts =
    compartments.list.length > 0 && leavesOf(roots, 'amount').length + leavesOf(roots, 'memory').length > 0;
  const amounts = readsAmounts ? await amountsByRow(stream, equations, items, given) : [];
  const found = interpret(roots, carried, items.table.rowCount, (leaf) => {
    const { kind, key } = leaf;
    if (kind === 'item' && (key as string).endsWith(SAVED))
      return saved.get((key as string).slice(0, -SAVED.length)) ?? 0;
    if (kind === 'item' || kind === 'observed' || kind === 'clock')
      return items.values(kind === 'clock' ? 'TIME' : (key as string));
    return kind === 'amount' ? (amounts[key as number] ?? 0) : (givenValue(given, leaf) ?? NaN);
  });
  return new Map(wanted.map((name, k) => [name, found[k]]));
}

/** Those of `names` that the code assigns: at ETAs of 0, and at the given ones. */
export async function variablesOf(
  stream: Stream,
  items: Items,
  names: { readonly typical: readonly string[]; readonly individual: readonly string[] },
  given: Given,
): Promise<Record<keyof typeof names, Map<string, Float64Array>>> {
  const saves = savesOf(stream);
  const isTypical = (name: string): boolean => saves(name) || names.typical.includes(name);
  const typical = await valuesInPass(stream, items, isTypical, { ...given, etas: [] }, { pass: 1, saves });
  const isIndividual = (name: string): boolean => names.individual.includes(name);
  const saved = new Map([...typical].filter(([name]) => saves(name)));
  const individual = await valuesInPass(stream, items, isIndividual, given, { pass: 2, saves }, saved);
  return { typical, individual: new Map([...saved, ...individual]) };
}
