/** Visual predictive checks: statistics of the data in bins, against the same statistics of each simulated data set. */
import { binsOf, meanOf, quantile, sorted } from '../../math/statistics.js';
import type { OutcomeKind } from '../../model/families/family.js';
import { banded } from './band.js';
import { binsFor, type Binning } from './bins.js';
import { holds } from './censoring.js';
import type { Censoring } from './observed.js';
import { someOf, type Random } from './random.js';
import type { Replicated } from './replicates.js';
import type { PredictiveCheck } from './types.js';

const MOST_LEVELS = 12;
export const DEFAULT_PERCENTILES: readonly number[] = [10, 50, 90];

/** An observation with its place on the x axis. */
export type Placed = Replicated & { readonly x: number };

/** Each statistic gets the sorted values of one bin of one data set. */
type Statistics = Readonly<Record<string, (ordered: Float64Array) => number>>;

/** What is made of a value before the statistics see it. `typical` is the median PRED of its bin. */
type Reading = (observation: Replicated, value: number, isCensored: boolean, typical: number) => number;

/** One plot of an outcome. All strata get the same ones. */
export interface Plan extends Pick<PredictiveCheck, 'title' | 'yLabel'> {
  readonly statistics: Statistics;
  readonly read?: Reading;
  /** The statistics are on the scale of the observations, which can be drawn behind them. */
  readonly showsPoints?: boolean;
}

export interface Layout {
  readonly xLabel: string;
  readonly binning: Binning;
  /** How many observations to keep for drawing. */
  readonly points: number;
  readonly random: Random;
  pause(): Promise<void>;
}

function percentileName(percent: number): string {
  const isTeen = Math.floor(percent / 10) === 1;
  return percent === 50
    ? 'Median'
    : `${percent}${(!isTeen && ['st', 'nd', 'rd'][(percent % 10) - 1]) || 'th'} percentile`;
}

const shareOf =
  (level: number) =>
  (values: Float64Array): number =>
    values.reduce((count, value) => count + +(value === level), 0) / values.length;

const asRecorded: Reading = (_, value) => value;

const intervalOf = (limits: readonly Censoring[], value: number): Censoring | undefined =>
  limits.find((interval) => holds(interval, value));

/** Each simulated data set has an equal part of `values`, of which it has filled `sizes`. Adds an observation to all. */
function addCopies(
  observation: Replicated,
  read: Reading,
  typical: number,
  values: Float64Array,
  sizes: Int32Array,
): void {
  const { simulated, limits } = observation;
  const room = values.length / sizes.length;
  for (let copy = 0; copy < sizes.length; copy++) {
    const value = simulated[copy];
    if (Number.isNaN(value)) continue;
    const interval = limits.length > 0 ? intervalOf(limits, value) : undefined;
    values[copy * room + sizes[copy]++] = read(observation, interval?.limit ?? value, !!interval, typical);
  }
}

/** For the observations of one outcome in one stratum. */
export async function predictiveChecks(
  observations: readonly Placed[],
  plans: readonly Plan[],
  { xLabel, binning, points, random, pause }: Layout,
): Promise<PredictiveCheck[]> {
  const bins = binsFor(
    observations.map(({ x }) => x),
    binning,
  ).map(({ members, ...edges }) => {
    const own = members.map((k) => observations[k]);
    return { ...edges, own, typical: quantile(sorted(own.map(({ pred }) => pred)), 0.5) };
  });
  const drawn = someOf(
    bins.flatMap(({ own, typical }) => own.map((one) => ({ one, typical }))),
    points,
    random,
  );
  const checks: PredictiveCheck[] = [];
  for (const { title, yLabel, statistics, read = asRecorded, showsPoints } of plans) {
    const functions = Object.values(statistics);
    const recorded = (one: Replicated, typical: number): number => read(one, one.observed, !!one.censoring, typical);
    const results: { data: Float64Array; bySet: number[][] }[] = [];
    for (const { own, typical } of bins) {
      await pause();
      const copies = own[0].simulated.length;
      const [values, sizes] = [new Float64Array(copies * own.length), new Int32Array(copies)];
      for (const observation of own) addCopies(observation, read, typical, values, sizes);
      const bySet = functions.map((): number[] => []);
      for (let copy = 0; copy < copies; copy++) {
        const ordered = values.subarray(copy * own.length, copy * own.length + sizes[copy]).sort();
        for (let j = 0; j < functions.length; j++) bySet[j].push(functions[j](ordered));
      }
      results.push({ data: sorted(own.map((one) => recorded(one, typical))), bySet });
    }
    checks.push({
      title,
      xLabel,
      yLabel,
      form: 'bins',
      x: bins.map(({ own }) => quantile(sorted(own.map(({ x }) => x)), 0.5)),
      bins: {
        from: bins.map(({ from }) => from),
        to: bins.map(({ to }) => to),
        count: bins.map(({ own }) => own.length),
      },
      statistics: Object.keys(statistics).map((name, j) =>
        banded(
          name,
          results.map(({ data }) => functions[j](data)),
          results.map(({ bySet }) => bySet[j]),
        ),
      ),
      ...(showsPoints && {
        points: {
          x: drawn.map(({ one }) => one.x),
          y: drawn.map(({ one, typical }) => recorded(one, typical)),
          censored: drawn.map(({ one }) => +!!one.censoring),
        },
      }),
    });
  }
  return checks;
}

/** The levels of the data and of the model. Of a binary outcome, only 1. */
function levelsOf(observations: readonly Replicated[]): number[] {
  const levels = new Set<number>();
  for (const { observed, simulated } of observations) {
    levels.add(observed);
    for (const value of simulated) if (!Number.isNaN(value)) levels.add(value);
  }
  return levels.has(0) ? [1] : [...sorted([...levels])].slice(0, MOST_LEVELS);
}

/** Prediction correction is worth a plot where doses or covariates spread the predictions at one time. */
export function needsCorrection(observations: readonly Replicated[]): boolean {
  if (!observations.every(({ pred, limits }) => pred > 0 && limits.length === 0)) return false;
  const bins = binsOf(
    observations.map(({ time }) => time),
    12,
  );
  const spreads = bins.map((bin) => sorted(bin.map((k) => observations[k].pred)));
  return spreads.filter((pred) => quantile(pred, 0.9) > 1.2 * quantile(pred, 0.1)).length > bins.length / 2;
}

/** How a value is brought to the median PRED of its bin: not at all, as y typical / PRED, or as y + typical - PRED. */
export type Correction = 'none' | 'ratio' | 'difference';

const READINGS: Readonly<Record<Correction, Reading>> = {
  none: asRecorded,
  ratio: ({ pred }, value, _, typical) => (value * typical) / pred,
  difference: ({ pred }, value, _, typical) => value + typical - pred,
};

/** The plots of one outcome, whose observations these are. There is one of percentiles for each of `corrections`. */
export function plansFor(
  observations: readonly Replicated[],
  kind: OutcomeKind,
  name: string,
  corrections: readonly Correction[],
  percentiles: readonly number[] = DEFAULT_PERCENTILES,
): Plan[] {
  const proportion = (title: string, share: Statistics[string], read?: Reading): Plan => ({
    title,
    read,
    yLabel: 'Proportion',
    statistics: { Proportion: share },
  });
  const statistics: Statistics = Object.fromEntries(
    percentiles.map((percent) => [percentileName(percent), (ordered) => quantile(ordered, percent / 100)]),
  );
  const plans =
    kind === 'category'
      ? levelsOf(observations).map((level) => proportion(`${name} = ${level}`, shareOf(level)))
      : corrections.map((correction): Plan => ({
          title: correction === 'none' ? 'Percentiles' : 'Prediction-corrected percentiles',
          yLabel: correction === 'none' ? name : `${name}, corrected`,
          statistics,
          read: READINGS[correction],
          showsPoints: kind === 'continuous',
        }));
  if (kind === 'count')
    plans.push({ title: 'Mean', yLabel: name, statistics: { Mean: meanOf } }, proportion('Zeros', shareOf(0)));
  if (observations.some(({ censoring }) => censoring))
    plans.push(proportion('Censored values', meanOf, (_, __, isCensored) => +isCensored));
  return plans;
}
