/** An exposure's figures as text, for the terminal and for its report. */
import { METRICS, type Metric } from '../simulation/exposure/kernel.js';
import { counted } from '../text/wording.js';
import type { Regimen } from '../workflows/design/regimen.js';
import type { ExposureGroup, ExposureResult } from '../workflows/exposure/exposure.js';
import { figure } from './numbers.js';

export const METRIC_NAMES: Readonly<Record<Metric, string>> = { auc: 'AUC', cmax: 'Cmax', tmax: 'Tmax', cmin: 'Cmin' };

export const groupName = ({ by }: ExposureResult, { level }: ExposureGroup): string =>
  level === null ? 'All subjects' : `${by} = ${level}`;

export function regimenText({ dose, every, doses = 1, steadyState, loading, infusion, into, start }: Regimen): string {
  return [
    `${[dose].flat().join(' or ')}${every === undefined ? '' : ` every ${every}`}`,
    steadyState && 'at steady state',
    (doses > 1 || !steadyState) && counted(doses, 'dose'),
    loading !== undefined && `the first of ${loading}`,
    infusion && `infused over ${infusion === 'model' ? "the model's duration" : infusion}`,
    into !== undefined && `into ${into}`,
    start !== undefined && `from time ${start}`,
  ]
    .filter(Boolean)
    .join(', ');
}

interface TextTable {
  readonly caption: string;
  readonly head: readonly string[];
  readonly rows: readonly (readonly string[])[];
}

const withRange = (value: number, [low, high]: readonly number[]): string =>
  `${figure(value)} (${figure(low, 3)} to ${figure(high, 3)})`;

export function exposureTables({ by, groups, uncertainty }: ExposureResult): TextTable[] {
  const spreads = {
    caption: `Median (5th to 95th percentile) over the simulated subjects${uncertainty ? ' of all replicates' : ''}.`,
    head: [by ?? 'Group', 'Subjects', ...METRICS.map((metric) => METRIC_NAMES[metric])],
    rows: groups.map((group) => [
      group.level ?? 'All',
      String(group.subjects),
      ...METRICS.map((metric) => withRange(group[metric].median, [group[metric].p5, group[metric].p95])),
    ]),
  };
  if (!uncertainty) return [spreads];
  const intervals = {
    caption: `How well each percentile is known: the range that holds it in 90% of ${uncertainty.replicates} draws of the parameters.`,
    head: [by ?? 'Group', 'Figure', '5th percentile', 'Median', '95th percentile'],
    rows: groups.flatMap((group) =>
      METRICS.map((metric) => [
        group.level ?? 'All',
        METRIC_NAMES[metric],
        ...(['p5', 'median', 'p95'] as const).map((name) =>
          group[metric].intervals![name].map((end) => figure(end)).join(' to '),
        ),
      ]),
    ),
  };
  return [spreads, intervals];
}
