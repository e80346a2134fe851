/** $ESTIMATION, $COVARIANCE and $SIMULATION. */
import type { Place } from '../../../errors.js';
import { abbreviates, numberOf, optionsOf, refusal, withValues, wordsOf, type Option } from './options.js';
import type { StreamRecord } from './split.js';

export interface Estimation {
  /** What Y is where the code sets no F_FLAG: 0 a prediction, 1 a likelihood, 2 its -2 log. */
  readonly flag: number;
  readonly evaluates: boolean;
  readonly usesPrior: boolean;
  /** The methods that the records name. */
  readonly methods: readonly string[];
}

/** Each of these changes the estimator or the model, unless it is 0. */
const REFUSED: Readonly<Record<string, string>> = {
  CENTERING: 'centres the ETAs',
  ETABARCHECK: 'constrains the mean of the ETAs',
  TTDF: 'asks for a t prior',
  OLKJDF: 'asks for an LKJ prior',
  SLKJDF: 'asks for an LKJ prior',
};

const isMaximum = (name: string): boolean => abbreviates(name, 'MAXEVALS');
const isMethod = (name: string): boolean => abbreviates(name, 'METHOD');

function methodOf(options: readonly Option[]): string {
  const written = options.findLast(({ name }) => isMethod(name))?.value?.text ?? '0';
  if (options.some(({ name }) => abbreviates(name, 'LAPLACIAN', 'LAPLACE')) && /^(1|CON)/.test(written))
    return 'Laplace';
  return /^(0|ZER)/.test(written) ? 'FO' : /^(1|CON)/.test(written) ? 'FOCE' : written;
}

export function readEstimation(
  records: readonly StreamRecord[],
  others: readonly StreamRecord[],
  ignored: Set<string>,
): Estimation {
  const takesValue = (name: string): boolean =>
    isMaximum(name) || isMethod(name) || ['EONLY', 'NOPRIOR'].includes(name);
  const steps = records.map((record) => withValues(optionsOf(wordsOf(record)), takesValue));
  const valueIn = (options: readonly Option[], matches: (name: string) => boolean): number | undefined => {
    const option = options.findLast(({ name }) => matches(name));
    return option && (option.value ? numberOf(option) : 1);
  };
  const estimates = (options: readonly Option[]): boolean =>
    methodOf(options) !== 'CHAIN' &&
    !options.some(({ name }) => abbreviates(name, 'OMITTED')) &&
    !valueIn(options, (name) => name === 'EONLY') &&
    !(['FO', 'FOCE', 'Laplace', 'HYBRID'].includes(methodOf(options)) && valueIn(options, isMaximum) === 0);
  const last = steps.findLastIndex(estimates);
  // An option holds for the later records too.
  const inForce = (last < 0 ? steps : steps.slice(0, last + 1)).flat();
  let flag = 0;
  for (const option of steps.flat()) {
    const { name, place } = option;
    const refused = Object.keys(REFUSED).find((own) => abbreviates(name, own) && name.length > 3);
    const kind = [['PREDICTION'], ['LIKELIHOOD'], ['-2LOGLIKELIHOOD', '-2LLIKELIHOOD']].findIndex((names) =>
      abbreviates(name, ...names),
    );
    if (refused && valueIn([option], () => true) !== 0) throw refusal(`${refused} ${REFUSED[refused]}`, place);
    if (kind >= 0 && inForce.includes(option)) flag = kind;
    // The exact likelihood always has the interaction.
    if (kind < 0 && !takesValue(name) && !abbreviates(name, 'INTERACTION') && /^[A-Z]/.test(name)) ignored.add(name);
  }
  for (const { name } of others.flatMap((record) => optionsOf(wordsOf(record))))
    if (/^[A-Z]/.test(name)) ignored.add(name);
  return {
    flag,
    evaluates: steps.length > 0 && last < 0,
    usesPrior: !valueIn(inForce, (name) => name === 'NOPRIOR'),
    methods: [...new Set(steps.map(methodOf))],
  };
}

export interface Simulation {
  readonly seed?: number;
  /** The law of each source of random numbers. The first is that of ETA and EPS. */
  readonly sources: readonly ('normal' | 'uniform')[];
  readonly subproblems: number;
  /** Where TRUE=PRIOR stands. */
  readonly drawsFromPrior?: Place;
}

export function readSimulation(records: readonly StreamRecord[]): Simulation {
  const isCount = (name: string): boolean => abbreviates(name, 'SUBPROBLEMS', 'NSUBPROBLEMS', 'SUBPROBS', 'NSUBS');
  const options = withValues(
    records.flatMap((record) => optionsOf(wordsOf(record))),
    isCount,
  );
  // A seed in brackets may follow any option's name.
  const lists = options.flatMap(({ list }) => (list ? [list] : []));
  const [seed, count] = [Number(lists[0]?.[0]?.text), options.find(({ name }) => isCount(name))];
  return {
    seed: Number.isInteger(seed) && seed >= 0 && seed < 2 ** 32 ? seed : undefined,
    sources: lists.map((list) => (list.some(({ text }) => abbreviates(text, 'UNIFORM')) ? 'uniform' : 'normal')),
    subproblems: count?.value ? numberOf(count) : 1,
    drawsFromPrior: options.find(({ name, value }) => abbreviates(value?.text ?? name, 'PRIOR'))?.place,
  };
}
