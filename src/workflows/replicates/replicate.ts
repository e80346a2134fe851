/** What is kept of each replicate, and where. */
import type { Estimate } from '../../estimation/inference.js';
import type { BackendInfo } from '../../runtime/engine.js';
import type { Plan } from './plan.js';

/** What a search selected in a replicate. */
export interface ReplicateSelection {
  readonly selected: readonly string[];
  /** Of every relation. One that was not selected has the estimate that it would have if it were added. */
  readonly coefficients: Readonly<Record<string, number>>;
  readonly failedFits: number;
}

export interface ReplicateFit {
  /** Present in the fit that a search started from. */
  readonly selection?: ReplicateSelection;
  /** Why the fit is left out of the summary. */
  readonly failure?: string;
  /** Absent if the fit failed before it had any. */
  readonly estimates?: readonly Estimate[];
  /** The estimates along which the likelihood is flat. They say only where the fit started. */
  readonly unidentified?: readonly number[];
  readonly logLikelihood?: number;
  readonly iterations?: number;
  /** In a study with uncertainty, the values that were drawn for the replicate. */
  readonly truth?: Readonly<Record<string, number>>;
}

export interface Replicate {
  readonly subjects: number;
  /** From 1. It keys the random numbers. */
  readonly replicate: number;
  readonly fit: ReplicateFit;
  readonly rival?: ReplicateFit;
  readonly backend: BackendInfo;
  /** The version of fsaem that computed it. Absent if that is the plan's version. */
  readonly version?: string;
}

/** The number under which a bootstrap keeps its fit of the data themselves. */
export const ORIGINAL = 0;

/** Keeps replicates as they end, so that a later run computes only the rest. */
export interface ReplicateStore {
  /** What messages call it. */
  readonly name: string;
  /** Keeps `plan` if the store has none yet. Returns the plan that it holds. */
  open(plan: Plan): Plan | Promise<Plan>;
  /** In any order. A replicate may be there more than once. */
  load(): readonly Replicate[] | Promise<readonly Replicate[]>;
  save(replicate: Replicate): void | Promise<void>;
}

/** Part `index` of `count`, from 1. */
export interface Shard {
  readonly index: number;
  readonly count: number;
}

/** Replicates are dealt out in turn, so that each shard gets its share of every size. */
export const shardOf = (replicate: number, count: number): number => ((replicate - 1) % count) + 1;

/** Each replicate once, by size and number. */
export function inOrder(replicates: readonly Replicate[]): Replicate[] {
  return replicates
    .toSorted((a, b) => a.subjects - b.subjects || a.replicate - b.replicate)
    .filter((own, k, all) => k === 0 || own.subjects !== all[k - 1].subjects || own.replicate !== all[k - 1].replicate);
}

/** The numbers from 1 to `count` that have not been done with this many subjects. */
export function missingOf(done: readonly Replicate[], subjects: number, count: number): number[] {
  const present = new Set(done.filter((own) => own.subjects === subjects).map(({ replicate }) => replicate));
  return Array.from({ length: count }, (_, k) => k + 1).filter((replicate) => !present.has(replicate));
}
