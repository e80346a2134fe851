/** A control stream as a model in our language, with its data in the form that this needs. */
import { findColumn } from '../../data/cells.js';
import { OUTPUT_CODES } from '../../data/nonmem/records.js';
import { isDose, isReset } from '../../data/records/kinds.js';
import { RecordKind, ROLES, type Column, type DataTable, type Records } from '../../data/types.js';
import { InputError, printable } from '../../errors.js';
import { checkModel } from '../../frontends/native/check.js';
import { printModel } from '../../frontends/native/print.js';
import type { Translation } from '../../frontends/nonmem/assembly/model.js';
import { leavesOf, type Expression } from '../../model/expression.js';
import type { CheckedModel } from '../../model/model.js';
import { constancyOf } from '../../problem/columns.js';
import type { DataOptions } from '../../problem/problem.js';
import { copyRows } from '../../simulation/rows.js';
import { streamOf, type Model } from '../model.js';
import { translationOf } from './translation.js';

export interface ConvertResult {
  readonly format: 1;
  /** The text of the model. */
  readonly model: string;
  /** The rows that the stream keeps, under its names, with the columns that its code derives from them. */
  readonly data: DataTable;
  /** What a fit needs in order to read those data as NONMEM does. */
  readonly options: Pick<DataOptions, 'covariates'>;
  /** Each thing that our language cannot express. */
  readonly warnings: readonly string[];
}

const columnsIn = (expressions: readonly Expression[], { definitions }: CheckedModel): string[] =>
  leavesOf(expressions, definitions).flatMap((leaf) => (leaf.kind === 'column' ? leaf.name.text : []));

const dynamicsOf = ({ pk, states }: CheckedModel): Expression[] => [
  ...Object.values(pk ?? {}),
  ...states.map(({ derivative }) => derivative),
];

/** Columns that mean more in our language than in the code. The model reads a copy of each under another name. */
function copiedColumns(model: CheckedModel, { kind, mdv, roles }: Records): Set<string> {
  const isPlain = (name: string): boolean =>
    name === 'TIME'
      ? !columnsIn(dynamicsOf(model), model).includes(name)
      : name !== 'ID' && name !== 'CMT' && name.toLowerCase() in roles;
  const names = [...model.columns]
    .filter((name) => [...ROLES, 't'].includes(name as 't'))
    .map((name) => name.toUpperCase());
  // Our previous(...) passes over the DV of a row that is no observation.
  const remembersDv =
    columnsIn(
      model.memories.map(({ value }) => value),
      model,
    ).includes('DV') && kind.some((own, k) => own !== RecordKind.observation || mdv[k]);
  return new Set([...names.filter((name) => !isPlain(name)), ...(remembersDv ? ['DV'] : [])]);
}

const copyName = (name: string): string => `${name}_row`;

/** Our states start at time 0, and NONMEM's at a subject's first record. A reset there makes the two the same. */
function rowsOf({ model, data: { items } }: Translation): { rows: Float64Array; isAdded: (k: number) => boolean } {
  const [position, time, kinds] = ['NDREC', 'TIME', 'EVID'].map((label) => items.values(label));
  const needsReset = (row: number): boolean =>
    model.states.length > 0 && position[row] === 1 && time[row] > 0 && !isReset(kinds[row]);
  const rows = Float64Array.from([...position.keys()].flatMap((row) => (needsReset(row) ? [row, row] : row)));
  return { rows, isAdded: (k) => rows[k] === rows[k + 1] };
}

function convertedData(translation: Translation, records: Records, copied: ReadonlySet<string>): DataTable {
  const {
    model,
    data: { items },
  } = translation;
  const { table, roles, row, doses } = records;
  const plain = (name: string, numbers: Float64Array): Column => ({ name, numbers, labels: [] });
  const compartments = new Float64Array(table.rowCount);
  row.forEach((own, k) => doses && isDose(records.kind[k]) && (compartments[own] = doses.compartment[k] + 1));
  const ids = {
    name: 'ID',
    numbers: new Float64Array(table.rowCount).fill(NaN),
    labels: items.ids,
    codes: Int32Array.from(items.values('NIREC'), (subject) => subject - 1),
  };
  const ofRoles = [
    ...(['time', 'amt', 'rate', 'ii', 'addl', 'ss'] as const).flatMap((role) =>
      roles[role] ? plain(role.toUpperCase(), roles[role].numbers) : [],
    ),
    ...(items.hasEvents ? [plain('EVID', items.values('EVID')), plain('CMT', compartments)] : []),
    plain('MDV', items.values('MDV')),
  ];
  const isReserved = ({ name }: Column): boolean =>
    [...ROLES, 't', 'date', 'dose', 'amount'].includes(name.toLowerCase() as 't') &&
    !model.columns.has(name.toLowerCase());
  const others = table.columns.filter(
    (column, k) =>
      !items.layout.items[k]?.isDropped &&
      !column.isShadowed &&
      !isReserved(column) &&
      ![...ROLES, 't'].includes(column.name.toLowerCase() as 't'),
  );
  const copies = [...copied].map((name) => ({ ...findColumn(table, name)!, name: copyName(name) }));
  const { rows, isAdded } = rowsOf(translation);
  const whole = copyRows({ ...table, isForStream: false, columns: [ids, ...ofRoles, ...others, ...copies] }, rows, []);
  for (const { name, numbers } of whole.columns.slice(1, 1 + ofRoles.length))
    if (name !== 'TIME')
      numbers.forEach((_, k) => isAdded(k) && (numbers[k] = name === 'EVID' ? RecordKind.reset : +(name === 'MDV')));
  return whole;
}

function omissionsOf(model: CheckedModel, records: Records): string[] {
  const { doses, table, roles } = records;
  const attributes = model.dosing.flatMap(({ F, rate, duration }) =>
    [F, rate, duration].filter((own) => own !== undefined),
  );
  const changes =
    columnsIn(attributes, model).some((name) => 'change' in constancyOf(records, findColumn(table, name)!)) ||
    leavesOf(attributes, model.definitions).some(
      (leaf) => leaf.kind === 'effect' && model.occasionEffects.some(({ effect }) => effect === leaf.index),
    );
  const isLate = model.dosing.some(({ lag }) => lag) || doses?.additional.includes(1);
  return [
    ...(doses?.emptied || roles.cmt?.numbers.some((code) => OUTPUT_CODES.includes(-code))
      ? ['that a negative CMT empties a compartment']
      : []),
    ...(changes && isLate
      ? ['that a lagged or additional dose takes its F, rate and duration from the next record, and not from its own']
      : []),
  ];
}

/** The model is made for these data: code that none of their rows reaches is left out. */
export function convert(model: Model, data: DataTable, options: Pick<DataOptions, 'filter'> = {}): ConvertResult {
  const stream = streamOf(model);
  if (!stream)
    throw new InputError('this is no NONMEM control stream: it has no $PROBLEM record', { source: model.source });
  const translation = translationOf(stream, data, options, 'estimation');
  const parsed = translation.model;
  const records = parsed.stream!.arrange(data);
  const copied = copiedColumns(parsed, records);
  const { text, omissions } = printModel(parsed, (name) => (copied.has(name) ? copyName(name) : name));
  const warnings = [...omissions, ...omissionsOf(parsed, records)].map(
    (what) => `Our language cannot express ${what}.`,
  );
  try {
    checkModel(text, 'the converted model');
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    warnings.push(`Our language cannot express all of this model: ${error.reason}.`);
  }
  const changes = (name: string): boolean => 'change' in constancyOf(records, findColumn(records.table, name)!);
  const takesNext =
    parsed.compartments.length > 0 &&
    (parsed.occasionColumns.length > 0 || columnsIn(dynamicsOf(parsed), parsed).some(changes));
  const made = [
    ...records.table.columns
      .filter(({ isDerived, name }) => isDerived && name !== 'TIME' && !copied.has(name))
      .map(({ name }) => name),
    ...[...copied].map(copyName),
  ];
  const notes = [
    stream.title,
    `From ${model.source.split(/[/\\]/).at(-1)}. It needs the data as "convert --out" writes them${made.length > 0 ? `, with the columns ${made.join(', ')}` : ''}.`,
    takesNext ? 'Fit it with --covariates next.' : '',
    ...warnings,
  ];
  return {
    format: 1,
    model: `${notes.flatMap((note) => (note ? `# ${printable(note)}\n` : [])).join('')}\n${text}`,
    data: convertedData(translation, records, copied),
    options: takesNext ? { covariates: 'next' } : {},
    warnings,
  };
}
