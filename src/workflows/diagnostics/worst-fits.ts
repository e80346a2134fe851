/** Ranks all of a fit's subjects by how badly the model follows them, and picks those whose curves are drawn. */
import { InputError, quote } from '../../errors.js';
import { isNumber, spaced } from '../../math/statistics.js';
import { listed } from '../../text/wording.js';
import type { FitDetails } from '../fit/details.js';
import { requireWhole } from '../options.js';
import { columnOf } from '../table.js';
import type { Misfit } from './types.js';

export interface SubjectOptions {
  /** The IDs of the subjects whose individual fits are drawn. */
  readonly show?: readonly (string | number)[];
  /** Draw this many of the worst fits, beside any of `show`. With neither, there are the 8 worst and 4 spread over the rest. */
  readonly worst?: number;
}

const MOST_SHOWN = 200;
const DEFAULT = { worst: 8, others: 4 };

export interface Ranked {
  readonly id: string;
  readonly misfit?: Misfit;
}

/** The fit's own spelling of each ID, so that 7 finds "007". */
export function chosenIds({ individuals }: FitDetails, { show = [], worst }: SubjectOptions): Set<string> {
  requireWhole('worst', worst, 0, MOST_SHOWN);
  if (!Array.isArray(show)) throw new InputError('show must be a list of IDs');
  if (show.length > MOST_SHOWN)
    throw new InputError(`${show.length} subjects to show are more than the limit of ${MOST_SHOWN}`);
  const ids = columnOf<readonly string[]>(individuals, 'id');
  return new Set(
    show.map(String).map((wanted) => {
      const id = ids.includes(wanted) ? wanted : ids.find((own) => wanted !== '' && Number(own) === Number(wanted));
      if (id !== undefined) return id;
      throw new InputError(`the fit has no subject ${quote(wanted)} to show`, undefined, `It has ${listed(ids)}.`);
    }),
  );
}

/** The root mean square of each subject's IWRES, or for a category, which has none, of observed less IPRED. Worst first. */
function ranking({ predictions }: FitDetails, outcome: number, isCategory: boolean): Ranked[] {
  const ids = columnOf<readonly string[]>(predictions, 'id');
  const [iwres, observed, ipred] = ['iwres', 'observed', 'ipred'].map((name) => columnOf(predictions, name));
  const outcomes = predictions.find(({ name }) => name === 'outcome')?.values;
  const subjects: { id: string; squares: number; count: number }[] = [];
  ids.forEach((id, row) => {
    if (outcomes && outcomes[row] !== outcome + 1) return;
    if (subjects.at(-1)?.id !== id) subjects.push({ id, squares: 0, count: 0 });
    const [own, residual] = [subjects.at(-1)!, isCategory ? observed[row] - ipred[row] : iwres[row]];
    if (!isNumber(residual)) return;
    own.squares += residual ** 2;
    own.count++;
  });
  // A subject whose values are all censored has no residuals, and comes last.
  return subjects
    .map(({ id, squares, count }) => ({ id, value: count > 0 ? Math.sqrt(squares / count) : -1 }))
    .sort((a, b) => b.value - a.value)
    .map(({ id, value }, k) => ({ id, misfit: value < 0 ? undefined : { value, rank: k + 1, of: subjects.length } }));
}

/** For one outcome, worst first. */
export function shownSubjects(
  details: FitDetails,
  outcome: number,
  isCategory: boolean,
  options: SubjectOptions,
): Ranked[] {
  const [all, chosen] = [ranking(details, outcome, isCategory), chosenIds(details, options)];
  if (chosen.size > 0 || options.worst !== undefined)
    return all.filter(({ id }, k) => k < (options.worst ?? 0) || chosen.has(id));
  const rest = all.slice(DEFAULT.worst - 1);
  const others = spaced(rest.length, DEFAULT.others + 1).slice(1);
  return [...all.slice(0, DEFAULT.worst), ...others.map((k) => rest[k])];
}
