/** A model that a front end has read and checked. It knows neither the syntax that it was written in nor its data. */
import type { DataTable, Records } from '../data/types.js';
import type { Place } from '../errors.js';
import type { Expression, Name } from './expression.js';
import type { Family } from './families/family.js';

/** Maps a parameter to the whole real line. */
export type Link = 'identity' | 'log' | 'logit' | 'probit';

export interface Start {
  readonly value: number;
  readonly fixed: boolean;
  /** What results call it, in place of a name such as V_pop or omega_V. */
  readonly name?: string;
}

/** The lowest and the highest value that a parameter may take, on its natural scale. */
export type Bounds = readonly [low: number, high: number];

export interface PopulationParameter extends Start {
  readonly name: string;
  readonly link: Link;
  readonly bounds?: Bounds;
  /** It is a logarithm as it stands, so a change of 1 is large. */
  readonly isGaussian?: boolean;
  /** It is reported as its product with these parameters: an SD as a variance, or a correlation as a covariance. */
  readonly scaledBy?: readonly string[];
  readonly place: Place;
}

export interface TypicalValue extends Start {
  readonly bounds?: Bounds;
  /** It is given and reported on the scale of the link, as log V is. */
  readonly isGaussian?: boolean;
}

/** phi[effect] gains coefficient * covariate. */
export interface CovariateTerm {
  readonly effect: number;
  /** Index of the coefficient among the population parameters. Without one, the coefficient is 1. */
  readonly coefficient?: number;
  /** The coefficient is the logarithm of that parameter, which is positive. */
  readonly isLogarithm?: boolean;
  readonly covariate: Expression;
}

/** An individual parameter: one that has a random effect. */
export interface Effect {
  readonly name: string;
  readonly link: Link;
  readonly typical: TypicalValue;
  readonly omega: Start;
  /** An earlier effect, whose omega and correlations this one shares. */
  readonly sameAs?: number;
  readonly place: Place;
}

/** Variation between occasions: phi[effect] gains a Gaussian kappa, with SD gamma, for each value that a column takes. */
export interface OccasionEffect {
  readonly effect: number;
  /** Index into the model's `occasionColumns`. */
  readonly column: number;
  readonly gamma: Start;
}

/** An unobserved class for each subject, from 1 on. */
export interface Mixture {
  readonly name: Name;
  readonly shares: readonly Expression[];
}

/** A Gaussian penalty on a reported parameter, on the scale of `link`. */
export interface Prior {
  readonly parameter: Name;
  readonly link: Link;
  readonly centre: number;
  readonly sd: number;
}

/** A penalty on several reported parameters at once. */
export type JointPrior = { readonly parameters: readonly string[] } & (
  | { readonly law: 'normal'; readonly mean: readonly number[]; readonly covariance: readonly (readonly number[])[] }
  /** On a covariance matrix, whose lower triangle the parameters are, by rows. It counts as `weight` subjects at its mode. */
  | { readonly law: 'inverseWishart'; readonly mode: readonly (readonly number[])[]; readonly weight: number }
);

/** What an ETA of a control stream has become. */
export interface EtaSource {
  /** Counted as in the model's `blocks`. */
  readonly index: number;
  /** For a block that SAME repeats: the column that has the copy of each row, and this ETA's. */
  readonly copy?: { readonly column: string; readonly number: number };
}

/** What sets the model of a NONMEM control stream apart. */
export interface StreamConventions {
  /** The names of the results, in their order. Omegas and correlations are reported as variances and covariances. */
  readonly reported: readonly string[];
  /** Fixed values of the stream that the model has no use for. */
  readonly constants: ReadonlyMap<string, number>;
  /** The comments beside the values, by name. */
  readonly labels: Readonly<Record<string, string>>;
  /** One for each ETA, or undefined where it is 0. */
  readonly etas: readonly (EtaSource | undefined)[];
  /** The variables that were asked for, by name. */
  readonly variables?: ReadonlyMap<string, Expression>;
  /** No $ESTIMATION record estimates. */
  readonly evaluates: boolean;
  readonly seed?: number;
  /** Reads the rows that the model was made for, or copies of them, by NONMEM's rules, and adds the columns that the code derives from them. */
  arrange(table: DataTable): Records;
  readonly warnings: readonly string[];
}

/** A value that is carried from each record to the next, and what stands for it at a subject's first. */
export interface Memory {
  readonly value: Expression;
  readonly first: Expression;
}

export interface State {
  readonly name: string;
  readonly derivative: Expression;
  readonly initial?: Expression;
}

export const DOSE_ATTRIBUTES = ['F', 'lag', 'rate', 'duration'] as const;
export type DoseAttribute = (typeof DOSE_ATTRIBUTES)[number];

export const PK_PARAMETERS = ['ka', 'V', 'k', 'Cl', 'Q', 'V2', 'Q2', 'V3'] as const;

/** A linear compartment model. It has V and one of k and Cl, and may have ka, Q with V2, and Q2 with V3. */
export type PkArguments<Value = Expression> = Readonly<Partial<Record<(typeof PK_PARAMETERS)[number], Value>>>;

export function pkCompartments({ ka, Q, Q2 }: PkArguments<object>): string[] {
  return [ka && 'depot', 'central', Q && 'peripheral', Q2 && 'peripheral2'].filter((name) => name !== undefined);
}

export interface Outcome {
  readonly column: Name;
  readonly family: Family;
  /** In the order of the family's `arguments`. */
  readonly args: readonly Expression[];
  readonly where?: Expression;
  /** For an event process: its cumulative hazard, if the model gives a formula, and the most events of one subject. */
  readonly cumulative?: Expression;
  readonly maxEvents: number;
  /** What plots call it. */
  readonly label?: string;
}

export interface CheckedModel {
  readonly source: string;
  readonly effects: readonly Effect[];
  readonly parameters: readonly PopulationParameter[];
  readonly terms: readonly CovariateTerm[];
  readonly occasionEffects: readonly OccasionEffect[];
  readonly occasionColumns: readonly Name[];
  readonly mixture?: Mixture;
  readonly priors: readonly Prior[];
  readonly jointPriors?: readonly JointPrior[];
  readonly memories: readonly Memory[];
  /** The blocks of correlated effects, as indices in the order written. The occasion effects count on from the last of `effects`. */
  readonly blocks: readonly (readonly number[])[];
  /** Correlations that do not simply start at 0, by their two indices with the larger first, as in "2,0". */
  readonly correlations?: ReadonlyMap<string, Start>;
  /** Degrees of freedom, if the random effects are Student. */
  readonly studentDf?: number;
  readonly definitions: ReadonlyMap<string, Expression>;
  readonly pk?: PkArguments;
  readonly states: readonly State[];
  /** In CMT order: those of `pk`, then the states. */
  readonly compartments: readonly string[];
  /** One entry a compartment. */
  readonly dosing: readonly Readonly<Partial<Record<DoseAttribute, Expression>>>[];
  readonly outcomes: readonly Outcome[];
  /** Names that are left for the data to supply, in lower case. */
  readonly columns: ReadonlySet<string>;
  readonly usesTime: boolean;
  /** Whether it asks for the time or the amount of the latest dose. */
  readonly readsDoses: boolean;
  /** The law of each random number that a simulation's expressions read. They are drawn anew at each record. */
  readonly noises?: readonly ('normal' | 'uniform')[];
  /** The texts that a column is compared with, by its name in lower case. */
  readonly levels?: ReadonlyMap<string, readonly string[]>;
  /** What plots call `t` and data columns, by their names in lower case. */
  readonly labels?: ReadonlyMap<string, string>;
  readonly stream?: StreamConventions;
}

/** The indices of the outcomes that are event processes. */
export const eventProcesses = ({ outcomes }: Pick<CheckedModel, 'outcomes'>): number[] =>
  outcomes.flatMap(({ family }, outcome) => (family.kind === 'events' ? [outcome] : []));

/** Whether Omega's Cholesky factor can have a value other than 0 in this row and column. */
export function inFactor({ blocks }: Pick<CheckedModel, 'blocks'>, row: number, column: number): boolean {
  return row === column || (column < row && blocks.some((block) => block.includes(row) && block.includes(column)));
}

/** The individual parameter of an index such as those of `blocks`. */
export const effectAt = ({ effects, occasionEffects }: CheckedModel, index: number): Effect =>
  effects[index < effects.length ? index : occasionEffects[index - effects.length].effect];

export const classCount = ({ mixture }: CheckedModel): number => mixture?.shares.length ?? 1;

export const hasPriors = ({ priors, jointPriors = [] }: CheckedModel): boolean =>
  priors.length + jointPriors.length > 0;
