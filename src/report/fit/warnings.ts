/** A fit's warnings with those that its diagnostics add. The report, result.json and the terminal all show this list. */
import type { Diagnostics, Moment, NpdeSummary, OutcomeDiagnostics } from '../../workflows/diagnostics/types.js';
import type { FitResult } from '../../workflows/fit/fit.js';

/** In standard errors. */
export const TOO_FAR = 3;

export const departs = ({ value, expected, se }: Moment): boolean => Math.abs(value - expected) > TOO_FAR * se;

export const npdeDepart = ({ mean, meanSquare, middle, tails }: NpdeSummary): boolean =>
  [mean, meanSquare, middle, tails].some(departs);

/** Stored diagnostics may have no `name`, and the warning beside them then names the line. */
export const nameOf = ({ name, column, line }: OutcomeDiagnostics): string =>
  name ?? `${column} (line ${line} of the model)`;

/** A stored result has the added ones already, and each is listed once. */
export function fitWarnings({ warnings }: FitResult, diagnostics?: Diagnostics): string[] {
  const misfits = (diagnostics?.outcomes ?? [])
    .filter(({ npde }) => npde && npdeDepart(npde))
    .map((own) => `The NPDE of ${nameOf(own)} are not standard normal. See Residuals and NPDE in the report.`);
  return [...warnings, ...misfits.filter((misfit) => !warnings.includes(misfit))];
}
