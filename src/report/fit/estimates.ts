import { EXACT_NOTE, fixedText } from '../../text/wording.js';
import type { FitResult } from '../../workflows/fit/fit.js';
import { decimals, figure, percent, span } from '../numbers.js';
import { facts, table, type Section } from '../page.js';

export function estimatesSection(result: FitResult): Section {
  const { estimates, fixed, shrinkage, logLikelihood, logPrior, aic, bic, starts, evaluated, ofv, labels } = result;
  // A control stream's omegas are not named after their effects, so their shrinkage has a line of its own.
  const shares = Object.entries(shrinkage ?? {}).map(([name, share]) => [name, percent(share)]);
  const shrinkages = new Map(ofv === undefined ? shares.map(([name, share]) => [`omega_${name}`, share]) : []);
  const rows = Object.entries(estimates).map(([name, { value, se, interval }]) => [
    ...[
      labels?.[name] ? `${name} ${labels[name]}` : name,
      figure(value),
      figure(se, 3),
      percent(se === null ? null : se / Math.abs(value)),
      span(interval),
    ],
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
        OFV: ofv !== undefined && `${decimals(ofv)}. ${EXACT_NOTE}`,
        'Shrinkage %': ofv !== undefined && shares.length > 0 && shares.map((pair) => pair.join(' ')).join(', '),
        AIC: decimals(aic),
        BIC: decimals(bic),
        'Log prior': logPrior !== undefined && `${decimals(logPrior)}, which the figures above leave out`,
        Starts: starts && `${starts.found} of ${starts.tried} found this maximum`,
      }),
    ],
  };
}
