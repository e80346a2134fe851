/** A fit as the command prints it. */
import { printable } from '../../errors.js';
import { listOf } from '../../math/lists.js';
import { effectAt, type CheckedModel } from '../../model/model.js';
import { spreadName } from '../../model/parameters.js';
import { counted, EXACT_NOTE, fixedText } from '../../text/wording.js';
import type { FitResult } from '../../workflows/fit/fit.js';
import { describeBackend } from './summary.js';
import { figure, percent, textTable } from './text-table.js';

const LONGEST_LABEL = 24;

export function fitText(model: CheckedModel, result: FitResult): string {
  const { estimates, logLikelihood, aic, bic, shrinkage, iterations, converged, starts, backend, seed } = result;
  const count = model.effects.length;
  const spreads = listOf(count + model.occasionEffects.length, (index) => spreadName(model, index));
  const rows = Object.entries(estimates).map(([name, { value, se, interval }]) => {
    const index = spreads.indexOf(name);
    const effect = index < 0 ? undefined : effectAt(model, index);
    const spread = [
      effect?.link === 'log' ? percent(Math.sqrt(Math.expm1(model.stream ? value : value ** 2))) : '',
      effect && index < count ? percent(shrinkage[effect.name]) : '',
    ];
    const label = printable(result.labels?.[name] ?? '')
      .replace(/\s+/g, ' ')
      .slice(0, LONGEST_LABEL);
    return [
      `${name} ${label}`.trim(),
      figure(value),
      figure(se, 3),
      percent(se === null ? null : se / Math.abs(value)),
      interval ? interval.map((end) => figure(end)).join(' to ') : '-',
      ...spread,
    ];
  });
  const table =
    rows.length > 0
      ? [textTable([['Parameter', 'Estimate', 'SE', 'RSE %', '95% interval', 'CV %', 'Shrinkage %'], ...rows]), '']
      : [];
  const outcome =
    rows.length === 0
      ? 'Nothing to estimate. Evaluated'
      : result.evaluated
        ? `These values are ${converged ? '' : 'not '}the maximum. Evaluated`
        : `${converged ? 'Converged' : 'NOT CONVERGED'} after ${counted(iterations, 'iteration')}`;
  return [
    '',
    ...table,
    ...(fixedText(result.fixed) ? [`Fixed: ${fixedText(result.fixed)}`] : []),
    `Log-likelihood ${logLikelihood.value.toFixed(2)} (Monte Carlo error ${logLikelihood.se.toFixed(2)})`,
    `-2 log-likelihood ${(-2 * logLikelihood.value).toFixed(2)}, AIC ${aic.toFixed(2)}, BIC ${bic.toFixed(2)}`,
    ...(result.ofv === undefined ? [] : [`OFV ${result.ofv.toFixed(2)}. ${EXACT_NOTE}`]),
    ...(result.logPrior === undefined ? [] : [`Log prior ${result.logPrior.toFixed(2)}, which those leave out`]),
    ...result.method.map(({ algorithm, iterations: count }) => `${algorithm}: ${counted(count, 'iteration')}`),
    ...(starts ? [`${starts.found} of ${starts.tried} starts found this maximum.`] : []),
    `${outcome} on ${describeBackend(backend)}, seed ${seed}.`,
    '',
  ].join('\n');
}
