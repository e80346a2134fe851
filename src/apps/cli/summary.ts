/** What goes to standard error around a run: the data as understood, and warnings. */
import { printable } from '../../errors.js';
import type { BackendInfo } from '../../runtime/engine.js';
import { counted } from '../../text/wording.js';
import type { DataSummary } from '../../workflows/options.js';

const SKIPPED: Record<keyof DataSummary['skipped'], string> = {
  filtered: 'left out by the filter',
  missing: 'with no observed value',
  mdv: 'with MDV = 1',
  unmatched: 'that no observe line applies to',
  zero: 'predicted to be exactly 0',
};

export function printSummary({
  subjects,
  observations,
  censored,
  doses,
  skipped,
  roles,
  observed,
  covariates,
  notes,
}: DataSummary): void {
  const counts = [
    counted(subjects, 'subject'),
    counted(observations, 'observation') + (censored > 0 ? ` (${censored} censored)` : ''),
    ...(doses > 0 ? [counted(doses, 'dose')] : []),
  ];
  const causes = Object.entries(skipped).flatMap(([cause, count]) =>
    count > 0 ? [`${counted(count, 'row')} ${SKIPPED[cause as keyof typeof SKIPPED]}`] : [],
  );
  const columns = [
    ...Object.entries(roles).map(([role, name]) => `${role} = ${name}`),
    ...observed.map((name) => `observed = ${name}`),
    ...covariates.map((name) => `covariate = ${name}`),
  ];
  const lines = { Data: counts, Skipped: causes, Columns: columns, File: notes };
  for (const [label, parts] of Object.entries(lines))
    if (parts.length > 0) console.error(printable(`${`${label}:`.padEnd(9)}${parts.join(', ')}`));
}

export const describeBackend = ({ name, device, software }: BackendInfo): string =>
  `${name} (${device}${software ? '; a software driver, which runs on the CPU' : ''})`;

export function printWarnings({
  warnings,
  backend,
}: {
  readonly warnings: readonly string[];
  readonly backend?: BackendInfo;
}): void {
  if (backend?.software) console.error(`Ran on ${describeBackend(backend)}.`);
  for (const warning of warnings) console.error(`warning: ${printable(warning)}`);
}
