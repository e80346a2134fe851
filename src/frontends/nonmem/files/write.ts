/** The layouts of NONMEM's output files. */
import type { TableRequest } from '../records/tables.js';
import type { Entry } from '../stream.js';
import { FINAL_ROW } from './read-ext.js';

/** As Fortran's 1PE format writes it: 1.2340E+02. */
function scientific(value: number, decimals: number): string {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? 'NaN' : value > 0 ? 'Inf' : '-Inf';
  return (Math.abs(value) < 1e-99 ? 0 : value)
    .toExponential(decimals)
    .replace(/e([+-])(\d)$/, 'e$10$2')
    .toUpperCase();
}

const WIDTH = 13;
const cells = (values: readonly number[]): string =>
  values.map((value) => ` ${scientific(value, 5)}`.padStart(WIDTH)).join('');
const labels = (names: readonly string[]): string => names.map((name) => ` ${name}`.padEnd(WIDTH)).join('');
const whole = (value: number | string): string => ` ${value}`.padStart(WIDTH);
const objective = (value: number): string => `    ${value.toFixed(14)}\n`;

const titleOf = (goal: string = ''): string =>
  `TABLE NO.     1: f-SAEM (exact maximum likelihood): ${goal}Problem=1 Subproblem=0 Superproblem1=0 Iteration1=0 Superproblem2=0 Iteration2=0\n`;

/** These files have SIGMA before OMEGA. */
export const inFileOrder = (entries: readonly Entry[]): Entry[] =>
  ['THETA', 'SIGMA', 'OMEGA'].flatMap((start) => entries.filter(({ name }) => name.startsWith(start)));

/** What NONMEM writes for a standard error that it does not have. */
const NO_ERROR = 1e10;

export interface Course {
  /** Each iteration that has an objective, and last the final estimates. */
  readonly steps: readonly {
    readonly iteration: number;
    readonly valueOf: (entry: Entry) => number;
    readonly ofv: number;
  }[];
  readonly errorOf: (entry: Entry) => number | undefined;
}

export function* extLines(entries: readonly Entry[], { steps, errorOf }: Course): Generator<string> {
  const row = (iteration: number, valueOf: (entry: Entry) => number, ofv: number = 0): string =>
    whole(iteration) + cells(entries.map(valueOf)) + objective(ofv);
  const final = steps.at(-1)!;
  const named = new Map(entries.map((entry) => [entry.name, final.valueOf(entry)]));
  const asCorrelation = ({ name }: Entry): number => {
    const [matrix, j, k] = name.split(/[(,)]/);
    if (!j) return 0;
    return j === k
      ? Math.sqrt(named.get(name)!)
      : named.get(name)! / Math.sqrt(named.get(`${matrix}(${j},${j})`)! * named.get(`${matrix}(${k},${k})`)!) || 0;
  };
  yield titleOf('Goal Function=MINIMUM VALUE OF OBJECTIVE FUNCTION: ');
  yield `${labels(['ITERATION', ...entries.map(({ name }) => name)])} OBJ\n`;
  for (const { iteration, valueOf, ofv } of steps) yield row(iteration, valueOf, ofv);
  yield row(FINAL_ROW, final.valueOf, final.ofv);
  if (entries.some((entry) => errorOf(entry) !== undefined))
    yield row(FINAL_ROW - 1, (entry) => errorOf(entry) ?? NO_ERROR);
  yield row(FINAL_ROW - 4, asCorrelation);
  yield row(FINAL_ROW - 6, ({ role }) => +(role !== 'free'));
}

export function* covLines(entries: readonly Entry[], covarianceOf: (a: Entry, b: Entry) => number): Generator<string> {
  yield titleOf();
  yield `${labels(['NAME', ...entries.map(({ name }) => name)]).trimEnd()}\n`;
  for (const a of entries) yield `${labels([a.name])}${cells(entries.map((b) => covarianceOf(a, b)))}\n`;
}

/** The last of each subject's values is its objective. */
export function* phiLines(
  names: readonly string[],
  subjects: Iterable<{ id: string; values: readonly number[] }>,
): Generator<string> {
  yield titleOf();
  yield `${labels(['SUBJECT_NO', 'ID', ...names]).trimEnd()}\n`;
  let count = 0;
  for (const { id, values } of subjects)
    yield whole(++count) + whole(id) + cells(values.slice(0, -1)) + objective(values.at(-1)!);
}

export function* tableLines(
  { columns, hasTitle, hasLabels, format }: TableRequest,
  values: readonly Float64Array[],
  rows: Iterable<number>,
): Generator<string> {
  const { separator, width, decimals, isFixed } = format;
  const isAligned = separator === ' ';
  const line = (texts: readonly string[]): string =>
    `${isAligned ? ' ' : ''}${texts.join(separator)}`.trimEnd().concat('\n');
  if (hasTitle) yield 'TABLE NO.  1\n';
  // A label that is not a plain name could be read as a formula by a spreadsheet.
  if (hasLabels)
    yield line(columns.map(({ label }) => label.replace(/^[^A-Z]+|[^\w()]/g, '_').padEnd(isAligned ? width : 0)));
  for (const row of rows)
    yield line(
      values.map((own) => (isFixed ? own[row].toFixed(decimals) : scientific(own[row], decimals)).padStart(width)),
    );
}
