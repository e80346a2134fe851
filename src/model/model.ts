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

export interface PopulationParameter extends Start {
  readonly name: string;
  readonly link: Link;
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
  /** The blocks of correlated effects, as indices in the order written. */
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
}

/** The indices of the outcomes that are event processes. */
export const eventProcesses = ({ outcomes }: Pick<CheckedModel, 'outcomes'>): number[] =>
  outcomes.flatMap(({ family }, outcome) => (family.kind === 'events' ? [outcome] : []));

/** Whether Omega's Cholesky factor can have a value other than 0 in this row and column. */
export function inFactor({ blocks }: Pick<CheckedModel, 'blocks'>, row: number, column: number): boolean {
  return row === column || (column < row && blocks.some((block) => block.includes(row) && block.includes(column)));
}
