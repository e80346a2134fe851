/**
 * What a fit's report is drawn from. It is plain JSON, and its size does not grow with the data. Files of release 0.1 lack
 * some of the optional fields.
 */
import type { OutcomeKind } from '../../model/families/family.js';

/** Null where there is no number. */
export type Series = readonly (number | null)[];

export const DIAGNOSTICS_FORMAT = 1;

/** The share of simulated data sets that a predictive check's band holds, at each point. */
export const BAND_LEVEL = 0.95;

/** One statistic of the data, beside its distribution over simulated data sets. */
export interface CheckedStatistic {
  readonly name: string;
  readonly observed: Series;
  readonly low: Series;
  readonly median: Series;
  readonly high: Series;
}

export interface PredictiveCheck {
  readonly title: string;
  readonly xLabel: string;
  readonly yLabel: string;
  /** `bins` have one point for each group of observations, and `steps` follow a curve through time. */
  readonly form: 'bins' | 'steps';
  /** The median of x in each bin, or the times of the curve. */
  readonly x: Series;
  readonly bins?: Readonly<Record<'from' | 'to' | 'count', Series>>;
  readonly statistics: readonly CheckedStatistic[];
  /** The observations of a continuous outcome, or a random sample of them. */
  readonly points?: Readonly<Record<'x' | 'y' | 'censored', Series>>;
}

/** A mean over observations, what a right model makes it, and its standard error. */
export interface Moment {
  readonly value: number;
  readonly expected: number;
  readonly se: number;
}

export interface NpdeSummary {
  readonly count: number;
  readonly mean: Moment;
  readonly meanSquare: Moment;
  /** The share beyond the normal's 2.5% and 97.5% points. */
  readonly tails: Moment;
  /** The share between its quartiles. */
  readonly middle: Moment;
  /** The ordered NPDE against those of a standard normal sample, with its band. */
  readonly quantiles: Readonly<Record<'normal' | 'observed' | 'low' | 'high', Series>>;
}

/** Columns of one length, with one row an observation. `censored` is 0 or 1, and `epred` is the mean of the simulated copies. */
export type Points = Readonly<
  Record<'time' | 'observed' | 'censored' | 'pred' | 'epred' | 'ipred' | 'iwres' | 'cwres' | 'npde', Series>
> & {
  /** The time after dose, where some subject has several doses. */
  readonly tad?: Series;
};

/** The root mean square of a subject's residuals, and its rank from the worst among so many subjects. */
export interface Misfit {
  readonly value: number;
  readonly rank: number;
  readonly of: number;
}

export interface IndividualFit {
  readonly id: string;
  readonly misfit?: Misfit;
  /** In a mixture, its likeliest class, from 1. */
  readonly inClass?: number;
  /** The times of its doses, unless they are very many. */
  readonly doses?: Series;
  readonly points: Pick<Points, 'time' | 'observed' | 'censored'>;
  /** With `occasion`, only points that share its value are joined. */
  readonly curve: Pick<Points, 'time' | 'pred' | 'ipred'> & { readonly occasion?: Series };
}

export interface OutcomeDiagnostics {
  /** Its label, with any unit. */
  readonly name?: string;
  /** The observed column. */
  readonly column: string;
  /** Its observe line in the model. */
  readonly line: number;
  readonly kind: OutcomeKind;
  readonly observations: number;
  readonly points?: Points;
  readonly individuals: readonly IndividualFit[];
  readonly npde?: NpdeSummary;
  readonly checks: readonly PredictiveCheck[];
  /** Present if PRED depends on the subject's own observations. The checks and the NPDE then take EPRED in its place. */
  readonly predFollowsData?: true;
}

/** A column that effects are plotted against. With `levels`, the values are indices into them. */
export interface Covariate {
  readonly name: string;
  readonly label?: string;
  readonly values: Series;
  readonly levels?: readonly string[];
}

/** Whether an effect depends on a covariate. `adjusted` is p after Holm's correction for all of a fit's tests. */
export interface CovariateTest {
  readonly effect: string;
  readonly covariate: string;
  readonly subjects: number;
  readonly p: number;
  readonly adjusted: number;
}

export interface EffectDraws {
  readonly perSubject: number;
  readonly studentDf?: number;
  /** Draw k of subject i is at i * perSubject + k. */
  readonly effects: readonly { readonly name: string; readonly omega: number; readonly eta: Series }[];
  /** One value a subject. */
  readonly covariates: readonly Covariate[];
  /** With the smallest p first. */
  readonly tests?: readonly CovariateTest[];
}

/** A subject's class is sure at this probability. */
export const SURE = 0.9;

export interface Classes {
  /** Of the mixture. */
  readonly name: string;
  readonly classes: readonly {
    /** The sum of all subjects' probabilities of the class. */
    readonly expected: number;
    /** The subjects whose likeliest class it is: their number, their mean probability of it, and how many are sure. */
    readonly assigned: number;
    readonly meanProbability: number | null;
    readonly sure: number;
  }[];
  /** The relative entropy: 1 + sum(p log p) / (subjects * log(classes)). */
  readonly separation: number;
  /** The probability of each subject's likeliest class, or evenly spaced quantiles of it. */
  readonly highest: Series;
}

export interface OccasionEffect {
  /** Of the individual parameter. */
  readonly name: string;
  readonly gamma: number;
  /** How many all subjects have together, and the SD of their kappa. */
  readonly occasions: number;
  readonly sd: number;
  /** At the modes, of all occasions or a random sample. */
  readonly kappa: Series;
  /** One value for each kappa. Without `levels`, it is the occasion's number within its subject. */
  readonly occasion: Covariate;
}

export interface Paths {
  readonly iteration: Series;
  readonly logLikelihood: Series;
  readonly parameters: readonly { readonly name: string; readonly values: Series }[];
  /** The first iteration of each phase. */
  readonly phases: readonly { readonly name: string; readonly from: number }[];
}

export interface Diagnostics {
  readonly format: typeof DIAGNOSTICS_FORMAT;
  /** The version of fsaem that made the fit. */
  readonly version: string;
  readonly model: { readonly source: string; readonly text: string };
  readonly data: { readonly source: string; readonly filter?: string };
  readonly paths: Paths;
  readonly axes?: { readonly time: string; readonly tad: string; readonly log?: boolean };
  /** How many subjects the rest is made from. */
  readonly subjects: number;
  /** How many data sets were simulated. */
  readonly replicates: number;
  readonly outcomes: readonly OutcomeDiagnostics[];
  readonly draws?: EffectDraws;
  readonly classes?: Classes;
  readonly occasionEffects?: readonly OccasionEffect[];
  /** What was left out, and why. */
  readonly notes: readonly string[];
}
