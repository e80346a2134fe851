/** Sets fits beside the first of them: their likelihoods, their criteria, and the likelihood-ratio test where there is one. */
import { InputError, quote } from '../../errors.js';
import { chiSquareTail } from '../../math/chi-square.js';
import { counted } from '../../text/wording.js';
import type { FitResult } from '../fit/fit.js';
import { nestingWarnings, type NamedFit } from './nesting.js';
import { requireFit } from './stored.js';

export type { NamedFit };

export interface ComparedFit extends Pick<
  FitResult,
  'logLikelihood' | 'aic' | 'bic' | 'ofv' | 'subjects' | 'observations' | 'converged' | 'estimates' | 'fixed' | 'labels'
> {
  readonly name: string;
  /** How many are estimated. */
  readonly parameters: number;
  /**
   * This fit's -2 log-likelihood, AIC and BIC less those of the first. `se` is the Monte Carlo error of each of the three.
   * Null for the first, and where the rows differ.
   */
  readonly change: {
    readonly deviance: number;
    readonly aic: number;
    readonly bic: number;
    readonly se: number;
  } | null;
  /** Twice the larger model's gain in log-likelihood, against the first. Null where the rows differ or the sizes are equal. */
  readonly test: { readonly statistic: number; readonly df: number; readonly p: number } | null;
}

export interface CompareResult {
  readonly format: 1;
  readonly kind: 'compare';
  readonly fits: readonly ComparedFit[];
  readonly warnings: readonly string[];
}

export const MOST_FITS = 200;
/** In Monte Carlo errors. */
const CLEARLY = 3;
/** A fit ends this near its maximum, in -2 log-likelihood. */
const SHORTFALL = 0.1;

const sizeOf = ({ estimates }: FitResult): number => Object.keys(estimates).length;

const rowsText = ({ subjects, observations }: FitResult): string =>
  `${counted(observations, 'observation')} of ${counted(subjects, 'subject')}`;

/** Why two fits are not of the same rows, if that can be told. */
function differenceInRows(first: NamedFit, other: NamedFit): string | undefined {
  const [a, b] = [first.result, other.result];
  if (rowsText(a) !== rowsText(b)) return `${other.name} fits ${rowsText(b)}, and ${first.name} ${rowsText(a)}`;
  if (a.fingerprint && b.fingerprint && a.fingerprint !== b.fingerprint)
    return `${other.name} fits as many observations as ${first.name}, but not the same values, subjects or censoring`;
  return undefined;
}

function familyWarnings(first: NamedFit, other: NamedFit): string[] {
  const [a, b] = [first, other].map(({ result }) => result.structure?.families.join(' and '));
  if (!a || !b || a === b) return [];
  return [
    `${first.name} has ${a} outcomes and ${other.name} has ${b}, so they may not be nested. If one gives a density and the other a probability, their AIC and BIC cannot be compared either.`,
  ];
}

function against(first: NamedFit, other: NamedFit, warnings: string[]): Pick<ComparedFit, 'change' | 'test'> {
  const difference = differenceInRows(first, other);
  if (difference) {
    warnings.push(`${difference}, so their likelihoods cannot be compared.`);
    return { change: null, test: null };
  }
  warnings.push(...familyWarnings(first, other));
  const [a, b] = [first.result, other.result];
  const change = {
    deviance: 2 * (a.logLikelihood.value - b.logLikelihood.value),
    aic: b.aic - a.aic,
    bic: b.bic - a.bic,
    se: 2 * Math.hypot(a.logLikelihood.se, b.logLikelihood.se),
  };
  const added = sizeOf(b) - sizeOf(a);
  if (added === 0) return { change, test: null };
  const [smaller, larger] = added > 0 ? [first, other] : [other, first];
  const [statistic, df] = [added > 0 ? -change.deviance : change.deviance, Math.abs(added)];
  warnings.push(...nestingWarnings(smaller, larger));
  if (statistic < -SHORTFALL - CLEARLY * change.se)
    warnings.push(
      `${larger.name} has more parameters than ${smaller.name} and fits worse. Either they are not nested, or it is not at its highest maximum.`,
    );
  return { change, test: { statistic, df, p: chiSquareTail(statistic, df) } };
}

function ownWarnings({ name, result: { converged, evaluated, fingerprint } }: NamedFit): string[] {
  const state = evaluated ? 'was only evaluated, at values that are not its maximum' : 'has not converged';
  return [
    !converged &&
      `${name} ${state}, so its likelihood may be too low, and no test or criterion with it can be trusted.`,
    !fingerprint &&
      `${name} comes from an earlier release, which did not record its rows. Only their numbers are checked, so make sure that the data and the filter were the same.`,
  ].filter((warning) => warning !== false);
}

/** A control stream numbers its values, so THETA3 may be another thing in each. */
function labelWarnings(fits: readonly NamedFit[]): string[] {
  const seen = new Map<string, { readonly name: string; readonly label: string }>();
  const warnings = new Map<string, string>();
  for (const { name, result } of fits) {
    for (const [parameter, label] of Object.entries(result.labels ?? {})) {
      const earlier = seen.get(parameter) ?? { name, label };
      seen.set(parameter, earlier);
      if (earlier.label.toLowerCase() !== label.toLowerCase())
        warnings.set(
          parameter,
          `${parameter} is labelled ${quote(earlier.label)} in ${earlier.name} and ${quote(label)} in ${name}. Parameters are matched by their numbers, not by their labels.`,
        );
    }
  }
  return [...warnings.values()];
}

export function requireFitCount(count: number): void {
  if (count < 2) throw new InputError('a comparison needs at least two fits', undefined, 'The first is the reference.');
  if (count > MOST_FITS) throw new InputError(`a comparison takes at most ${MOST_FITS} fits, not ${count}`);
}

/** Compares each fit with the first. It needs only their results, so it takes no time. */
export function compare(fits: readonly NamedFit[]): CompareResult {
  requireFitCount(Array.isArray(fits) ? fits.length : 0);
  fits.forEach((own, k) => {
    if (typeof own?.name !== 'string')
      throw new InputError(`fit ${k + 1} has no name`, undefined, 'Give each as { name, result }.');
    requireFit(own.result, own.name);
  });
  const warnings = fits.flatMap(ownWarnings);
  const compared = fits.map((own, k): ComparedFit => {
    const { logLikelihood, aic, bic, ofv, subjects, observations, converged, estimates, labels } = own.result;
    return {
      name: own.name,
      logLikelihood,
      aic,
      bic,
      ...(ofv !== undefined && { ofv }),
      ...(k === 0 ? { change: null, test: null } : against(fits[0], own, warnings)),
      parameters: sizeOf(own.result),
      subjects,
      observations,
      converged,
      estimates,
      fixed: own.result.fixed ?? {},
      ...(labels && { labels }),
    };
  });
  return { format: 1, kind: 'compare', fits: compared, warnings: [...new Set([...warnings, ...labelWarnings(fits)])] };
}
