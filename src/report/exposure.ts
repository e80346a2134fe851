/** The report of an exposure: its figures, their spread by group, and the curves that they come from. */
import * as Plot from '@observablehq/plot';
import { isNumber, range } from '../math/statistics.js';
import { METRICS, type Metric } from '../simulation/exposure/kernel.js';
import { counted, fixedText } from '../text/wording.js';
import type { ExposureGroup, ExposureResult } from '../workflows/exposure/exposure.js';
import { Charts, type Panel } from './charts.js';
import { exposureTables, groupName, METRIC_NAMES, regimenText } from './exposure-tables.js';
import { band, extent, legend, line, pointsOf } from './marks.js';
import { clipped } from './markup.js';
import { code, deviceText, facts, fileName, note, notices, page, subheading, table, type Section } from './page.js';
import { COLOUR } from './style.js';

/** Positive values get a log axis once the highest is this many times the lowest. */
const DECADES = 100;

function axisFor(values: readonly number[], startsAtZero: boolean): Plot.ScaleOptions {
  const [low, high] = extent(values);
  if (low > 0 && high > DECADES * low) return { type: 'log', domain: [low, high], ticks: decadesIn(low, high) };
  return { domain: [startsAtZero && low > 0 && high > 3 * low ? 0 : low, high] };
}

function decadesIn(low: number, high: number): number[] {
  const [first, last] = [Math.ceil(Math.log10(low)), Math.floor(Math.log10(high))];
  const stride = Math.ceil((last - first + 1) / 5);
  return range(last - first + 1).flatMap((k) => (k % stride === 0 ? Number(`1e${first + k}`) : []));
}

function boxPanel(result: ExposureResult, metric: Metric): Panel {
  const { groups } = result;
  const y = (_: ExposureGroup, k: number): number => k;
  const at = (name: 'median' | 'p5' | 'p25' | 'p75' | 'p95') => (group: ExposureGroup) => group[metric][name];
  const names = groups.map(({ level }) => clipped(level ?? 'All', 14));
  const ends = groups.flatMap((group) => [group[metric].p5, group[metric].p95]);
  const margin = 16 + 8 * Math.max(...names.map(({ length }) => length));
  return {
    title: METRIC_NAMES[metric],
    remark: result.by && `by ${clipped(result.by, 30)}`,
    xLabel: metric === 'tmax' ? 'Time' : metric === 'auc' ? `${result.of} × time` : result.of,
    x: metric === 'tmax' ? { domain: extent(ends) } : axisFor(ends, true),
    y: { type: 'band', domain: range(groups.length), tickFormat: (k: number) => names[k], padding: 0.35 },
    layout: { height: 80 + 34 * groups.length, marginLeft: margin },
    marks: [
      Plot.ruleY(groups, { y, x1: at('p5'), x2: at('p95'), stroke: COLOUR.model }),
      Plot.barX(groups, { y, x1: at('p25'), x2: at('p75'), fill: '#c4daec', stroke: COLOUR.model }),
      Plot.tickX(groups, { y, x: at('median'), stroke: COLOUR.accent, strokeWidth: 2 }),
    ],
  };
}

/** All groups share one axis, so that they can be compared by eye. */
function curvePanels(result: ExposureResult): Panel[] {
  const { groups, times, of } = result;
  const y = axisFor(groups.flatMap(({ curve }) => [...curve.p5, ...curve.p95]).filter(isNumber), true);
  return groups.map((group) => ({
    title: groupName(result, group),
    xLabel: 'Time',
    yLabel: of,
    y,
    marks: [
      band(times, group.curve.p5, group.curve.p95, COLOUR.outer),
      band(times, group.curve.p25, group.curve.p75, COLOUR.model),
      line(pointsOf(times, group.curve.median), COLOUR.accent, { strokeWidth: 2 }),
    ],
  }));
}

function runSection({ model, values, design, subjects, uncertainty, backend, seed }: ExposureResult): Section {
  const source = uncertainty?.kind === 'bootstrap' ? "a bootstrap's replicates" : "a fit's covariance";
  return {
    title: 'Run',
    body: [
      facts({
        Model: fileName(model.source),
        Design: design.source && `${fileName(design.source)}, ${counted(design.subjects, 'subject')}`,
        Filter: design.filter,
        Regimen: design.regimen && regimenText(design.regimen),
        Covariates:
          Object.entries(design.with ?? {})
            .map((pair) => pair.join(' = '))
            .join(', ') || undefined,
        'Simulated subjects': uncertainty ? `${subjects} in each of ${uncertainty.replicates} replicates` : subjects,
        Uncertainty: uncertainty && `${uncertainty.drawn.join(', ')}, from ${source}`,
        Values: fixedText(
          Object.fromEntries(Object.entries(values).map(([name, value]) => [name, Number(value.toPrecision(4))])),
        ),
        Device: deviceText(backend),
        Seed: seed,
      }),
      subheading('Model'),
      code(model.text),
    ],
  };
}

/** The text of report.html for what `exposure` returns: one page with no script, which opens offline. */
export function exposurePage(result: ExposureResult): string {
  const { of, from, to, groups, design, uncertainty, warnings } = result;
  const charts = new Charts();
  const regimen = design.regimen ? ` Regimen: ${regimenText(design.regimen)}.` : '';
  return page(
    `Exposure: ${clipped(of, 60)}`,
    [
      note(`From time ${from} to ${to}, in simulated subjects and with no residual error.${regimen}`),
      notices('warning', warnings),
    ],
    [
      {
        title: 'Figures',
        body: exposureTables(result).map(({ caption, head, rows }) => [note(caption), table(head, rows)]),
      },
      {
        title: 'Spread',
        body: [
          legend(
            ['line', COLOUR.accent, 'Median'],
            ['area', COLOUR.outer, 'Middle half'],
            ['line', COLOUR.model, '5th to 95th percentile'],
          ),
          charts.panels(
            'large',
            METRICS.map((metric) => boxPanel(result, metric)),
          ),
        ],
      },
      {
        title: 'Curves',
        body: [
          note(
            `Percentiles at each time${uncertainty ? ', at the estimates' : ''}. No subject follows one, so its peak need not be that percentile of Cmax.`,
          ),
          legend(
            ['line', COLOUR.accent, 'Median'],
            ['area', COLOUR.model, 'Middle half'],
            ['area', COLOUR.outer, '5th to 95th percentile'],
          ),
          charts.panels(groups.length > 2 ? 'medium' : 'large', curvePanels(result)),
        ],
      },
      runSection(result),
    ],
  );
}
