/** The family of each kind of observation, with its arguments as terms. */
import { InputError } from '../../../errors.js';
import { normal } from '../../../model/families/continuous.js';
import type { Family } from '../../../model/families/family.js';
import { deviance, formula, likelihood } from '../../../model/families/loglik.js';
import { givenFlag, type Endpoint } from '../analysis/endpoints.js';
import { gaussianOf, withoutErrors, type ErrorLaw } from '../analysis/residual.js';
import { op, rewrite } from '../terms/build.js';
import { Reads, valueOf, type Term } from '../terms/term.js';

export interface PendingOutcome {
  readonly family: Family;
  readonly args: readonly Term[];
  readonly where: Term;
}

/** By the value of F_FLAG. */
const FAMILIES = [normal, likelihood, deviance];

export function outcomesOf({ where, y, flag }: Endpoint, law: ErrorLaw, warnings: string[]): PendingOutcome[] {
  const found = FAMILIES.flatMap((family, value): PendingOutcome[] => {
    const own = givenFlag(value, y, flag);
    if (!own) return [];
    const rows = op('and', where, op('==', flag, value));
    if (family !== normal) return [{ family, args: withoutErrors([own]), where: rows }];
    const { mean, sd, isLinear } = gaussianOf(own, law);
    if (valueOf(sd) === 0 && valueOf(flag) === 0)
      throw new InputError(
        'Y has no residual error on some observations',
        y.place,
        'Give it an EPS whose variance is above 0. If Y is a likelihood, set F_FLAG.',
      );
    if (!isLinear)
      warnings.push(
        'Y is not linear in EPS. As in NONMEM, it is taken to be, so F*EXP(EPS(1)) is fitted as a proportional error.',
      );
    return [{ family, args: [mean, sd], where: rows }];
  });
  if (found.length === 0) throw new InputError(`F_FLAG must be 0, 1 or 2, not ${valueOf(flag)}`, flag.place);
  return found;
}

/** DV where the code assigns it, and elsewhere Y. */
function valueOfRecord(simulated: Term, y: Term): Term {
  if (simulated.kind === 'observed') return y;
  return simulated.kind === 'if' && simulated.reads & Reads.observed && simulated.depth < 40
    ? op('if', simulated.args[0], valueOfRecord(simulated.args[1], y), valueOfRecord(simulated.args[2], y))
    : simulated;
}

/** `errors` has each EPS as it is drawn. Where DV itself decides F_FLAG, as in the M3 method, the value is drawn uncensored. */
export function simulatedOutcomesOf(endpoint: Endpoint, law: ErrorLaw, errors: readonly Term[]): PendingOutcome[] {
  const { where, y, flag, simulated } = endpoint;
  const isAssigned = simulated.kind !== 'observed';
  const own = isAssigned
    ? valueOfRecord(simulated, y)
    : valueOf(flag) === 0 || flag.reads & Reads.observed
      ? givenFlag(0, y, flag)
      : undefined;
  if (!own) return outcomesOf(endpoint, law, []);
  const { mean, sd, isLinear } = gaussianOf(own, law);
  if (isLinear && valueOf(sd) !== 0 && !(own.reads & Reads.noise)) return [{ family: normal, args: [mean, sd], where }];
  return [
    {
      family: formula,
      args: rewrite([own], ({ kind, key }) => (kind === 'eps' ? errors[key as number] : undefined)),
      where,
    },
  ];
}
