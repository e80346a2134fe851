/** The report of a sample: mixing over all subjects, and the chains of the first few. */
import * as Plot from '@observablehq/plot';
import { isNumber, quantile, range, sorted, spaced } from '../math/statistics.js';
import { drawToGaussian } from '../model/links.js';
import type { Link } from '../model/model.js';
import { counted } from '../text/wording.js';
import { autocorrelation } from '../workflows/diagnostics/autocorrelation.js';
import type { SampleResult, SubjectSummary } from '../workflows/sample.js';
import { Charts, type Panel } from './charts.js';
import { density, extent, histogram, legend, level, line, pointsOf, type Key, type PlotPoint } from './marks.js';
import { clipped, type Content } from './markup.js';
import { decimals, figure, likeliestClass } from './numbers.js';
import { deviceText, facts, flagged, note, notices, page, subheading, table, type Section } from './page.js';
import { CHAIN_COLOURS, COLOUR } from './style.js';

/** One subject's draws on the natural scale, by parameter and then by chain. */
export type SubjectChains = readonly (readonly (readonly number[])[])[];

const MOST = { rowsOfPlots: 18, subjects: 6, lag: 40, trace: 500, tableRows: 60 };

export const shownSubjects = ({ links, subjects }: SampleResult): number =>
  Math.min(subjects.length, MOST.subjects, Math.max(1, Math.floor(MOST.rowsOfPlots / Object.keys(links).length)));

const scaleName = (name: string, link: Link): string => (link === 'identity' ? name : `${link}(${name})`);

function mixingSection({ subjects, links }: SampleResult): Section {
  const rows = Object.keys(links).map((name) => {
    const [ess, rhat, msjd] = (['ess', 'rhat', 'msjd'] as const).map((field) =>
      sorted(subjects.map(({ parameters }) => parameters[name][field]).filter(isNumber)),
    );
    return [
      ...[name, decimals(quantile(ess, 0.5), 0), decimals(ess[0], 0)],
      ...[decimals(rhat.at(-1), 3), figure(quantile(msjd, 0.5), 3)],
    ];
  });
  const acceptance = sorted(subjects.map((subject) => subject.acceptance).filter(isNumber));
  return {
    title: 'Mixing',
    body: [
      table(['Over all subjects', 'Median ESS', 'Least ESS', 'Largest R-hat', 'Median MSJD'], rows),
      facts({
        Acceptance: `median ${decimals(quantile(acceptance, 0.5))}, least ${decimals(acceptance[0])}`,
        Mixed: `${subjects.filter(({ mixed }) => mixed).length} of ${counted(subjects.length, 'subject')}`,
      }),
    ],
  };
}

function subjectsSection({ subjects, links }: SampleResult): Section {
  const stuck = subjects.filter(({ mixed }) => !mixed);
  const most = Math.ceil(MOST.tableRows / Object.keys(links).length);
  const shown = [...stuck.slice(0, most), ...subjects.filter(({ mixed }) => mixed).slice(0, most)].slice(0, most);
  const rows = shown.flatMap(({ id, mixed, acceptance, parameters, classProbabilities }) =>
    Object.entries(parameters).map(([name, { mode, mean, sd, ess, rhat }], j) => [
      j === 0 ? flagged(clipped(id, 60), !mixed) : '',
      ...[name, figure(mode), figure(mean), figure(sd, 3), decimals(ess, 0), decimals(rhat, 3)],
      ...[decimals(acceptance), ...likeliestClass(classProbabilities)].map((cell) => (j === 0 ? cell : '')),
    ]),
  );
  const ofClass = subjects[0]?.classProbabilities ? ['Likeliest class', 'Its probability'] : [];
  return {
    title: 'Subjects',
    body: [
      shown.length < subjects.length && note(`${shown.length} of ${subjects.length} subjects; result.json has all.`),
      stuck.length > 0 && note('* The chains did not mix. These subjects come first.'),
      table(['ID', 'Parameter', 'Mode', 'Mean', 'SD', 'ESS', 'R-hat', 'Acceptance', ...ofClass], rows),
    ],
  };
}

function chainPanels(label: string, chains: number[][], centre: number, sd: number): Panel[] {
  const values = chains.flat();
  const lags = range(Math.max(1, Math.min(MOST.lag, chains[0].length - 1)) + 1);
  const correlations = autocorrelation(chains, lags.length - 1);
  const domain = extent([...values, centre - 3 * sd, centre + 3 * sd]);
  const traces = chains
    .slice(0, CHAIN_COLOURS.length)
    .map((chain) => spaced(chain.length, MOST.trace).map((k): PlotPoint => [k + 1, chain[k]]));
  const isThinned = chains[0].length > MOST.trace;
  return [
    {
      title: `Trace of ${label}`,
      xLabel: 'Draw',
      yLabel: label,
      y: { domain: extent(values) },
      remark: isThinned ? `${MOST.trace} evenly spaced draws` : undefined,
      marks: traces.map((trace, k) => line(trace, CHAIN_COLOURS[k], { strokeWidth: 0.6, strokeOpacity: 0.7 })),
    },
    {
      title: `Autocorrelation of ${label}`,
      xLabel: 'Lag',
      yLabel: 'Correlation',
      x: { domain: extent(lags) },
      y: { domain: [Math.min(-0.1, extent(correlations)[0]), 1] },
      marks: [
        level([0]),
        Plot.ruleX(pointsOf(lags, correlations), { x: '0', y1: 0, y2: '1', stroke: COLOUR.model, strokeWidth: 3 }),
      ],
    },
    {
      title: 'Proposal against the draws',
      xLabel: label,
      yLabel: 'Density',
      x: { domain },
      marks: [histogram(values, domain), density(centre, sd, domain)],
    },
  ];
}

function subjectPlots(charts: Charts, { links }: SampleResult, subject: SubjectSummary, own: SubjectChains): Content {
  const { centre, covariance } = subject.proposal;
  const panels = Object.entries(links).flatMap(([name, link], j) => {
    const chains = own[j].map((chain) => chain.map((draw) => drawToGaussian(link, draw)).filter(isNumber));
    return chainPanels(scaleName(name, link), chains, centre[j], Math.sqrt(covariance[j][j]));
  });
  return [subheading(`ID ${clipped(subject.id, 60)}`), charts.panels('medium', panels)];
}

function chainsSection(result: SampleResult, chains: readonly SubjectChains[]): Section {
  const title = 'Chains';
  if (chains.length === 0) return { title, body: note('There are no plots, since the folder has no draws.csv.') };
  const charts = new Charts();
  const keys = CHAIN_COLOURS.slice(0, result.chains).map((colour, k): Key => ['line', colour, `Chain ${k + 1}`]);
  const which =
    chains.length < result.subjects.length
      ? ` These are the first ${chains.length} of ${result.subjects.length} subjects; choose others with --subject.`
      : '';
  return {
    title,
    body: [
      note(
        `Draws are on the Gaussian scale. The curve is the Gaussian approximation that the sampler worked from: the closer it is to the draws, the more an independent sampler accepts.${which}`,
      ),
      result.subjects[0].classProbabilities &&
        note("The draws come from all classes of the mixture. The curve is that of the subject's likeliest class."),
      legend(...keys, ['area', COLOUR.outer, 'Draws of all chains'], ['line', COLOUR.data, 'Proposal']),
      chains.map((own, k) => subjectPlots(charts, result, result.subjects[k], own)),
    ],
  };
}

/** `chains` are those of the result's first subjects. */
export function samplePage(result: SampleResult, chains: readonly SubjectChains[]): string {
  const { sampler, subjects, draws, warnings, backend, seed } = result;
  const size = `${counted(result.chains, 'chain')} of ${counted(draws, 'draw')}`;
  return page(
    'Conditional draws',
    [
      note(`${counted(subjects.length, 'subject')}, each with ${size}. Sampler: ${sampler}.`),
      notices('warning', warnings),
    ],
    [
      mixingSection(result),
      chainsSection(result, chains),
      subjectsSection(result),
      { title: 'Run', body: facts({ Sampler: sampler, Seed: seed, Device: deviceText(backend) }) },
    ],
  );
}
