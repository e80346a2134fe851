/** The plots of one outcome's observations, in one stratum. */
import { isNumber, meanOf, quantile, sorted, spaced } from '../../math/statistics.js';
import type { OutcomeKind } from '../../model/families/family.js';
import { binsFor } from '../diagnostics/bins.js';
import { groupBy } from '../diagnostics/observed.js';
import { someOf, type Random } from '../diagnostics/random.js';
import type { DataPlot } from './types.js';

/** Of the observations of one subject that are drawn, and of the levels of a category. */
const MOST = { points: 200, levels: 12 };

export interface Sample {
  readonly subject: number;
  readonly record: number;
  readonly time: number;
  readonly observed: number;
  readonly isCensored: boolean;
}

export interface Style {
  readonly name: string;
  readonly kind: OutcomeKind;
  /** Those of a category, over all strata. */
  readonly levels: readonly number[];
  /** About how many observations are drawn. */
  readonly points: number;
  readonly random: Random;
}

export const levelsOf = (samples: readonly Sample[]): number[] =>
  [...sorted([...new Set(samples.map(({ observed }) => observed))])].slice(0, MOST.levels);

export function plotOf(
  all: readonly Sample[],
  { name, kind, levels, points, random }: Style,
  xLabel: string,
  at: (sample: Sample) => number,
): DataPlot {
  const samples = all.filter((sample) => isNumber(at(sample)));
  const bins = binsFor(samples.map(at), { rule: 'auto' }).map(({ members }) => members.map((k) => samples[k]));
  const values = bins.map((bin) => sorted(bin.map(({ observed }) => observed)));
  const common = { xLabel, form: 'bins', x: bins.map((bin) => quantile(sorted(bin.map(at)), 0.5)) } as const;
  if (kind === 'category') {
    const share = (level: number): number[] => values.map((own) => meanOf(own.map((value) => +(value === level))));
    const lines = levels.map((level) => ({ name: String(level), values: share(level) }));
    return { ...common, title: 'Proportions', yLabel: 'Proportion', lines };
  }
  const subjects = groupBy(samples, ({ subject }) => subject).map((own) =>
    spaced(own.length, MOST.points).map((k) => own[k]),
  );
  const drawn = someOf(subjects, Math.ceil(points / meanOf(subjects.map(({ length }) => length))), random);
  return {
    ...common,
    title: 'Profiles',
    yLabel: name,
    lines: [{ name: 'Median', values: values.map((own) => quantile(own, 0.5)) }],
    profiles: drawn.map((own) => ({
      x: own.map(at),
      y: own.map(({ observed }) => observed),
      censored: own.map(({ isCensored }) => +isCensored),
    })),
  };
}
