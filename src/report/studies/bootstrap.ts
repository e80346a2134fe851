/** The report of a bootstrap. */
import { Z_95 } from '../../math/normal.js';
import { counted } from '../../text/wording.js';
import type { BootstrapSummary } from '../../workflows/bootstrap/summary.js';
import { bootstrapTable } from '../../workflows/fit-table.js';
import type { Plan } from '../../workflows/replicates/plan.js';
import { Charts } from '../charts.js';
import { legend } from '../marks.js';
import { clipped } from '../markup.js';
import { figure, span } from '../numbers.js';
import { note, notices, page, table, type Section } from '../page.js';
import { COLOUR } from '../style.js';
import { COPY_NOTE, tableBlock } from '../table/page.js';
import {
  forestPanel,
  histogramPanel,
  MOST_PARAMETERS,
  runSection,
  tallyText,
  withError,
  type Estimates,
  type Row,
} from './estimates.js';
import { selectionSection } from './selection.js';

/** A value in some unit, with its 95% Monte Carlo interval. */
const scaledRow = (name: string, value: number | null, error: number | null, unit: number | null): Row =>
  value === null || !unit
    ? { name, value: null, ends: null }
    : { name, value: value / unit, ends: error === null ? null : [-Z_95, Z_95].map((z) => (value + z * error) / unit) };

function intervalsSection(charts: Charts, result: BootstrapSummary): Section {
  const parameters = Object.entries(result.parameters);
  const rows = parameters.map(([name, own]) => [
    ...[name, figure(own.estimate), span(own.interval), figure(own.median)],
    ...[figure(own.se, 3), withError(own.sd, own.sdError), withError(own.bias, own.biasError)],
  ]);
  const biases = parameters.map(([name, { bias, biasError, sd }]) => scaledRow(name, bias, biasError, sd));
  const ratios = parameters.map(([name, { sd, sdError, se }]) => scaledRow(name, sd, sdError, se));
  const panels = [
    forestPanel('Bias', 'Bias / bootstrap SE', biases, 0),
    forestPanel('Standard errors', "Bootstrap SE / the fit's SE", ratios, 1),
  ];
  return {
    title: 'Intervals',
    body: [
      note('Intervals run from the 2.5th to the 97.5th percentile. Monte Carlo errors are in brackets.'),
      table(['Parameter', 'Estimate', '95% interval', 'Median', "The fit's SE", 'Bootstrap SE', 'Bias'], rows),
      panels.some(Boolean) &&
        legend(['line', COLOUR.model, '95% Monte Carlo interval'], ['line', COLOUR.guide, 'No bias, or equal errors']),
      charts.panels('large', panels),
    ],
  };
}

export function bootstrapPage(result: BootstrapSummary, estimates: Estimates, plan?: Plan): string {
  const charts = new Charts();
  const histograms = Object.entries(result.parameters)
    .slice(0, MOST_PARAMETERS)
    .map(([name, own]) => histogramPanel(name, estimates.get(name) ?? [], own.estimate, own.interval ?? []));
  const within = result.stratify === undefined ? '' : `, resampled within ${clipped(result.stratify, 60)}`;
  return page(
    'Bootstrap',
    [
      note(`${counted(result.subjects, 'subject')}${within}: ${tallyText(result)}.`),
      notices('warning', result.warnings),
    ],
    [
      intervalsSection(charts, result),
      selectionSection(result.selection),
      histograms.some(Boolean) && {
        title: 'Estimates of the resamples',
        body: [
          legend(
            ['area', COLOUR.outer, 'Resamples'],
            ['line', COLOUR.data, 'Estimate from the data'],
            ['dash', COLOUR.accent, '95% interval'],
          ),
          charts.panels('small', histograms),
        ],
      },
      { title: 'Table for a document', body: [tableBlock(bootstrapTable(result)), note(COPY_NOTE)] },
      runSection(result, plan),
    ],
  );
}
