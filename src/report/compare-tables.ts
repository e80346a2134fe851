/** The tables of a comparison as rows of text, for the terminal and for the report. The first row is the head. */
import type { ComparedFit, CompareResult } from '../workflows/compare/compare.js';
import { decimals, figure, percent } from './numbers.js';

const signed = (value: number): string => (value >= 0.005 ? `+${decimals(value)}` : decimals(value));

const pText = (p: number): string => (p < 1e-300 ? '< 1e-300' : figure(p, 2));

export function runRows({ fits }: CompareResult): string[][] {
  const hasOfv = fits.every(({ ofv }) => ofv !== undefined);
  const rows = fits.map(({ name, parameters, converged, logLikelihood, ofv, aic, bic, change, test }, k) => {
    const none = k === 0 ? '' : '-';
    return [
      converged ? name : `${name} (not converged)`,
      String(parameters),
      `${decimals(hasOfv ? ofv : -2 * logLikelihood.value)} (${decimals(2 * logLikelihood.se)})`,
      decimals(aic),
      decimals(bic),
      ...(['deviance', 'aic', 'bic'] as const).map((key) =>
        change ? `${signed(change[key])} (${decimals(change.se)})` : none,
      ),
      test ? String(test.df) : none,
      test ? pText(test.p) : none,
    ];
  });
  const objective = hasOfv ? 'OFV' : '-2LL';
  return [['Fit', 'Size', objective, 'AIC', 'BIC', 'Change in -2LL', 'in AIC', 'in BIC', 'df', 'p'], ...rows];
}

export const RUNS_NOTE =
  'Size counts the estimated parameters. Changes and tests are against the first fit, and lower is better. Monte Carlo errors are in brackets.';

function estimateCell({ estimates, fixed }: ComparedFit, name: string): string {
  if (!Object.hasOwn(estimates, name)) return Object.hasOwn(fixed, name) ? `${figure(fixed[name])} (fixed)` : '';
  const { value, se } = estimates[name];
  return `${figure(value)} (${percent(se === null ? null : se / Math.abs(value))})`;
}

/** A row for each parameter that any fit estimates, or that the fits do not all fix at one value. */
export function estimateRows({ fits }: CompareResult): string[][] {
  const estimated = new Set(fits.flatMap(({ estimates }) => Object.keys(estimates)));
  const names = new Set([...estimated, ...fits.flatMap(({ fixed }) => Object.keys(fixed))]);
  const rows = [...names].flatMap((name) => {
    const cells = fits.map((own) => estimateCell(own, name));
    const label = fits.map(({ labels }) => labels?.[name]).find((text) => typeof text === 'string');
    return estimated.has(name) || new Set(cells).size > 1 ? [[label ? `${name} ${label}` : name, ...cells]] : [];
  });
  return [['Estimate (RSE %)', ...fits.map(({ name }) => name)], ...rows];
}
