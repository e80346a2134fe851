/** The report of a simulation study. */
import * as Plot from '@observablehq/plot';
import { Z_95 } from '../../math/normal.js';
import { isNumber } from '../../math/statistics.js';
import { counted } from '../../text/wording.js';
import type { Plan } from '../../workflows/replicates/plan.js';
import type { ModelSummary, SizeSummary, StudySummary } from '../../workflows/study/summary.js';
import { Charts, type Panel } from '../charts.js';
import { dots, extent, legend, level, line, pointsOf } from '../marks.js';
import type { Content } from '../markup.js';
import { figure, percent } from '../numbers.js';
import { note, notices, page, subheading, table, type Section } from '../page.js';
import { COLOUR } from '../style.js';
import {
  forestPanel,
  histogramPanel,
  MOST_PARAMETERS,
  runSection,
  tallyText,
  withError,
  type Estimates,
} from './estimates.js';
import { selectionSection } from './selection.js';

/** Over all the tables of a study with several numbers of subjects. */
const MOST_TABLE_ROWS = 600;

/** Wilson's 95% interval for a share, in per cent. It stays honest at 0 and at 1. */
function wilson(share: number, count: number): number[] {
  const weight = Z_95 ** 2 / count;
  const half = Math.sqrt(weight * (share * (1 - share) + weight / 4));
  return [-half, half].map((side) => (100 * (share + weight / 2 + side)) / (1 + weight));
}

function performanceTable(title: string, summary: ModelSummary): Content {
  const rows = Object.entries(summary.parameters).map(([name, own]) => [
    ...[name, figure(own.truth), withError(own.bias, own.biasError), withError(own.rmse, own.rmseError)],
    ...[withError(own.empiricalSd, own.empiricalSdError), withError(own.meanSe, own.meanSeError)],
    withError(own.coverage, own.coverageError, percent),
  ]);
  return [
    subheading(`${title}: ${tallyText(summary)}`),
    table(['Parameter', 'Truth', 'Bias', 'RMSE', 'Empirical SD', 'Mean SE', 'Coverage %'], rows),
  ];
}

function performanceSection(charts: Charts, result: StudySummary): Section {
  const parameters = Object.entries(result.parameters);
  const biases = parameters.map(([name, { bias, biasError, empiricalSd }]) => ({
    name,
    value: empiricalSd && isNumber(bias) ? bias / empiricalSd : null,
    ends: [-Z_95, Z_95].map((z) => (bias! + z * biasError!) / empiricalSd!),
  }));
  const coverages = parameters.map(([name, { coverage, withSe }]) => ({
    name,
    value: coverage === null ? null : 100 * coverage,
    ends: coverage === null ? null : wilson(coverage, withSe),
  }));
  const coverage = forestPanel('Coverage of the 95% intervals', 'Per cent', coverages, 95);
  const smaller = (result.curve ?? []).slice(0, -1).reverse();
  const shown = smaller.slice(0, Math.floor(MOST_TABLE_ROWS / (parameters.length + 2)));
  return {
    title: 'Bias and coverage',
    body: [
      note('Monte Carlo errors are in brackets. Fits that did not converge are left out.'),
      performanceTable(counted(result.subjects, 'subject'), result),
      legend(['line', COLOUR.model, '95% Monte Carlo interval'], ['line', COLOUR.guide, 'No bias, or 95% coverage']),
      charts.panels('large', [forestPanel('Bias', 'Bias / SD of the estimates', biases, 0), coverage]),
      result.rival && performanceTable(`The rival, with ${counted(result.subjects, 'subject')}`, result.rival),
      shown.map((size) => performanceTable(counted(size.subjects, 'subject'), size)),
      shown.length < smaller.length && note('The smaller numbers of subjects are in result.json.'),
    ],
  };
}

function testSection(charts: Charts, curve: readonly SizeSummary[]): Section | undefined {
  if (!curve[0].test) return undefined;
  const { alpha, df, criticalValue, larger } = curve[0].test;
  const sizes = curve.map(({ subjects, test }) => ({ subjects, ...test! }));
  const rated = sizes.filter(({ rate }) => rate !== null);
  const ends = rated.map(({ rate, tested }) => wilson(rate!, tested));
  const x = rated.map(({ subjects }) => subjects);
  const points = pointsOf(
    x,
    rated.map(({ rate }) => 100 * rate!),
  );
  const isPower = larger === 'model';
  const panel: Panel = {
    title: isPower ? 'Power' : 'Type I error',
    xLabel: 'Subjects',
    yLabel: 'Rejected, per cent',
    x: { domain: extent(x), inset: 14, ticks: x.length <= 6 ? x : 6 },
    y: { domain: [0, isPower ? 100 : Math.max(300 * alpha, ...ends.flat())] },
    marks: [
      level([100 * alpha], true),
      Plot.ruleX(ends, { x, y1: '0', y2: '1', stroke: COLOUR.model, strokeWidth: 2 }),
      line(points, COLOUR.data),
      dots(points),
    ],
  };
  const meaning = isPower
    ? 'The data come from the larger model, so the rate is the power (or the type I error, if its true effect is 0).'
    : 'The data come from the smaller model, so the rate is the type I error.';
  const rows = sizes.map(({ subjects, tested, rejected, rate, rateError }) => [
    ...[subjects, tested, rejected].map(String),
    withError(rate, rateError, percent),
  ]);
  return {
    title: 'Likelihood-ratio test',
    body: [
      note(
        `At level ${alpha}, with ${counted(df, 'degree')} of freedom, it rejects above ${figure(criticalValue)}. ${meaning}`,
      ),
      table(['Subjects', 'Tested', 'Rejected', 'Rate %'], rows),
      points.length > 0 && [
        legend(['line', COLOUR.model, '95% Monte Carlo interval'], ['dash', COLOUR.guide, 'Level of the test']),
        charts.panels('large', [panel]),
      ],
    ],
  };
}

/** `estimates` are those with the largest number of subjects. */
export function studyPage(result: StudySummary, estimates: Estimates, plan?: Plan): string {
  const charts = new Charts();
  const histograms = Object.entries(result.parameters)
    .slice(0, MOST_PARAMETERS)
    .map(([name, { truth, mean }]) => histogramPanel(name, estimates.get(name) ?? [], truth, [mean]));
  const subjects = counted(result.subjects, 'subject');
  return page(
    'Simulation study',
    [note(`With ${subjects}, ${tallyText(result)}.`), notices('warning', result.warnings)],
    [
      testSection(charts, result.curve ?? [result]),
      selectionSection(result.selection),
      performanceSection(charts, result),
      histograms.some(Boolean) && {
        title: `Estimates with ${subjects}`,
        body: [
          legend(['area', COLOUR.outer, 'Replicates'], ['line', COLOUR.data, 'Truth'], ['dash', COLOUR.accent, 'Mean']),
          charts.panels('small', histograms),
        ],
      },
      runSection(result, plan),
    ],
  );
}
