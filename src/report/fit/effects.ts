/** Conditional draws of the random effects: alone, against each other, and against covariates. */
import { correlation, isNumber, meanOf } from '../../math/statistics.js';
import { counted } from '../../text/wording.js';
import type { Covariate, EffectDraws } from '../../workflows/diagnostics/types.js';
import type { Charts, Panel } from '../charts.js';
import { boxes, cloud, density, extent, histogram, legend, level, line, pointsOf, type PlotPoint } from '../marks.js';
import { clipped, type Content } from '../markup.js';
import { decimals, figure } from '../numbers.js';
import { note, subheading, type Section } from '../page.js';
import { COLOUR } from '../style.js';

type Effect = EffectDraws['effects'][number];
type Relation = Panel & { readonly strength: number };

const MOST = { effects: 24, pairs: 12, covariates: 16 };

const etaOf = ({ name }: Effect): string => `η ${name}`;

function marginal(effect: Effect, studentDf?: number): Panel {
  const values = effect.eta.filter(isNumber);
  const domain = extent([...values, -3 * effect.omega, 3 * effect.omega]);
  const sd = Math.sqrt(meanOf(values.map((value) => value ** 2)));
  return {
    title: effect.name,
    remark: `SD ${figure(sd, 3)}, omega ${figure(effect.omega, 3)}`,
    xLabel: etaOf(effect),
    yLabel: 'Density',
    x: { domain },
    marks: [histogram(values, domain), density(0, effect.omega, domain, studentDf)],
  };
}

function scatter(title: string, xLabel: string, yLabel: string, points: PlotPoint[]): Relation {
  const [x, y] = [0, 1].map((axis) => points.map((point) => point[axis]));
  const [r, xMean, yMean] = [correlation(x, y), meanOf(x), meanOf(y)];
  const spread = (values: number[], mean: number): number => Math.hypot(...values.map((value) => value - mean));
  const slope = r && (r * spread(y, yMean)) / spread(x, xMean);
  const ends = extent(x);
  const fitted = pointsOf(
    ends,
    ends.map((end) => yMean + slope * (end - xMean)),
  );
  return {
    title,
    xLabel,
    yLabel,
    remark: `r = ${decimals(r)}`,
    strength: Math.abs(r),
    marks: [level([0]), cloud(points), line(fitted, COLOUR.accent, { strokeWidth: 2 })],
  };
}

/** The x axis of boxes, one for each level. */
export function levelAxis(levels: readonly string[]): Pick<Panel, 'x' | 'layout'> {
  const isCrowded = levels.length > 4;
  const tickFormat = (k: number): string => clipped(levels[k], isCrowded ? 9 : Math.floor(32 / levels.length));
  return {
    x: { type: 'band', domain: levels.map((_, k) => k), tickFormat, padding: 0.4, tickRotate: isCrowded ? -45 : 0 },
    layout: isCrowded ? { marginBottom: 64 } : {},
  };
}

function againstCovariate(effect: Effect, { name, values, levels }: Covariate, perSubject: number): Relation {
  const repeated = effect.eta.map((_, k) => values[Math.floor(k / perSubject)]);
  const points = pointsOf(repeated, effect.eta);
  const title = `${effect.name} against ${name}`;
  if (!levels) return scatter(title, name, etaOf(effect), points);
  const groups = levels.map((_, k) => points.filter(([x]) => x === k).map(([, y]) => y));
  const means = groups.map(meanOf);
  // The correlation with the means of the groups, which for two groups is the usual r.
  const strength = correlation(
    points.map(([x]) => means[x]),
    points.map(([, y]) => y),
  );
  return {
    title,
    strength,
    remark: `|r| = ${decimals(strength)}`,
    xLabel: name,
    yLabel: etaOf(effect),
    ...levelAxis(levels),
    marks: [level([0]), boxes(groups)],
  };
}

function strongest(charts: Charts, title: string, relations: readonly Relation[], most: number): Content {
  if (relations.length === 0) return undefined;
  const kept = new Set(relations.toSorted((a, b) => b.strength - a.strength).slice(0, most));
  const hasBoxes = [...kept].some(({ x }) => x?.type === 'band');
  return [
    subheading(title),
    relations.length > most && note(`These are the ${most} strongest of ${relations.length} relations.`),
    legend(
      ['line', COLOUR.accent, hasBoxes ? 'Least-squares line, or median' : 'Least-squares line'],
      hasBoxes && ['area', COLOUR.outer, 'Quartiles, with whiskers to the 5th and 95th percentiles'],
    ),
    charts.panels(
      'small',
      relations.filter((relation) => kept.has(relation)),
    ),
  ];
}

export function effectsSection(charts: Charts, draws: EffectDraws | undefined): Section | undefined {
  if (!draws || draws.effects.length === 0) return undefined;
  const { perSubject, studentDf, effects, covariates } = draws;
  const pairs = effects.flatMap((a, j) =>
    effects.slice(j + 1).map((b) => scatter(`${b.name} against ${a.name}`, etaOf(a), etaOf(b), pointsOf(a.eta, b.eta))),
  );
  const links = effects.flatMap((effect) => covariates.map((column) => againstCovariate(effect, column, perSubject)));
  return {
    title: 'Random effects',
    body: [
      note(
        `Each subject gives ${counted(perSubject, 'draw')} of η from its conditional distribution. Unlike modes, draws do not shrink towards 0. The model's covariate terms are already taken out, so a trend against a covariate is one that the model lacks.`,
      ),
      legend(['area', COLOUR.outer, 'Draws'], ['line', COLOUR.data, 'Fitted distribution']),
      charts.panels(
        'small',
        effects.slice(0, MOST.effects).map((effect) => marginal(effect, studentDf)),
      ),
      strongest(charts, 'Against each other', pairs, MOST.pairs),
      strongest(charts, 'Against covariates', links, MOST.covariates),
    ],
  };
}
