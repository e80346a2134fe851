/** The report of a predictive check. */
import { counted } from '../text/wording.js';
import type { VpcOutcome, VpcResult } from '../workflows/vpc/types.js';
import { Charts } from './charts.js';
import type { Content } from './markup.js';
import { figure } from './numbers.js';
import { code, deviceText, facts, fileName, note, notices, page, subheading, table } from './page.js';
import { checkLead, checkLegend, checkPanels, missesText } from './predictive.js';
import { spansDecades } from './scales.js';

/** Each plot of the outcome in turn, with a panel for each stratum. */
function outcomePlots(charts: Charts, { kind, strata }: VpcOutcome, result: VpcResult): Content {
  const checks = strata.flatMap((stratum) => stratum.checks);
  const values = checks.flatMap(({ points }) => points?.y ?? []);
  const scales = { log: kind === 'continuous' && (result.log ?? spansDecades(values)), logX: result.logX };
  const plots = strata[0].checks.map((_, k) =>
    checkPanels(
      strata.map((stratum) => stratum.checks[k]),
      scales,
    ),
  );
  const legend = checkLegend(
    checks,
    checks.some(({ title }) => title === 'Censored values'),
  );
  if (result.by.length === 0) return [legend, charts.panels(plots.length > 2 ? 'medium' : 'tall', plots.flat())];
  return [
    legend,
    plots.map((panels) => [
      subheading(panels[0].title),
      charts.panels(
        strata.length === 3 || strata.length > 4 ? 'medium' : 'tall',
        panels.map((panel, k) => ({
          ...panel,
          title: strata[k].name,
          remark: `${counted(strata[k].subjects, 'subject')}; ${panel.remark}`,
        })),
      ),
    ]),
  ];
}

function summaryTable({ outcomes, by }: VpcResult): Content {
  const rows = outcomes.flatMap(({ name, strata }) =>
    strata.flatMap((stratum) =>
      stratum.checks.map((check) => [
        ...[name, ...(by.length > 0 ? [stratum.name] : []), check.title],
        ...[String(stratum.subjects), String(stratum.observations), missesText(check)],
      ]),
    ),
  );
  return table(['Outcome', ...(by.length > 0 ? ['Stratum'] : []), 'Plot', 'Subjects', 'Observations', 'Data'], rows);
}

export function vpcPage(result: VpcResult): string {
  const { model, data, subjects, observations, outcomes, bins, by } = result;
  const charts = new Charts();
  const hasBins = outcomes.some(({ kind }) => kind !== 'events');
  return page(
    `Predictive check of ${fileName(model.source)} on ${fileName(data.source)}`,
    [
      note(`${counted(subjects, 'subject')}, ${counted(observations, 'observation')}. ${checkLead(result.replicates)}`),
      facts({
        Filter: data.filter,
        Strata: by.length > 0 && by.join(', '),
        Bins: hasBins && `${Array.isArray(bins) ? bins.join(', ') : String(bins)}, along ${result.x}`,
      }),
      notices('warning', result.warnings),
    ],
    [
      ...outcomes.map((outcome) => ({ title: outcome.name, body: outcomePlots(charts, outcome, result) })),
      { title: 'Summary', body: summaryTable(result) },
      {
        title: 'Model and run',
        body: [
          code(model.text),
          table(
            ['Parameter', 'Value'],
            Object.entries(result.values).map(([name, value]) => [name, figure(value)]),
          ),
          facts({ Seed: result.seed, Version: `fsaem ${result.version}`, Device: deviceText(result.backend) }),
        ],
      },
    ],
  );
}
