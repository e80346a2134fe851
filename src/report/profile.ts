/** The report of a profile. */
import * as Plot from '@observablehq/plot';
import { Z_95 } from '../math/normal.js';
import { range } from '../math/statistics.js';
import { counted } from '../text/wording.js';
import { fitTable } from '../workflows/fit-table.js';
import type { ProfileResult } from '../workflows/profile/profile.js';
import type { ProfiledParameter } from '../workflows/profile/summary.js';
import { Charts, type Panel } from './charts.js';
import { DASH, dots, extent, legend, level, line, type PlotPoint } from './marks.js';
import { code, deviceText, facts, note, notices, page } from './page.js';
import { MOST_PARAMETERS } from './studies/estimates.js';
import { COLOUR } from './style.js';
import { rowName } from './table/cells.js';
import { COPY_NOTE, tableBlock } from './table/page.js';

const CRITICAL = Z_95 ** 2;
/** A point that overshot far would squeeze the rest of its curve. */
const HIGHEST_SHOWN = 8;
const STEPS = 12;

/** Between two points the root of the rise is taken to be linear, as it is for a normal likelihood. */
function curveThrough(points: readonly PlotPoint[], isLog: boolean): PlotPoint[] {
  const root = (rise: number): number => Math.sign(rise) * Math.sqrt(Math.abs(rise));
  return points.slice(1).flatMap(([x, y], k) =>
    range(STEPS + 1).map((step): PlotPoint => {
      const [[before, low], share] = [points[k], step / STEPS];
      const z = root(low) + share * (root(y) - root(low));
      return [isLog ? before * (x / before) ** share : before + share * (x - before), z * Math.abs(z)];
    }),
  );
}

function curvePanel(title: string, { estimate, interval, curve }: ProfiledParameter, wald: readonly number[]): Panel {
  const points = curve.map(({ value, rise }): PlotPoint => [value, rise]);
  const isShown = ([, rise]: PlotPoint): boolean => rise <= HIGHEST_SHOWN;
  const [first, last] = [points[0][0], points.at(-1)![0]];
  const isLog = first > 0 && last > 30 * estimate;
  const drawn = curveThrough(points, isLog).filter(isShown);
  const ends = interval.filter((end) => end !== null);
  const domain = extent([estimate, ...ends, ...drawn.map(([x]) => x)]);
  const decades = range(7).map(
    (k) => 10 ** (Math.ceil(Math.log10(first)) + k * Math.ceil(Math.log10(last / first) / 4)),
  );
  const [low, high] = isLog
    ? domain
    : extent([...domain, ...wald.filter((end) => Math.abs(end - estimate) < 2 * (domain[1] - domain[0]))]);
  return {
    title,
    xLabel: 'Value',
    yLabel: 'Rise in -2 log-likelihood',
    x: isLog ? { type: 'log', domain, ticks: decades.filter((tick) => tick <= high) } : { domain: [low, high] },
    y: { domain: extent([0, CRITICAL + 1, ...drawn.map(([, rise]) => rise)]) },
    marks: [
      level([CRITICAL]),
      Plot.ruleX(
        wald.filter((end) => end >= low && end <= high),
        { stroke: COLOUR.guide, strokeDasharray: DASH },
      ),
      Plot.ruleX(ends, { stroke: COLOUR.accent, strokeWidth: 1.6 }),
      line(drawn, COLOUR.model),
      dots(points.filter(isShown)),
    ],
  };
}

export function profilePage(result: ProfileResult): string {
  const { fit, parameters, modelText, warnings, backend, seed } = result;
  const profiled = Object.entries(parameters);
  const panels = profiled
    .slice(0, MOST_PARAMETERS)
    .map(([name, own]) =>
      curvePanel(rowName({ name, label: fit.labels?.[name] }), own, fit.estimates[name].interval ?? []),
    );
  return page(
    'Profile likelihood',
    [
      note(
        `${counted(fit.subjects, 'subject')}, ${counted(fit.observations, 'observation')}. Profiles of ${counted(profiled.length, 'parameter')}.`,
      ),
      notices('warning', warnings),
    ],
    [
      { title: 'Intervals', body: [tableBlock(fitTable(fit, { profile: result })), note(COPY_NOTE)] },
      {
        title: 'Profiles',
        body: [
          note(
            `Each point is a fit with one parameter held and the others free. The 95% interval holds the values at which -2 log-likelihood${fit.logPrior === undefined ? '' : ', with the priors,'} has risen by less than ${CRITICAL.toFixed(2)}.`,
          ),
          legend(
            ['line', COLOUR.model, 'Profile'],
            ['line', COLOUR.accent, 'Its interval'],
            ['dash', COLOUR.guide, 'The interval from the standard error'],
          ),
          new Charts().panels('small', panels),
          profiled.length > MOST_PARAMETERS &&
            note(`These are the first ${MOST_PARAMETERS}. All the curves are in result.json.`),
        ],
      },
      { title: 'Model and run', body: [code(modelText), facts({ Seed: seed, Device: deviceText(backend) })] },
    ],
  );
}
