/** Checks a fit's result that comes from a file or from a caller, before any number is taken from it. */
import { InputError } from '../../errors.js';
import { isNumber } from '../../math/statistics.js';
import type { FitResult } from '../fit/fit.js';

const isRecord = (value: unknown): value is Readonly<Record<string, unknown>> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

const allOf = (value: unknown, holds: (entry: unknown) => boolean): boolean =>
  isRecord(value) && Object.values(value).every(holds);

const isOptional = (value: unknown): boolean => value === undefined || value === null || isNumber(value);
const isPair = (value: unknown): boolean => Array.isArray(value) && value.length === 2 && value.every(isOptional);
export const isInterval = (value: unknown): boolean => value === undefined || value === null || isPair(value);

const isEstimate = (entry: unknown): boolean =>
  isRecord(entry) &&
  isNumber(entry.value) &&
  [entry.se, entry.robustSe].every(isOptional) &&
  isInterval(entry.interval);

const isStructure = (value: unknown): boolean =>
  isRecord(value) &&
  Array.isArray(value.families) &&
  isNumber(value.classes) &&
  allOf(value.parameters, (role) => isRecord(role) && isPair(role.range));

/** Later releases added the fields that may be absent. */
const FIELDS: Readonly<Record<string, (value: unknown) => boolean>> = {
  estimates: (value) => allOf(value, isEstimate),
  logLikelihood: (value) => isRecord(value) && isNumber(value.value) && isNumber(value.se),
  aic: isNumber,
  bic: isNumber,
  subjects: isNumber,
  observations: isNumber,
  converged: (value) => typeof value === 'boolean',
  shrinkage: (value) => allOf(value, isOptional),
  fixed: (value) => value === undefined || allOf(value, isNumber),
  cv: (value) => value === undefined || allOf(value, isNumber),
  labels: (value) => value === undefined || allOf(value, (label) => typeof label === 'string'),
  structure: (value) => value === undefined || isStructure(value),
};

export function requireFit(result: unknown, source: string): asserts result is FitResult {
  if (!isRecord(result) || !('estimates' in result)) {
    const kind = isRecord(result) && typeof result.kind === 'string' && /^[a-z]{1,20}$/.test(result.kind);
    const reason = kind ? `this is the result of ${String(result.kind)}, not of a fit` : "this is not a fit's result";
    throw new InputError(reason, { source }, 'Give what fit returned, or wrote with --out.');
  }
  const [damaged] = Object.entries(FIELDS).find(([name, holds]) => !holds(result[name])) ?? [];
  if (damaged)
    throw new InputError(`the field "${damaged}" of this fit is missing or damaged`, { source }, 'Run the fit again.');
}
