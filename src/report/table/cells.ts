/** A fit's table as text, the same for a report and for a document. A column with nothing in it is left out. */
import { counted, fixedText } from '../../text/wording.js';
import type { FitTable, TableRow } from '../../workflows/fit-table.js';
import type { ProfileEnd } from '../../workflows/profile/summary.js';
import { decimals, figure, percent } from '../numbers.js';

const intervalText = (ends: readonly number[] | null): string => ends?.map((end) => figure(end)).join(' to ') ?? '-';

export const profileText = (ends: readonly ProfileEnd[]): string =>
  ends
    .map(({ kind, value }, k) =>
      kind === 'found'
        ? figure(value)
        : kind === 'limit'
          ? `[${Number(figure(value))}]`
          : `${'<>'[k]} ${figure(value)}`,
    )
    .join(' to ');

/** What the marks on the ends of profile intervals mean, as far as these have any. */
export function profileNotes(ends: readonly ProfileEnd[]): string[] {
  return [
    ends.some(({ kind }) => kind === 'limit') &&
      "A value in square brackets is the parameter's own limit, which the profile interval includes.",
    ends.some(({ kind }) => kind === 'open' || kind === 'failed') &&
      'An end marked < or > was not reached, and lies beyond that value if there is one.',
  ].filter((note) => note !== false);
}

/** Undefined where a column does not apply to a row. */
const COLUMNS: Readonly<Record<string, (row: TableRow) => string | undefined>> = {
  SE: ({ se }) => figure(se, 3),
  'RSE %': ({ se, value }) => percent(se === null ? null : se / Math.abs(value)),
  'Robust SE': ({ robustSe }) => figure(robustSe, 3),
  '95% interval': ({ interval }) => intervalText(interval),
  'CV %': ({ cv }) => (cv === undefined ? undefined : percent(cv)),
  'Shrinkage %': ({ shrinkage }) => (shrinkage === undefined ? undefined : percent(shrinkage)),
  'Bootstrap median': ({ bootstrap }) => bootstrap && figure(bootstrap.median),
  'Bootstrap 95%': ({ bootstrap }) => bootstrap && intervalText(bootstrap.interval),
  'Profile 95%': ({ profile }) => profile && profileText(profile),
};

const LONGEST_LABEL = 40;

export const rowName = (
  { name, label = '' }: Pick<TableRow, 'name' | 'label'>,
  longest: number = LONGEST_LABEL,
): string => `${name} ${[...label.replace(/\s+/g, ' ')].slice(0, longest).join('')}`.trim();

/** The first row is the head. */
export function tableCells({ rows, evaluated }: FitTable): string[][] {
  const columns = Object.entries(COLUMNS).filter(([, cellOf]) =>
    rows.some((row) => ![undefined, '-'].includes(cellOf(row))),
  );
  return [
    ['Parameter', evaluated ? 'Value' : 'Estimate', ...columns.map(([head]) => head)],
    ...rows.map((row) => [rowName(row), figure(row.value), ...columns.map(([, cellOf]) => cellOf(row) ?? '')]),
  ];
}

/** The sentences that go under the table. */
export function tableNotes(table: FitTable): string[] {
  const { rows, fixed, subjects, observations, logLikelihood, ofv, conditionNumber, bootstrap } = table;
  const run = [
    counted(subjects, 'subject'),
    observations !== undefined && counted(observations, 'observation'),
    logLikelihood && `-2 log-likelihood ${decimals(-2 * logLikelihood.value)}`,
    ofv !== undefined && `OFV ${decimals(ofv)}`,
    conditionNumber && `condition number ${figure(conditionNumber, 3)}`,
  ];
  return [
    ...table.warnings,
    `${run.filter(Boolean).join(', ')}.`,
    fixedText(fixed) && `Fixed: ${fixedText(fixed)}.`,
    rows.some(({ robustSe }) => robustSe) &&
      'SE is from the observed information, and robust SE from the sandwich estimator.',
    rows.some(({ cv }) => cv) && 'CV is that of the log-normal parameter.',
    bootstrap &&
      `Bootstrap intervals are percentiles of the ${bootstrap.converged} of ${counted(bootstrap.replicates, 'resample')} that converged.`,
    ...profileNotes(rows.flatMap(({ profile }) => profile ?? [])),
  ].filter((note) => typeof note === 'string');
}
