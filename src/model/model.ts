/** A model that a front end has read and checked. It knows neither the syntax that it was written in nor its data. */
import type { Place } from '../errors.js';
import type { Expression, Name } from './expression.js';
import type { Family } from './families/family.js';

/** Maps a parameter to the whole real line. */
export type Link = 'identity' | 'log' | 'logit' | 'probit';

export interface Start {
  readonly value: number;
  readonly fixed: boolean;
}

/** The lowest and the highest value that a parameter may take, on its natural scale. */
export type Bounds = readonly [low: number, high: number];

export interface PopulationParameter extends Start {
  readonly name: string;
  readonly link: Link;
  readonly bounds?: Bounds;
  readonly place: Place;
}

/** phi[effect] gains coefficient * covariate. */
export interface CovariateTerm {
  readonly effect: number;
  /** Index of the coefficient among the population parameters. Without one, the coefficient is 1. */
  readonly coefficient?: number;
  readonly covariate: Expression;
}

/** An individual parameter: one that has a random effect. */
export interface Effect {
  readonly name: string;
  readonly link: Link;
  readonly typical: Start;
  readonly omega: Start;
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
  readonly memories: readonly Memory[];
  /** The blocks of correlated effects, as indices in the order written. The occasion effects count on from the last of `effects`. */
  readonly blocks: readonly (readonly number[])[];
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
