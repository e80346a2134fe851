import { EXACT_NOTE, fixedText } from '../../text/wording.js';
import { fitTable } from '../../workflows/fit-table.js';
import type { FitResult } from '../../workflows/fit/fit.js';
import { decimals, percent } from '../numbers.js';
import { facts, note, type Section } from '../page.js';
import { cellsBlock, COPY_NOTE } from '../table/page.js';
import { correlationsBlock } from './correlations.js';
import { forestBlock } from './forest.js';

export function estimatesSection(result: FitResult): Section {
  const { fixed, shrinkage, logLikelihood, logPrior, aic, bic, starts, ofv } = result;
  const table = fitTable(result);
  // An effect whose omega is fixed, or is shared with another, has no row of its own.
  const isInTable = table.rows.filter((row) => row.shrinkage !== undefined).length === Object.keys(shrinkage).length;
  const shares = Object.entries(shrinkage).map(([name, share]) => `${name} ${percent(share)}`);
  return {
    title: 'Estimates',
    body: [
      cellsBlock(table),
      table.rows.some(({ robustSe }) => robustSe) &&
        note(
          `Robust SE is the sandwich estimate. Where it is far from SE and the subjects are many, the model's distributions do not suit the data. ${COPY_NOTE}`,
        ),
      facts({
        Fixed: fixedText(fixed),
        'Log-likelihood': `${decimals(logLikelihood.value)} (Monte Carlo error ${decimals(logLikelihood.se)})`,
        '-2 log-likelihood': decimals(-2 * logLikelihood.value),
        OFV: ofv !== undefined && `${decimals(ofv)}. ${EXACT_NOTE}`,
        'Shrinkage %': ofv !== undefined && !isInTable && shares.join(', '),
        AIC: decimals(aic),
        BIC: decimals(bic),
        'Log prior': logPrior !== undefined && `${decimals(logPrior)}, which the figures above leave out`,
        Starts: starts && `${starts.found} of ${starts.tried} found this maximum`,
      }),
      correlationsBlock(result),
      forestBlock(result),
    ],
  };
}
