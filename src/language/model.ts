/** A model that has been checked. It does not yet know its data. */
import type { Place } from '../errors.js';
import type { DoseAttribute, Expression, Name } from './syntax.js';
import type { DistributionName, PkArguments } from './signatures.js';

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

export interface Outcome {
  readonly column: Name;
  readonly distribution: DistributionName;
  /** In the order of the distribution's signature, with a gap for an optional argument that was left out. */
  readonly args: readonly (Expression | undefined)[];
  readonly where?: Expression;
  /** The `max` of `events`; infinite if there is none. */
  readonly maxEvents: number;
}

export interface CheckedModel {
  readonly source: string;
  readonly effects: readonly Effect[];
  readonly parameters: readonly PopulationParameter[];
  readonly terms: readonly CovariateTerm[];
  /** Each `correlate` line, as indices of effects in the order written. */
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
