import { fixedText } from '../../text/wording.js';
import type { FitResult } from '../../workflows/fit/fit.js';
import { decimals, figure, percent, span } from '../numbers.js';
import { facts, table, type Section } from '../page.js';

export function estimatesSection(result: FitResult): Section {
  const { estimates, fixed, shrinkage, logLikelihood, logPrior, aic, bic, starts, evaluated } = result;
  const shrinkages = new Map(Object.entries(shrinkage ?? {}).map(([name, share]) => [`omega_${name}`, percent(share)]));
  const rows = Object.entries(estimates).map(([name, { value, se, interval }]) => [
    ...[name, figure(value), figure(se, 3), percent(se === null ? null : se / Math.abs(value)), span(interval)],
    ...(shrinkages.size > 0 ? [shrinkages.get(name) ?? ''] : []),
  ]);
  const head = [
    'Parameter',
    evaluated ? 'Value' : 'Estimate',
    'SE',
    'RSE %',
    '95% interval',
    ...(shrinkages.size > 0 ? ['Shrinkage %'] : []),
  ];
  return {
    title: 'Estimates',
    body: [
      rows.length > 0 && table(head, rows),
      facts({
        Fixed: fixedText(fixed),
        'Log-likelihood': `${decimals(logLikelihood.value)} (Monte Carlo error ${decimals(logLikelihood.se)})`,
        '-2 log-likelihood': decimals(-2 * logLikelihood.value),
        AIC: decimals(aic),
        BIC: decimals(bic),
        'Log prior': logPrior !== undefined && `${decimals(logPrior)}, which the figures above leave out`,
        Starts: starts && `${starts.found} of ${starts.tried} found this maximum`,
      }),
    ],
  };
}
