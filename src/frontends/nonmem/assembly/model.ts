/** The model of a control stream, for one data set. */
import { Items } from '../../../data/nonmem/items.js';
import { streamRecords } from '../../../data/nonmem/records.js';
import type { DataTable, Records } from '../../../data/types.js';
import { InputError, type Place } from '../../../errors.js';
import { listOf } from '../../../math/lists.js';
import type { Expression } from '../../../model/expression.js';
import {
  DOSE_ATTRIBUTES,
  PK_PARAMETERS,
  pkCompartments,
  type CheckedModel,
  type PopulationParameter,
} from '../../../model/model.js';
import { parametersOf } from '../../../model/parameters.js';
import { MODEL_LIMITS } from '../../limits.js';
import type { Draft } from '../analysis/draft.js';
import { exponentThetas, liftEffects } from '../analysis/effects.js';
import { findEndpoints } from '../analysis/endpoints.js';
import { mergeCopies, type Merged } from '../analysis/occasions.js';
import { RowData } from '../analysis/row-data.js';
import type { Equations } from '../equations.js';
import { sizeOf } from '../records/matrices.js';
import { entriesOf, randomBlocksOf, type Stream } from '../stream.js';
import { valueOf, type Term } from '../terms/term.js';
import { expressionsOf, Names } from './expressions.js';
import { outcomesOf, simulatedOutcomesOf, type PendingOutcome } from './outcomes.js';
import {
  drawnErrors,
  errorLawOf,
  errorParameters,
  individualsOf,
  thetaName,
  thetaParameter,
  variationOf,
  type Individuals,
} from './parameters.js';
import { simplified } from './simplify.js';
import { asStreamTable } from '../../../data/nonmem/rows.js';

export interface Translation {
  readonly model: CheckedModel;
  readonly data: RowData;
}

function requireAtMost(limit: number, count: number, what: string, place: Place): void {
  if (count > limit) throw new InputError(`the model has ${count} ${what}, more than the limit of ${limit}`, place);
}

/** An ETA that nothing reads is kept if its variance is estimated or its block is, so that the results list what the stream does. */
function randomLeaves(stream: Stream, draft: Draft, merged: readonly Merged[]): { etas: Term[]; kappas: Term[] } {
  const [{ etas: blocks }, { graph }] = [randomBlocksOf(stream), draft.outputs[0]];
  const live = new Set(draft.leaves('eta').map(({ key }) => key));
  const isLive = ({ first, values }: (typeof blocks)[number]): boolean => values.some((_, j) => live.has(first + j));
  const varying = merged.filter(({ varies }) => varies).map(({ copies }) => copies[0]);
  const hasPrior = (first: number): boolean =>
    stream.priors.some(({ parameters }) => parameters.includes(`OMEGA(${first + 1},${first + 1})`));
  const kept = blocks.filter(
    (block) =>
      block.values[0][0] > 0 &&
      !varying.includes(block) &&
      (isLive(block) ||
        (!block.original &&
          (!block.fixed || hasPrior(block.first) || blocks.some((copy) => copy.original === block && isLive(copy))))),
  );
  const leaves = (kind: 'eta' | 'kappa', own: typeof blocks): Term[] =>
    own.flatMap(({ first, values }) => values.map((_, j) => graph.leaf(kind, first + j)));
  return { etas: leaves('eta', kept), kappas: leaves('kappa', varying) };
}

function populationOf(
  stream: Stream,
  { terms, typicals }: Individuals,
  live: ReadonlySet<number>,
  exponents: ReadonlySet<number>,
): PopulationParameter[] {
  const inPrior = new Set(stream.priors.flatMap(({ parameters }) => parameters));
  const thetas = stream.thetas.flatMap((theta, k) => {
    const own = terms.filter((term) => term.theta === k);
    const isUsed = !theta.fixed || live.has(k) || own.length > 0 || inPrior.has(thetaName(k));
    if (!isUsed || typicals.has(k)) return [];
    const parameter = thetaParameter(
      theta,
      k,
      own.some(({ isLogarithm }) => isLogarithm),
    );
    return { ...parameter, isGaussian: parameter.link === 'identity' && exponents.has(k) && own.length === 0 };
  });
  return [...thetas, ...errorParameters(stream)];
}

function notesOf({ ignored, simulation, estimation, omega, sigma }: Stream, purpose: Purpose): string[] {
  const simulates = simulation && purpose === 'estimation' && estimation.methods.length > 0;
  return [
    ...(ignored.size > 0 ? [`These only tune or steer NONMEM, and are ignored: ${[...ignored].join(', ')}.`] : []),
    ...[...omega, ...sigma].flatMap(({ inflation, original, place }) =>
      inflation && !original
        ? `The block on line ${place.line} is not positive definite as it is written, so its variances are taken ${100 * inflation}% larger.`
        : [],
    ),
    ...(simulates
      ? [
          '$SIMULATION is not run before the fit, so the data are taken as they are. To simulate and fit, use the study command.',
        ]
      : []),
    ...(purpose === 'simulation' && (simulation?.subproblems ?? 1) > 1
      ? ['SUBPROBLEMS is ignored. For many replicates, give --subjects or use the study command.']
      : []),
  ];
}

/** A root whose name starts with this is a variable that the model is to keep. */
export const SHOWN = 'shown ';

export type Purpose = 'estimation' | 'simulation';

export function translate(
  stream: Stream,
  equations: Equations,
  data: RowData,
  purpose: Purpose,
  readsOutput: boolean = false,
): Translation {
  const { terms, compartments, warnings } = equations;
  const law = errorLawOf(stream, terms);
  const draft = simplified(stream, equations, data, law, readsOutput);
  const merged = mergeCopies(
    draft,
    data,
    randomBlocksOf(stream).etas,
    compartments.list.length + draft.memories.length > 0,
  );
  const { etas, kappas } = randomLeaves(stream, draft, merged);
  requireAtMost(MODEL_LIMITS.randomEffects, etas.length, 'ETAs that are not occasions', stream.omega[0]?.place);
  const lifted = liftEffects(draft, data, stream.thetas, etas, kappas);

  const columnNames = [
    ...stream.data.layout.items.map(({ labels }) => labels[0]),
    ...data.recipes.keys(),
    'NEWIND',
    'EVID',
    'MDV',
  ];
  const names = new Names([
    ...columnNames,
    ...(draft.roots.has('pk.V') ? ['depot', 'central', 'peripheral', 'peripheral2'] : []),
    ...stream.thetas.map((_, k) => thetaName(k)),
  ]);
  const count = listOf(compartments.list.length + 1, (k) => k).filter(
    (k) => k < compartments.list.length || draft.roots.has(`DADT.${k}`),
  ).length;
  const live = new Set(draft.leaves('theta').map(({ key }) => key as number));
  const individuals = individualsOf(stream, lifted, live, names);
  const stateNames = listOf(count, (k) =>
    names.claim(compartments.list[k]?.name.replace(/^COMP(?=\d+$)/, 'A') ?? 'output'),
  );
  const parameters = populationOf(stream, individuals, live, exponentThetas(draft));
  requireAtMost(MODEL_LIMITS.populationParameters, parameters.length, 'population parameters', stream.place);
  requireAtMost(
    MODEL_LIMITS.memories,
    draft.memories.length,
    'values that are kept from record to record',
    stream.place,
  );

  const noises = [
    ...equations.noises,
    ...listOf(purpose === 'simulation' ? sizeOf(randomBlocksOf(stream).errors) : 0, () => 'normal' as const),
  ];
  const errors =
    purpose === 'simulation'
      ? drawnErrors(stream, law, (row) => terms.leaf('noise', equations.noises.length + row))
      : [];
  draft.replace(individuals.phis);
  const outcomes: PendingOutcome[] = findEndpoints(draft, data).flatMap((endpoint) =>
    purpose === 'simulation' ? simulatedOutcomesOf(endpoint, law, errors) : outcomesOf(endpoint, law, warnings),
  );
  requireAtMost(MODEL_LIMITS.outcomes, outcomes.length, 'kinds of observation', stream.place);
  draft.drop((name) => ['Y', 'F_FLAG', 'DV'].includes(name));
  outcomes.forEach(({ args }, outcome) => args.forEach((arg, k) => draft.roots.set(`argument.${outcome}.${k}`, arg)));
  draft.rewrite(({ kind, key }) => (kind === 'eps' ? (errors[key as number] ?? terms.number(0)) : undefined));

  const { roots, memories } = draft;
  const indexOf = (name: string): number => parameters.findIndex((parameter) => parameter.name === name);
  const variableOf = ({ kind, key, place }: Term): Expression => {
    if (kind === 'theta' || kind === 'parameter')
      return {
        kind: 'parameter',
        index: indexOf(kind === 'theta' ? thetaName(key as number) : (key as string)),
        place,
      };
    if (kind === 'memory') return { kind, index: memories.indexOf(key as string), place };
    return { kind: kind === 'amount' ? 'compartment' : (kind as 'effect' | 'noise'), index: key as number, place };
  };
  const conditions = outcomes.map(({ where }) => where);
  const expressions = expressionsOf(
    [...draft.outputs, ...conditions, ...individuals.terms.map(({ covariate }) => covariate)],
    names,
    variableOf,
  );
  const root = (name: string): Expression | undefined =>
    roots.has(name) ? expressions.of(roots.get(name)!) : undefined;
  const each = (keys: readonly string[], nameOf: (key: string) => string): Record<string, Expression> =>
    Object.fromEntries(keys.flatMap((key) => (roots.has(nameOf(key)) ? [[key, root(nameOf(key))!]] : [])));
  const { etas: sources, ...variation } = variationOf(stream, lifted, merged);
  const columns = ['DV', ...expressions.columns, ...merged.map(({ column }) => column)];
  const isClosed = roots.has('pk.V');
  const compartmentNames = isClosed ? pkCompartments(each(PK_PARAMETERS, (name) => `pk.${name}`)) : stateNames;
  const recordsOf = (own: RowData): Records =>
    streamRecords(own.items, {
      compartments: compartmentNames,
      defaultDose: compartments.defaultDose + 1,
      output: compartments.list.length + 1,
      columns: new Map(columns.map((name) => [name, own.column(name)])),
    });

  const entries = entriesOf(stream);
  const constants = new Map<string, number>();
  const model: CheckedModel = {
    ...variation,
    source: stream.place.source,
    effects: individuals.effects,
    parameters,
    terms: individuals.terms.map(({ effect, theta, isLogarithm, covariate }) => ({
      effect,
      isLogarithm,
      coefficient: theta === undefined ? undefined : indexOf(thetaName(theta)),
      covariate: expressions.of(covariate),
    })),
    mixture:
      data.classes > 1
        ? { name: { text: 'MIXNUM', place: stream.places.MIX! }, shares: listOf(data.classes, (k) => root(`P.${k}`)!) }
        : undefined,
    priors: [],
    jointPriors: stream.priors,
    memories: memories.map((name) => {
      const { next, first } = draft.carried.get(name)!;
      return { value: expressions.of(next), first: { kind: 'number', value: first, place: next.place } };
    }),
    definitions: expressions.definitions,
    pk: isClosed ? each(PK_PARAMETERS, (name) => `pk.${name}`) : undefined,
    states: isClosed
      ? []
      : stateNames.map((name, k) => ({ name, derivative: root(`DADT.${k}`)!, initial: root(`A_0.${k}`) })),
    compartments: compartmentNames,
    dosing: listOf(count, (k) => each(DOSE_ATTRIBUTES, (name) => `${name}.${k}`)),
    outcomes: outcomes.map(({ family, args, where }, outcome) => ({
      column: { text: 'DV', place: equations.roots.get('Y')!.place },
      family,
      args: args.map((_, k) => root(`argument.${outcome}.${k}`)!),
      where: valueOf(where) === 1 ? undefined : expressions.of(where),
      maxEvents: Infinity,
    })),
    columns: new Set(columns.map((name) => name.toLowerCase())),
    usesTime: count > 0,
    readsDoses: false,
    noises: draft.leaves('noise').length > 0 ? noises : [],
    stream: {
      reported: entries.filter(({ role }) => role === 'free' || role === 'fixed').map(({ name }) => name),
      constants,
      labels: Object.fromEntries(
        entries.flatMap(({ name, label, role }) => (label && role !== 'copy' ? [[name, label]] : [])),
      ),
      etas: sources,
      variables: new Map(
        [...roots.keys()].flatMap((name) => (name.startsWith(SHOWN) ? [[name.slice(SHOWN.length), root(name)!]] : [])),
      ),
      evaluates: stream.estimation.evaluates,
      seed: stream.simulation?.seed,
      warnings: [...new Set([...notesOf(stream, purpose), ...warnings])],

      arrange: (table: DataTable) =>
        recordsOf(
          table === data.items.table
            ? data
            : new RowData(
                new Items(asStreamTable(table, data.items.layout), data.items.layout, data.items.hasEvents),
                data.classes,
                data.recipes,
              ),
        ),
    },
  };
  const own = new Set(parametersOf(model).map(({ name }) => name));
  for (const { name, value } of entries) if (!own.has(name)) constants.set(name, value);
  stream.laterThetas.forEach(({ value }, k) => constants.set(thetaName(stream.thetas.length + k), value));
  return { model, data };
}
