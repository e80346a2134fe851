/** The options that every function shares, and the checks on them. */
import { DATE_RULES, RESTART_RULES, ROLES } from '../data/types.js';
import { InputError, quote } from '../errors.js';
import type { ValueOptions } from '../estimation/values.js';
import type { DataOptions } from '../problem/problem.js';
import { suggestion } from '../text/suggest.js';

type Backend = 'auto' | 'webgpu' | 'cpu' | 'webgl';

/** The back ends that exist in Node. WebGL needs a browser. */
export const BACKENDS: readonly Backend[] = ['auto', 'webgpu', 'cpu'];

export interface DataSummary {
  readonly subjects: number;
  readonly observations: number;
  readonly censored: number;
  /** The number of doses, counting those that ADDL adds. */
  readonly doses: number;
  /** Rows that were not used, by cause. */
  readonly skipped: Readonly<Record<'missing' | 'mdv' | 'unmatched' | 'filtered' | 'zero', number>>;
  /** The column that took each role, and the others that the model reads. */
  readonly roles: Readonly<Record<string, string>>;
  readonly observed: readonly string[];
  readonly covariates: readonly string[];
  /** What was detected of the file's form. */
  readonly notes: readonly string[];
}

export interface Progress {
  readonly phase: string;
  /** A guess at how much is done, from 0 to 1. */
  readonly fraction: number;
  /** Only in a fit. */
  readonly iteration?: number;
  readonly estimates?: Readonly<Record<string, number>>;
  readonly logLikelihood?: number;
}

export interface CommonOptions extends DataOptions, ValueOptions {
  /** The default, `auto`, takes a hardware GPU where that is faster than the CPU. `webgl` needs a browser. */
  readonly backend?: Backend;
  /** The default is all cores. Results do not depend on it. */
  readonly threads?: number;
  /** From 0 to 2^32 - 1. The default is 1. */
  readonly seed?: number;
  readonly signal?: AbortSignal;
  /** Called once the data are read, before the work starts. */
  readonly onData?: (summary: DataSummary) => void;
  readonly onProgress?: (progress: Progress) => void;
}

export const DEFAULT_SEED = 1;

export function requireChoice(name: string, value: unknown, choices: readonly string[]): void {
  if (value === undefined || choices.includes(value as string)) return;
  throw new InputError(
    `${name} cannot be ${quote(String(value))}`,
    undefined,
    `${suggestion(String(value), choices)}Choose one of ${choices.join(', ')}.`,
  );
}

export function requireWhole(name: string, value: unknown, least: number, most: number): void {
  if (value === undefined || (Number.isInteger(value) && (value as number) >= least && (value as number) <= most))
    return;
  throw new InputError(`${name} must be a whole number from ${least} to ${most}, not ${String(value)}`);
}

export function checkCommon({
  backend,
  threads,
  seed,
  ids,
  restarts,
  dates,
  covariates,
  columns = {},
}: CommonOptions): void {
  requireChoice('backend', backend, [...BACKENDS, 'webgl']);
  requireChoice('ids', ids, ['merge', 'split']);
  requireChoice('restarts', restarts, RESTART_RULES);
  requireChoice('dates', dates, DATE_RULES);
  requireChoice('covariates', covariates, ['previous', 'next']);
  for (const role of Object.keys(columns)) requireChoice('the role of a column', role, ROLES);
  requireWhole('threads', threads, 1, 1024);
  requireWhole('seed', seed, 0, 2 ** 32 - 1);
}
