/** What a search may add to a model, and how it chooses. */
import { InputError } from '../../errors.js';
import { requireChoice } from '../options.js';

export const FORMS = ['power', 'exponential', 'linear'] as const;
export const CRITERIA = ['lrt', 'bic'] as const;
export const MISSING_RULES = ['fill', 'drop', 'keep'] as const;

export interface SelectionOptions {
  /** Each of these may get an effect of each of the `candidates`, which are data columns. */
  readonly parameters?: readonly string[];
  readonly candidates?: readonly string[];
  /** The forms to try for a continuous column. The default is `power` if it is positive, and otherwise `exponential`. */
  readonly forms?: readonly (typeof FORMS)[number][];
  /** Columns of numbers that are codes of levels. */
  readonly categorical?: readonly string[];
  /** Relations, written like `V:wt`, that every model has, and that none may have. */
  readonly force?: readonly string[];
  readonly forbid?: readonly string[];
  /** Parameters that may gain a random effect, or lose theirs. */
  readonly effects?: readonly string[];
  /** Parameters whose random effects may become correlated. */
  readonly correlations?: readonly string[];
  /** The default, `lrt`, selects by likelihood-ratio tests. */
  readonly criterion?: (typeof CRITERIA)[number];
  /** The p-values below which a relation enters and stays. The defaults are 0.01 and 0.001. */
  readonly forward?: number;
  readonly backward?: number;
  /** What to do if a candidate has missing values. Without it, they are refused. */
  readonly missing?: (typeof MISSING_RULES)[number];
  /** Fit every candidate, also those that their score test rules out. */
  readonly exhaustive?: boolean;
}

export const DEFAULT_LEVELS = { forward: 0.01, backward: 0.001 };

const LISTS = [
  'parameters',
  'candidates',
  'forms',
  'categorical',
  'force',
  'forbid',
  'effects',
  'correlations',
] as const;
const SCALARS = ['criterion', 'forward', 'backward', 'missing', 'exhaustive'] as const;

/** Only the options of the selection, and none if there are none. */
export function selectionOf(options: SelectionOptions): SelectionOptions | undefined {
  const given = [...LISTS, ...SCALARS].filter((name) => options[name] !== undefined);
  return given.length > 0 ? Object.fromEntries(given.map((name) => [name, options[name]])) : undefined;
}

export function checkSelection(options: SelectionOptions): void {
  const { parameters = [], candidates = [], effects = [], correlations = [], forms = [], criterion } = options;
  for (const name of LISTS) {
    const list = options[name] ?? [];
    if (!Array.isArray(list) || list.some((item) => typeof item !== 'string'))
      throw new InputError(`${name} must be a list of names`);
  }
  for (const form of forms) requireChoice('a form', form, FORMS);
  requireChoice('criterion', criterion, CRITERIA);
  requireChoice('missing', options.missing, MISSING_RULES);
  for (const name of ['forward', 'backward'] as const) {
    const level = options[name];
    if (level === undefined) continue;
    if (criterion === 'bic') throw new InputError(`--${name} is the level of a test, and BIC has none`);
    if (!(level > 0 && level <= 1)) throw new InputError(`${name} must be a p-value above 0 and up to 1, not ${level}`);
  }
  if (correlations.length === 1) throw new InputError('--correlations needs two parameters or more');
  if (parameters.length > 0 !== candidates.length > 0 || parameters.length + effects.length + correlations.length === 0)
    throw new InputError(
      'a search needs both --parameters and --candidates, or else --effects or --correlations',
      undefined,
      'Write it like: --parameters V,Cl --candidates wt,sex',
    );
}
