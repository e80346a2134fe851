/** What plots call time, columns and outcomes: the user's label, the model's, or else what the data file says. */
import { cellText, findColumn, isMissing } from '../../data/cells.js';
import type { Column, Records } from '../../data/types.js';
import { InputError, quote } from '../../errors.js';
import { leavesOf } from '../../model/expression.js';
import type { CheckedModel } from '../../model/model.js';
import type { Problem } from '../../problem/problem.js';
import { suggestion } from '../../text/suggest.js';
import { listed } from '../../text/wording.js';

export interface PlotOptions {
  /**
   * Names with units for the axes, as in `{ t: 'Time (h)', dv: 'Warfarin (mg/L)' }`. A key is `t`, a column, or the
   * number of an outcome from 1. They take the place of the model's own labels.
   */
  readonly labels?: Readonly<Record<string, string>>;
  /** Whether continuous outcomes have a logarithmic axis. By default those do whose values span decades. */
  readonly log?: boolean;
}

/** The rows of one outcome. */
export interface OutcomeRows {
  readonly column: Column;
  /** One entry a record, which is not 0 where the record observes the outcome. */
  readonly records: Uint8Array;
}

/** Columns that usually tell outcomes apart, in order of preference. */
export const OUTCOME_COLUMNS = ['dvid', 'ytype', 'cmt'];

/** The "(h)" of "Time (h)", with the space before it. */
const unitOf = (label: string): string => / ?[([][^()[\]]*[)\]]$/.exec(label)?.[0] ?? '';

/** The one value that a column has on the marked records. Undefined if it has several, or none. */
function valueOn({ row }: Records, marks: Uint8Array, column: Column): string | undefined {
  const first = row[marks.findIndex(Boolean)];
  if (first === undefined || isMissing(column, first)) return undefined;
  const isSame = (other: number): boolean =>
    Object.is(column.numbers[other], column.numbers[first]) && column.codes?.[other] === column.codes?.[first];
  if (!marks.every((mark, record) => !mark || isSame(row[record]))) return undefined;
  return Number.isNaN(column.numbers[first]) ? cellText(column, first) : String(column.numbers[first]);
}

export class Labels {
  private readonly ofColumns = new Map<Column, string>();
  private readonly ofOutcomes = new Map<number, string>();
  /** The columns that the options label, which outranks the label of an observe line. */
  private readonly given = new Set<Column>();
  readonly time: string;

  constructor(
    private readonly records: Records,
    private readonly series: readonly OutcomeRows[],
    private readonly model: CheckedModel | undefined,
    { labels = {} }: PlotOptions,
  ) {
    const { table, roles } = records;
    const header = roles.time?.name ?? '';
    let time = unitOf(header) ? header : 'Time';
    const isTime = (key: string): boolean =>
      ['t', 'time', header.toLowerCase()].includes(key.toLowerCase()) ||
      (!!roles.time && findColumn(table, key) === roles.time);
    // A model may be used on data that lack a column which it only labels.
    for (const [key, label] of model?.labels ?? []) {
      const column = findColumn(table, key);
      if (isTime(key)) time = label;
      else if (column) this.ofColumns.set(column, label);
    }
    for (const [key, label] of Object.entries(labels)) {
      if (typeof label !== 'string' || label.trim() === '')
        throw new InputError(`the label of ${quote(key)} must be text, and not empty`);
      const column = findColumn(table, key);
      if (isTime(key)) time = label;
      else if (column) {
        this.ofColumns.set(column, label);
        this.given.add(column);
      } else if (/^\d+$/.test(key) && series[Number(key) - 1]) this.ofOutcomes.set(Number(key) - 1, label);
      else {
        const names = table.columns.flatMap(({ name, isDerived }) => (isDerived ? [] : name));
        throw new InputError(
          `there is nothing named ${quote(key)} to label`,
          { source: table.source },
          `${suggestion(key, names)}Give t, the number of an outcome up to ${series.length}, or one of the columns ${listed(names)}.`,
        );
      }
    }
    this.time = time;
  }

  get timeAfterDose(): string {
    return `Time after dose${unitOf(this.time)}`;
  }

  column(column: Column): string {
    return this.ofColumns.get(column) ?? column.name;
  }

  /** Outcomes that share a column and have no label are told apart as in "conc, DVID = 1", or by the text that DVID holds. */
  outcome(index: number): string {
    const { column } = this.series[index];
    const isShared = this.series.some((other, k) => k !== index && other.column === column);
    const written = !isShared && this.given.has(column) ? undefined : this.model?.outcomes[index].label;
    const label = this.ofOutcomes.get(index) ?? written;
    if (label !== undefined) return label;
    if (!isShared) return this.column(column);
    const [name, found] = [this.ofColumns.get(column), this.distinction(index)];
    if (found && name === undefined && Number.isNaN(Number(found.value))) return found.value;
    const which = found ? `${found.name} = ${found.value}` : `outcome ${index + 1}`;
    return `${name ?? this.predictedName(index) ?? column.name}, ${which}`;
  }

  /** The "conc" of normal(conc, a). A control stream's definitions are not the user's names. */
  private predictedName(index: number): string | undefined {
    const { model } = this;
    if (!model || model.stream || model.outcomes[index].family.kind !== 'continuous') return undefined;
    const { args, family } = model.outcomes[index];
    const centre = args[Math.max(0, family.arguments.indexOf('mean'))];
    if (centre.kind === 'compartment') return model.compartments[centre.index];
    return centre.kind === 'definition' ? centre.name : undefined;
  }

  /** A column with one value on this outcome's rows, and other values on those of the outcomes that share its column. */
  private distinction(index: number): { name: string; value: string } | undefined {
    const { records, series, model } = this;
    const where = model?.outcomes[index].where;
    const read = (where ? leavesOf([where], model.definitions) : []).flatMap((leaf) =>
      leaf.kind === 'column' ? leaf.name.text : leaf.kind === 'label' ? leaf.column.text : [],
    );
    const rivals = series.filter(({ column }, k) => k !== index && column === series[index].column);
    for (const name of [...read, ...OUTCOME_COLUMNS]) {
      const column = findColumn(records.table, name);
      const value = column && !column.isDerived ? valueOn(records, series[index].records, column) : undefined;
      if (value !== undefined && rivals.every((rival) => valueOn(records, rival.records, column!) !== value))
        return { name: column!.name, value };
    }
    return undefined;
  }
}

export const labelsOf = ({ records, observations, model }: Problem, options: PlotOptions): Labels =>
  new Labels(
    records,
    observations.parts.map((parts, k) => ({ column: observations.columns[k]!, records: parts })),
    model,
    options,
  );
