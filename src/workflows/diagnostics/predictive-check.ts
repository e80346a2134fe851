/** Visual predictive checks: statistics of the data in bins, against the same statistics of each simulated data set. */
import { binsOf, meanOf, quantile, sorted } from '../../math/statistics.js';
import type { OutcomeKind } from '../../model/families/family.js';
import { banded } from './band.js';
import { holds } from './censoring.js';
import type { Censoring } from './observed.js';
import type { Replicated } from './replicates.js';
import type { PredictiveCheck } from './types.js';

const BINS = { most: 12, leastSize: 15 };
const MOST_LEVELS = 12;

/** Each statistic gets the sorted values of one bin of one data set. */
type Statistics = Readonly<Record<string, (ordered: Float64Array) => number>>;

/** What is made of a value before the statistics see it. */
type Reading = (observation: Replicated, value: number, isCensored: boolean, typical: number) => number;

const PERCENTILES: Statistics = {
  '10th percentile': (ordered) => quantile(ordered, 0.1),
  Median: (ordered) => quantile(ordered, 0.5),
  '90th percentile': (ordered) => quantile(ordered, 0.9),
};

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

function checker(observations: readonly Replicated[]) {
  const hasTime = observations.some(({ time }) => time !== observations[0].time);
  const positions = observations.map(({ time, pred }) => (hasTime ? time : pred || 0));
  const most = Math.max(1, Math.min(BINS.most, Math.floor(observations.length / BINS.leastSize)));
  const bins = binsOf(positions, most);
  const x = bins.map((bin) => meanOf(bin.map((k) => positions[k])));

  return (title: string, yLabel: string, statistics: Statistics, read = asRecorded): PredictiveCheck => {
    const functions = Object.values(statistics);
    const results = bins.map((bin) => {
      const own = bin.map((k) => observations[k]);
      const typical = quantile(sorted(own.map(({ pred }) => pred)), 0.5);
      const copies = own[0].simulated.length;
      const [values, sizes] = [new Float64Array(copies * own.length), new Int32Array(copies)];
      for (const observation of own) addCopies(observation, read, typical, values, sizes);
      const bySet = functions.map((): number[] => []);
      for (let copy = 0; copy < copies; copy++) {
        const ordered = values.subarray(copy * own.length, copy * own.length + sizes[copy]).sort();
        for (let j = 0; j < functions.length; j++) bySet[j].push(functions[j](ordered));
      }
      const data = sorted(own.map((one) => read(one, one.observed, !!one.censoring, typical)));
      return { data, bySet };
    });
    return {
      title,
      yLabel,
      x,
      form: 'bins',
      xLabel: hasTime ? 'Time' : 'Population prediction',
      statistics: Object.keys(statistics).map((name, j) =>
        banded(
          name,
          results.map(({ data }) => functions[j](data)),
          results.map(({ bySet }) => bySet[j]),
        ),
      ),
    };
  };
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
function needsCorrection(observations: readonly Replicated[]): boolean {
  if (!observations.every(({ pred, limits }) => pred > 0 && limits.length === 0)) return false;
  const bins = binsOf(
    observations.map(({ time }) => time),
    BINS.most,
  );
  const spreads = bins.map((bin) => sorted(bin.map((k) => observations[k].pred)));
  return spreads.filter((pred) => quantile(pred, 0.9) > 1.2 * quantile(pred, 0.1)).length > bins.length / 2;
}

/** For the observations of one outcome. */
export function predictiveChecks(
  observations: readonly Replicated[],
  kind: OutcomeKind,
  column: string,
): PredictiveCheck[] {
  const check = checker(observations);
  const checks =
    kind === 'category'
      ? levelsOf(observations).map((level) =>
          check(`${column} = ${level}`, 'Proportion', { Proportion: shareOf(level) }),
        )
      : [check('Percentiles', column, PERCENTILES)];
  if (kind === 'count')
    checks.push(check('Mean', column, { Mean: meanOf }), check('Zeros', 'Proportion', { Proportion: shareOf(0) }));
  if (kind === 'continuous' && needsCorrection(observations)) {
    const corrected: Reading = ({ pred }, value, _, typical) => (value * typical) / pred;
    checks.push(check('Prediction-corrected percentiles', `${column}, corrected`, PERCENTILES, corrected));
  }
  if (observations.some(({ censoring }) => censoring))
    checks.push(check('Censored values', 'Proportion', { Proportion: meanOf }, (_, __, isCensored) => +isCensored));
  return checks;
}
