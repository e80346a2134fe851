/** The options of a run. The form, the checks and the words that describe a run all follow from this list. */
import { SAMPLERS } from '../../../conditional/mcmc/samplers.js';
import type { Kind } from './runs.js';

export type Choice = readonly [value: string, label: string];

/** Choices that depend on the rest of the state. */
export type Source = 'devices' | 'fits' | 'parameters' | 'columns' | 'covariates' | 'candidates';

interface Common<Name extends string> {
  /** That of the library's option. */
  readonly name: Name;
  readonly label: string;
  /** The command's flag, which the library's messages may name. */
  readonly flag?: string;
  /** The kinds of run that read it. The default is all. */
  readonly kinds?: readonly Kind[];
  /** It is under "More options". */
  readonly isFolded?: boolean;
}

type Declared<Name extends string> = Common<Name> &
  (
    | { readonly type: 'text' | 'number' | 'level' | 'sizes'; readonly placeholder: string }
    | { readonly type: 'whole'; readonly placeholder: string; readonly range: readonly [number, number] }
    /** `blank` names the default. */
    | { readonly type: 'menu'; readonly blank: string; readonly choices: readonly Choice[] | Source }
    | { readonly type: 'ticks'; readonly choices: Source }
  );

/** Fewer than the command's, since someone is waiting for them. */
export const USUAL_REPLICATES = 200;

const FITTING = ['fit', 'bootstrap', 'search', 'study'] as const;
/** A search has one way to fit. */
const ANY_METHOD = ['fit', 'bootstrap', 'study'] as const;

const DECLARED = [
  {
    name: 'observed',
    label: 'Observed column',
    flag: 'observed',
    kinds: ['explore'],
    type: 'menu',
    blank: 'As in the model',
    choices: 'columns',
  },
  { name: 'by', label: 'Split by', kinds: ['explore'], type: 'menu', blank: 'Nothing', choices: 'covariates' },
  {
    name: 'parameters',
    label: 'Parameters',
    flag: 'parameters',
    kinds: ['search'],
    type: 'ticks',
    choices: 'parameters',
  },
  {
    name: 'candidates',
    label: 'Covariates to try on them',
    flag: 'candidates',
    kinds: ['search'],
    type: 'ticks',
    choices: 'covariates',
  },
  {
    name: 'categorical',
    label: 'Covariates whose numbers are codes',
    flag: 'categorical',
    kinds: ['search'],
    isFolded: true,
    type: 'ticks',
    choices: 'candidates',
  },
  {
    name: 'effects',
    label: 'Random effects to try',
    flag: 'effects',
    kinds: ['search'],
    isFolded: true,
    type: 'ticks',
    choices: 'parameters',
  },
  {
    name: 'correlations',
    label: 'Correlations to try',
    flag: 'correlations',
    kinds: ['search'],
    isFolded: true,
    type: 'ticks',
    choices: 'parameters',
  },
  {
    name: 'criterion',
    label: 'Criterion',
    kinds: ['search'],
    type: 'menu',
    blank: 'Likelihood ratio',
    choices: [['bic', 'BIC']],
  },
  { name: 'forward', label: 'Add at p <', flag: 'forward', kinds: ['search'], type: 'level', placeholder: '0.01' },
  { name: 'backward', label: 'Keep at p <', flag: 'backward', kinds: ['search'], type: 'level', placeholder: '0.001' },
  {
    name: 'missing',
    label: 'A missing covariate',
    flag: 'missing',
    kinds: ['search'],
    isFolded: true,
    type: 'menu',
    blank: 'Is an error',
    choices: [
      ['fill', 'Is filled in'],
      ['keep', 'Is kept as it reads'],
      ['drop', 'Drops the subject'],
    ],
  },
  {
    name: 'replicates',
    label: 'Replicates',
    kinds: ['bootstrap', 'study'],
    type: 'whole',
    range: [1, 1_000_000],
    placeholder: String(USUAL_REPLICATES),
  },
  {
    name: 'stratify',
    label: 'Resample within',
    kinds: ['bootstrap'],
    type: 'menu',
    blank: 'All subjects',
    choices: 'covariates',
  },
  { name: 'subjects', label: 'Subjects', kinds: ['study'], type: 'sizes', placeholder: 'all, or as 20, 40' },
  { name: 'truth', label: 'True values', kinds: ['study'], type: 'menu', blank: "The model's own", choices: 'fits' },
  {
    name: 'rival',
    label: 'Test against the model of',
    kinds: ['study'],
    type: 'menu',
    blank: 'No test',
    choices: 'fits',
  },
  { name: 'alpha', label: 'Level of the test', kinds: ['study'], isFolded: true, type: 'level', placeholder: '0.05' },
  {
    name: 'lloq',
    label: 'Censor below',
    flag: 'lloq',
    kinds: ['study'],
    isFolded: true,
    type: 'number',
    placeholder: 'no limit',
  },
  {
    name: 'followUp',
    label: 'End of follow-up',
    flag: 'follow-up',
    kinds: ['study'],
    isFolded: true,
    type: 'number',
    placeholder: 'the last row',
  },
  {
    name: 'start',
    label: 'Starting values',
    kinds: ['fit', 'bootstrap', 'search'],
    type: 'menu',
    blank: "The model's own",
    choices: 'fits',
  },
  { name: 'backend', label: 'Back end', kinds: FITTING, type: 'menu', blank: 'Automatic', choices: 'devices' },
  { name: 'seed', label: 'Seed', kinds: FITTING, type: 'whole', range: [0, 2 ** 32 - 1], placeholder: '1' },
  {
    name: 'filter',
    label: 'Keep rows where',
    flag: 'filter',
    isFolded: true,
    type: 'text',
    placeholder: 'such as t <= 72',
  },
  {
    name: 'sampler',
    label: 'Sampler',
    kinds: ANY_METHOD,
    isFolded: true,
    type: 'menu',
    blank: 'auto',
    choices: SAMPLERS.filter((name) => name !== 'auto').map((name): Choice => [name, name]),
  },
  {
    name: 'schedule',
    label: 'Schedule',
    kinds: ANY_METHOD,
    isFolded: true,
    type: 'menu',
    blank: 'Stop when converged',
    choices: [['paper', 'Fixed, as in the paper']],
  },
  {
    name: 'iterations',
    label: 'Iterations',
    flag: 'iterations',
    kinds: FITTING,
    isFolded: true,
    type: 'whole',
    range: [1, 1_000_000],
    placeholder: 'as many as needed',
  },
  {
    name: 'starts',
    label: 'Starts',
    flag: 'starts',
    kinds: ['fit'],
    isFolded: true,
    type: 'whole',
    range: [1, 10_000],
    placeholder: '1',
  },
  {
    name: 'ids',
    label: 'An ID that returns',
    flag: 'ids',
    isFolded: true,
    type: 'menu',
    blank: 'Is an error',
    choices: [
      ['merge', 'Is the same subject (merge)'],
      ['split', 'Is a new subject (split)'],
    ],
  },
  {
    name: 'restarts',
    label: 'Time that starts again',
    flag: 'restarts',
    isFolded: true,
    type: 'menu',
    blank: 'Is an error',
    choices: [
      ['reset', 'Is a reset'],
      ['sort', 'Is sorted into place'],
    ],
  },
  {
    name: 'dates',
    label: 'Dates',
    flag: 'dates',
    isFolded: true,
    type: 'menu',
    blank: 'As the file shows',
    choices: [
      ['mdy', 'Month, day, year'],
      ['dmy', 'Day, month, year'],
      ['ymd', 'Year, month, day'],
      ['ydm', 'Year, day, month'],
      ['ignore', 'Ignore them'],
    ],
  },
  {
    name: 'covariates',
    label: 'Between rows',
    flag: 'covariates',
    isFolded: true,
    type: 'menu',
    blank: 'Previous value',
    choices: [['next', 'Next value, as in NONMEM']],
  },
] as const satisfies readonly Declared<string>[];

export type FieldName = (typeof DECLARED)[number]['name'];
export type Field = Declared<FieldName>;

export const FIELDS: readonly Field[] = DECLARED;

export const fieldsFor = (kind: Kind): Field[] => FIELDS.filter(({ kinds }) => kinds?.includes(kind) ?? true);
