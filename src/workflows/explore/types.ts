import type { OutcomeKind } from '../../model/families/family.js';
import type { DataOptions } from '../../problem/problem.js';
import type { PlotOptions } from '../diagnostics/labels.js';
import type { Covariate, Series } from '../diagnostics/types.js';
import type { Model } from '../model.js';
import type { CommonOptions } from '../options.js';

export interface ExploreOptions
  extends DataOptions, PlotOptions, Pick<CommonOptions, 'seed' | 'signal' | 'onProgress'> {
  /** Read the rows as this model does, with its outcomes and labels. Its values play no part. */
  readonly model?: Model;
  /** Without a model: the observed columns. The default is dv, y, conc or obs, or else the only one that could be. */
  readonly observed?: string | readonly string[];
  /** The strata of the profiles, as for `vpc`. */
  readonly by?: string | readonly string[];
}

export interface Spread {
  readonly min: number;
  readonly median: number;
  readonly max: number;
}

/** Statistics of the data along x, in bins or as the steps of an event curve. */
export interface DataPlot {
  readonly title: string;
  readonly xLabel: string;
  readonly yLabel: string;
  readonly form: 'bins' | 'steps';
  readonly x: Series;
  readonly lines: readonly { readonly name: string; readonly values: Series }[];
  /** The observations of each of some subjects, which are joined unless `isScatter`. */
  readonly profiles?: readonly Readonly<Record<'x' | 'y' | 'censored', Series>>[];
  readonly isScatter?: boolean;
}

export interface ExploredOutcome {
  readonly name: string;
  /** Without a model, a few whole numbers are a `category` and all else is `continuous`. */
  readonly kind: OutcomeKind;
  readonly subjects: number;
  readonly observations: number;
  readonly censored: number;
  /** Of the number of observations of a subject that has any. */
  readonly perSubject: Spread;
  readonly values: Spread;
  readonly times: Spread;
  readonly strata: readonly { readonly name: string; readonly subjects: number; readonly plots: readonly DataPlot[] }[];
}

export interface ExploredDoses {
  /** With those that ADDL adds. */
  readonly count: number;
  readonly subjects: number;
  readonly perSubject: Spread;
  /** Each way of giving a dose, with the commonest first. */
  readonly routes: readonly {
    readonly compartment: string;
    readonly form: string;
    readonly count: number;
    readonly subjects: number;
    readonly amounts: Spread;
    /** The amounts and the subjects who got each, where there are few. */
    readonly levels?: readonly { readonly amount: number; readonly subjects: number }[];
  }[];
  /** Of all doses, or a random sample. */
  readonly points: Readonly<Record<'time' | 'amount', Series>>;
  readonly timeLabel: string;
  readonly amountLabel: string;
}

/** Each subject counts once, with its first value. `values` has those of the plotted subjects. */
export interface ExploredCovariate extends Covariate {
  /** How many subjects have no value, and in how many it changes. */
  readonly missing: number;
  readonly changing: number;
  readonly spread?: Spread;
  /** The subjects at each of `levels`. */
  readonly counts?: readonly number[];
}

export interface ExploreResult extends Pick<PlotOptions, 'log'> {
  readonly format: 1;
  readonly kind: 'explore';
  readonly subjects: number;
  /** How many of them the plots are made from. The tables cover all. */
  readonly plotted: number;
  readonly outcomes: readonly ExploredOutcome[];
  readonly doses?: ExploredDoses;
  readonly covariates: readonly ExploredCovariate[];
  /** The column that took each role. */
  readonly roles: Readonly<Record<string, string>>;
  readonly data: { readonly source: string; readonly filter?: string };
  readonly version: string;
  readonly warnings: readonly string[];
  readonly seed: number;
}
