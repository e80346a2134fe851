/** The results of `study` and `bootstrap` as text. */
import { modelLines, relationRows, selectionNote } from '../../../report/studies/selection.js';
import { counted } from '../../../text/wording.js';
import type { BootstrapSummary } from '../../../workflows/bootstrap/summary.js';
import type { SelectionSummary } from '../../../workflows/replicates/selection.js';
import type { Tally } from '../../../workflows/replicates/tally.js';
import type { ModelSummary, SizeSummary, StudySummary } from '../../../workflows/study/summary.js';
import { describeBackend } from '../summary.js';
import { figure, percent, textTable } from '../text-table.js';

type Figure = number | null | undefined;

const withError = (value: Figure, error: Figure, digits: number = 3): string =>
  typeof value === 'number' ? `${figure(value, digits)} (${figure(error, 2)})` : '-';
const shareWithError = (share: Figure, error: Figure): string =>
  typeof share === 'number' ? `${percent(share)} (${percent(error)})` : '-';

const tallyText = ({ replicates, converged, failed, missing }: Tally): string =>
  [
    `${converged} of ${counted(replicates, 'replicate')} converged`,
    ...(failed > 0 ? [`${failed} failed and ${failed === 1 ? 'is' : 'are'} left out`] : []),
    ...(missing > 0 ? [`${missing} NOT YET RUN`] : []),
  ].join(', ');

function modelText(title: string, summary: ModelSummary): string[] {
  const rows = Object.entries(summary.parameters).map(([name, own]) => [
    ...[name, figure(own.truth), withError(own.bias, own.biasError), withError(own.rmse, own.rmseError)],
    ...[withError(own.empiricalSd, own.empiricalSdError), withError(own.meanSe, own.meanSeError)],
    shareWithError(own.coverage, own.coverageError),
  ]);
  const header = ['Parameter', 'Truth', 'Bias', 'RMSE', 'Empirical SD', 'Mean SE', 'Coverage %'];
  return [`${title}: ${tallyText(summary)}.`, '', textTable([header, ...rows]), ''];
}

function testText(curve: readonly SizeSummary[]): string[] {
  if (!curve[0].test) return [];
  const { df, alpha, criticalValue, larger } = curve[0].test;
  const rows = curve.map(({ subjects, test }) => [
    ...[subjects, test!.tested, test!.rejected].map(String),
    shareWithError(test!.rate, test!.rateError),
  ]);
  return [
    `Likelihood-ratio test at level ${alpha}, with ${counted(df, 'degree')} of freedom: it rejects above ${figure(criticalValue)}.`,
    larger === 'rival'
      ? 'The data come from the smaller model, so the rate is the type I error.'
      : 'The data come from the larger model, so the rate is the power (or the type I error, if its true effect is null).',
    '',
    textTable([['Subjects', 'Tested', 'Rejected', 'Rate %'], ...rows]),
    '',
  ];
}

const selectionText = (selection?: SelectionSummary): string[] =>
  selection
    ? [
        selectionNote(selection),
        '',
        textTable(relationRows(selection)),
        '',
        'The commonest final models:',
        ...modelLines(selection),
        '',
      ]
    : [];

const closing = ({ backend, seed }: StudySummary | BootstrapSummary): string[] => [
  `Monte Carlo errors are in brackets. Ran on ${describeBackend(backend)}, seed ${seed}.`,
  '',
];

function studyText(summary: StudySummary): string[] {
  const curve = summary.curve ?? [summary];
  const sizes = curve.flatMap((size) => [
    ...modelText(counted(size.subjects, 'subject'), size),
    ...(size.rival && !summary.curve ? modelText('The rival', size.rival) : []),
    ...selectionText(size.selection),
  ]);
  const drawn = 'Each replicate drew its own truth, and its errors are taken against that. Truth is their mean.';
  return [...sizes, ...(summary.drawsTruths ? [drawn, ''] : []), ...testText(curve)];
}

function bootstrapText(summary: BootstrapSummary): string[] {
  const rows = Object.entries(summary.parameters).map(([name, own]) => [
    ...[name, figure(own.estimate), figure(own.se, 3), withError(own.sd, own.sdError), figure(own.median)],
    ...[0, 1].map((end) => withError(own.interval?.[end], own.intervalError?.[end], 4)),
  ]);
  const within = summary.stratify === undefined ? '' : `, resampled within ${summary.stratify}`;
  const header = ['Parameter', 'Estimate', 'SE', 'Bootstrap SE', 'Median', '2.5%', '97.5%'];
  return [
    `${counted(summary.subjects, 'subject')}${within}: ${tallyText(summary)}.`,
    '',
    textTable([header, ...rows]),
    '',
    ...selectionText(summary.selection),
  ];
}

export const summaryText = (summary: StudySummary | BootstrapSummary): string =>
  ['', ...(summary.kind === 'study' ? studyText(summary) : bootstrapText(summary)), ...closing(summary)].join('\n');
