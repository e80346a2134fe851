/** $PRIOR NWPRI. Its values follow the model's own in $THETA, $OMEGA and $SIGMA, or stand in records such as $THETAP. */
import { InputError, type Place } from '../../../errors.js';
import { listOf } from '../../../math/lists.js';
import { choleskyOf, rowsOf } from '../../../math/symmetric.js';
import type { JointPrior } from '../../../model/model.js';
import { STREAM_LIMITS } from '../limits.js';
import { blockOf, entryName, entryOf, readBlocks, sizeOf, type Block } from './matrices.js';
import { optionsOf, refusal, wholeOf, wordsOf } from './options.js';
import type { RecordName, StreamRecord } from './split.js';
import { readThetas, type Theta } from './thetas.js';

export interface Values {
  readonly thetas: readonly Theta[];
  readonly omega: readonly Block[];
  readonly sigma: readonly Block[];
  readonly priors: readonly JointPrior[];
  /** THETAs past the model's own, which hold a prior's values. The code may read them. */
  readonly laterThetas: readonly Theta[];
}

/** The rows from `from` on, `count` of them, as a matrix of their own. */
function part(blocks: readonly Block[], from: number, count: number, place: Place): Block[] {
  const own = blocks.filter(({ first }) => first >= from && first < from + count);
  if (own.reduce((total, { values }) => total + values.length, 0) !== count)
    throw new InputError('the counts in $PRIOR do not match the blocks of $OMEGA and $SIGMA', place);
  return from === 0 ? own : own.map((block) => ({ ...block, first: block.first - from }));
}

/** An inverse Wishart for each block that has a prior, with its degrees of freedom as its weight. */
function wisharts(
  matrix: 'OMEGA' | 'SIGMA',
  own: readonly Block[],
  priors: readonly Block[],
  degrees: readonly Theta[],
  place: Place,
): JointPrior[] {
  const distinct = priors.filter(({ original }) => !original);
  if (sizeOf(priors) > sizeOf(own)) throw new InputError(`the prior of ${matrix} is larger than ${matrix}`, place);
  if (degrees.length < distinct.length)
    throw new InputError(
      `the prior of ${matrix} has ${distinct.length} blocks, but degrees of freedom for ${degrees.length}`,
      place,
    );
  return distinct.flatMap((block, k): JointPrior[] => {
    const { first, values } = block;
    const weight = degrees[degrees.length === priors.length ? priors.indexOf(block) : k].value;
    const covered = values.map((_, j) => blockOf(own, first + j));
    if (weight <= 0 || covered.every(({ fixed }) => fixed)) return [];
    if (values[0][0] === 0 || covered.some((other) => other.values[0][0] === 0 || other.original))
      throw new InputError(`this prior does not match the blocks of ${matrix}`, block.place);
    const parameters = values.flatMap((_, j) => listOf(j + 1, (m) => entryName(matrix, first + j, first + m)));
    return [{ law: 'inverseWishart', parameters, mode: values, weight }];
  });
}

function normal(
  means: readonly Theta[],
  variances: readonly Block[],
  thetas: readonly Theta[],
  place: Place,
): JointPrior[] {
  const size = means.length;
  if (size !== sizeOf(variances) || size > thetas.length)
    throw new InputError(
      `the prior has ${size} means and ${sizeOf(variances)} variances for ${thetas.length} THETAs`,
      place,
    );
  if (size === 0) return [];
  const covariance = rowsOf(size, size, (j, k) => entryOf(variances, j, k));
  if (!choleskyOf(covariance).flat().every(Number.isFinite))
    throw new InputError('the prior of THETA has a variance of 0', place);
  return [
    {
      law: 'normal',
      parameters: means.map((_, k) => `THETA${k + 1}`),
      mean: means.map(({ value }) => value),
      covariance,
    },
  ];
}

export function readValues(all: (name: RecordName) => StreamRecord[], ignored: Set<string>): Values {
  const [thetas, omega, sigma] = [readThetas(all('THETA')), readBlocks(all('OMEGA')), readBlocks(all('SIGMA'))];
  const named = (['THETAP', 'THETAPV', 'OMEGAP', 'OMEGAPD', 'SIGMAP', 'SIGMAPD'] as const).flatMap(all);
  const place = (all('PRIOR')[0] ?? named[0])?.place;
  if (!place) return { thetas, omega, sigma, priors: [], laterThetas: [] };
  const options = all('PRIOR').flatMap((record) => optionsOf(wordsOf(record)));
  const other = options.find(({ name }) => name === 'TNPRI');
  if (other)
    throw refusal('TNPRI takes its prior from a model specification file', other.place, 'Write the prior with NWPRI.');
  const given = (name: string): number | undefined => {
    const option = options.find((own) => own.name === name);
    return option && wholeOf(option, 0, STREAM_LIMITS.values);
  };
  for (const { name } of options) if (name === 'PLEV' || name === 'CNT') ignored.add(name);

  const [ownThetas, etas, epsilons] = [
    given('NTHETA') ?? thetas.length,
    given('NETA') ?? sizeOf(omega),
    given('NEPS') || sizeOf(sigma),
  ];
  const [ofThetas, ofEtas, ofEpsilons] = ['NTHP', 'NETP', 'NEPP'].map((name) =>
    named.length > 0 ? 0 : (given(name) ?? 0),
  );
  const own = {
    thetas: thetas.slice(0, ownThetas),
    omega: part(omega, 0, etas, place),
    sigma: part(sigma, 0, epsilons, place),
  };
  const laterThetas = thetas.slice(ownThetas);
  const omegaPrior = [...part(omega, etas + ofThetas, ofEtas, place), ...readBlocks(all('OMEGAP'))];
  const sigmaPrior = [...part(sigma, epsilons, ofEpsilons, place), ...readBlocks(all('SIGMAP'))];
  const degrees = laterThetas.slice(ofThetas);
  const split =
    degrees.length === omegaPrior.length + sigmaPrior.length
      ? omegaPrior.length
      : omegaPrior.filter(({ original }) => !original).length;
  const priors = [
    ...normal(
      [...laterThetas.slice(0, ofThetas), ...readThetas(all('THETAP'))],
      [...part(omega, etas, ofThetas, place), ...readBlocks(all('THETAPV'))],
      own.thetas,
      place,
    ),
    ...wisharts('OMEGA', own.omega, omegaPrior, [...degrees.slice(0, split), ...readThetas(all('OMEGAPD'))], place),
    ...wisharts('SIGMA', own.sigma, sigmaPrior, [...degrees.slice(split), ...readThetas(all('SIGMAPD'))], place),
  ];
  return { ...own, priors, laterThetas };
}
