/** The report of a look at the data. */
import * as Plot from '@observablehq/plot';
import { isNumber } from '../../math/statistics.js';
import { counted } from '../../text/wording.js';
import type { ExploredCovariate, ExploredDoses, ExploreResult } from '../../workflows/explore/types.js';
import { Charts, type Panel } from '../charts.js';
import { grouped, levelAxis, relationLegend, scatter } from '../covariates.js';
import { cloud, extent, histogram, pointsOf } from '../marks.js';
import { clipped, markup, type Content } from '../markup.js';
import { facts, fileName, note, notices, page, subheading, table, type Section } from '../page.js';
import { linearAxis } from '../scales.js';
import { COLOUR } from '../style.js';
import { profiles } from './profiles.js';
import { covariateRows, doseRows, outcomeRows, spreadText } from './tables.js';

const MOST_PAIRS = 12;

/** A list of levels is longer than a cell may be, and so it wraps. */
const tableOf = ([head, ...rows]: readonly string[][], wrapsLast: boolean = false): Content =>
  table(
    head,
    rows.map((row) =>
      wrapsLast ? [...row.slice(0, -1), markup`<span class="wraps">${clipped(row.at(-1)!, 400)}</span>`] : row,
    ),
  );

const bars = (title: string, xLabel: string, levels: readonly string[], counts: readonly number[]): Panel => ({
  title,
  xLabel,
  yLabel: 'Subjects',
  ...levelAxis(levels),
  marks: [
    Plot.barY(counts, {
      x: (_: number, k: number) => k,
      y: (count: number) => count,
      fill: COLOUR.outer,
      fillOpacity: 0.7,
    }),
  ],
});

function dosesSection(charts: Charts, doses: ExploredDoses): Section {
  const { count, subjects, perSubject, routes, points, timeLabel, amountLabel } = doses;
  return {
    title: 'Doses',
    body: [
      note(`${counted(count, 'dose')} in ${counted(subjects, 'subject')}, with ${spreadText(perSubject)} each.`),
      tableOf(doseRows(doses)),
      charts.panels('medium', [
        points.time.some((time) => time !== points.time[0]) && {
          title: 'Amount against time',
          remark: points.time.length < count ? `a random ${points.time.length}` : undefined,
          xLabel: timeLabel,
          yLabel: amountLabel,
          x: linearAxis(points.time),
          y: { domain: extent([0, ...points.amount]) },
          marks: [cloud(pointsOf(points.time, points.amount))],
        },
        routes.some(({ levels }) => !levels) && {
          title: 'Amounts',
          xLabel: amountLabel,
          yLabel: 'Density',
          x: { domain: extent(points.amount) },
          marks: [histogram(points.amount.filter(isNumber), extent(points.amount))],
        },
        ...routes.map(
          ({ compartment, form, levels }) =>
            levels &&
            bars(
              `Compartment ${compartment}, ${form}`,
              amountLabel,
              levels.map(({ amount }) => String(amount)),
              levels.map((level) => level.subjects),
            ),
        ),
      ]),
    ],
  };
}

function distribution({ name, label = name, values, levels, counts, changing }: ExploredCovariate): Panel {
  const remark = changing > 0 ? "each subject's first value" : undefined;
  if (levels) return { ...bars(name, label, levels, counts!), remark };
  const domain = extent(values);
  return {
    title: name,
    remark,
    xLabel: label,
    yLabel: 'Density',
    x: { domain },
    marks: [histogram(values.filter(isNumber), domain)],
  };
}

/** Numbers against numbers, and against groups. The strongest relations come first. */
function pairsOf(covariates: readonly ExploredCovariate[]): Panel[] {
  const pairs = covariates.flatMap((y, j) =>
    covariates.flatMap((x, k) => {
      if (y.levels || (!x.levels && k >= j)) return [];
      const [title, points] = [`${y.name} against ${x.name}`, pointsOf(x.values, y.values)];
      const labels = [x.label ?? x.name, y.label ?? y.name] as const;
      if (points.length < 3) return [];
      return x.levels ? grouped(title, ...labels, x.levels, points) : scatter(title, ...labels, points);
    }),
  );
  return pairs.sort((a, b) => b.strength - a.strength);
}

function covariatesSection(charts: Charts, result: ExploreResult): Section {
  const varying = result.covariates.filter(({ levels }) => !levels || levels.length > 1);
  const pairs = pairsOf(varying);
  return {
    title: 'Covariates',
    body: [
      note(
        'Each subject counts once, with its first value. The table counts the subjects in whom a column is missing, and those in whom it changes.',
      ),
      tableOf(covariateRows(result), true),
      charts.panels('small', varying.map(distribution)),
      pairs.length > 0 && [
        subheading('Against each other'),
        note(
          'A fit can hardly tell apart the effects of two covariates that go together.' +
            (pairs.length > MOST_PAIRS ? ` These are the ${MOST_PAIRS} strongest of ${pairs.length} relations.` : ''),
        ),
        relationLegend(pairs.slice(0, MOST_PAIRS)),
        charts.panels('small', pairs.slice(0, MOST_PAIRS)),
      ],
    ],
  };
}

export function explorePage(result: ExploreResult): string {
  const { data, subjects, plotted, outcomes, doses, covariates, roles } = result;
  const charts = new Charts();
  return page(
    `The data of ${fileName(data.source)}`,
    [
      note(`${counted(subjects, 'subject')}. Tables give the median, and the range in brackets.`),
      facts({ Filter: data.filter }),
      notices('warning', result.warnings),
      notices(
        'note',
        plotted < subjects ? [`The plots use a random ${plotted} of the subjects. The tables use all.`] : [],
      ),
    ],
    [
      {
        title: 'Observations',
        body: [
          tableOf(outcomeRows(result)),
          outcomes.map((outcome) => [
            outcomes.length > 1 && subheading(outcome.name),
            profiles(charts, outcome, result.log),
          ]),
        ],
      },
      doses && dosesSection(charts, doses),
      covariates.length > 0 && covariatesSection(charts, result),
      {
        title: 'Run',
        body: facts({
          Columns: Object.entries(roles)
            .map(([role, name]) => `${role} = ${name}`)
            .join(', '),
          Seed: result.seed,
          Version: `fsaem ${result.version}`,
        }),
      },
    ],
  );
}
