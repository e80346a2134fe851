import type { OutcomeKind } from '../../model/families/family.js';
import type { BackendInfo } from '../../runtime/engine.js';
import type { Bins } from '../diagnostics/bins.js';
import type { PlotOptions } from '../diagnostics/labels.js';
import type { PredictiveCheck } from '../diagnostics/types.js';
import type { CommonOptions } from '../options.js';

export interface VpcOptions extends CommonOptions, PlotOptions {
  /** Columns whose values give the strata, or `lastdose`. `'wt:60:80'` cuts numbers, and many numbers are cut at their quartiles. */
  readonly by?: string | readonly string[];
  /** `time`, which is the default, `tad` for the time after dose, `pred`, or a column. */
  readonly x?: string;
  /** Give the x axis a logarithmic scale. */
  readonly logX?: boolean;
  /** The default is `'auto'`. Each stratum has bins of its own. */
  readonly bins?: Bins;
  /** Bring each continuous value to the median population prediction of its bin. */
  readonly corrected?: boolean;
  /** The default is `[10, 50, 90]`. */
  readonly percentiles?: readonly number[];
  /** How many data sets to simulate. The default is 999, or fewer for large data and for a hazard that must be integrated. */
  readonly replicates?: number;
}

export interface VpcStratum {
  /** Such as "sex = F". Empty without `by`. */
  readonly name: string;
  readonly levels: Readonly<Record<string, string>>;
  readonly subjects: number;
  readonly observations: number;
  readonly checks: readonly PredictiveCheck[];
}

export interface VpcOutcome {
  /** Which observe line, from 1. */
  readonly outcome: number;
  readonly name: string;
  readonly kind: OutcomeKind;
  readonly strata: readonly VpcStratum[];
}

export interface VpcResult extends Pick<VpcOptions, 'log' | 'logX'> {
  readonly format: 1;
  readonly kind: 'vpc';
  readonly subjects: number;
  readonly observations: number;
  readonly replicates: number;
  /** The share of simulated data sets that a band holds. */
  readonly level: number;
  readonly by: readonly string[];
  readonly x: string;
  readonly bins: Bins;
  readonly corrected: boolean;
  readonly outcomes: readonly VpcOutcome[];
  /** The parameters' values at which the data were simulated. */
  readonly values: Readonly<Record<string, number>>;
  readonly model: { readonly source: string; readonly text: string };
  readonly data: { readonly source: string; readonly filter?: string };
  readonly version: string;
  readonly warnings: readonly string[];
  readonly backend: BackendInfo;
  readonly seed: number;
}
