/** From model text to a checked model: every name is resolved, and every statement makes sense. */
import { InputError, quote, type Place } from '../../errors.js';
import type { Expression, Name, Variable } from '../../model/expression.js';
import {
  pkCompartments,
  type CheckedModel,
  type CovariateTerm,
  type DoseAttribute,
  type Effect,
  type PkArguments,
  type PopulationParameter,
  type State,
} from '../../model/model.js';
import { parametersOf } from '../../model/parameters.js';
import { MODEL_LIMITS } from '../limits.js';
import { readLabels } from './labels.js';
import { readOutcome } from './outcomes.js';
import { readEffectsDistribution, readIndividual, readPopulation } from './parameters.js';
import { parseStatements } from './parser.js';
import { readPrior } from './priors.js';
import { levelsIn, resolver } from './resolve.js';
import { matchPk } from './signatures.js';
import { callsOf, childrenOf, type Call, type Statement, type Syntax } from './syntax.js';
import { forbid, UseFinder, type NameKind } from './uses.js';
import { isWithin, readBlocks, readCorrelations, readOccasions } from './variation.js';

type Of<Kind extends Statement['kind']> = Statement & { readonly kind: Kind };

function requireUnique(names: readonly Name[], hint: string): void {
  const seen = new Map<string, Place>();
  for (const { text, place } of names) {
    if (text === 't') throw new InputError('t is time, so it cannot be declared', place, 'Choose another name.');
    if (seen.has(text))
      throw new InputError(`${quote(text)} is already given on line ${seen.get(text)!.line}`, place, hint);
    seen.set(text, place);
  }
}

function requireAtMost(limit: number, items: readonly { readonly name: Pick<Name, 'place'> }[], what: string): void {
  if (items.length > limit)
    throw new InputError(`the model has more than the limit of ${limit} ${what}`, items[limit].name.place);
}

/** Splits "beta * log(wt / 70)" into its coefficient and the covariate that is left. */
function readTerm(
  effect: number,
  term: Syntax,
  parameters: readonly PopulationParameter[],
): Omit<CovariateTerm, 'covariate'> & { covariate: Syntax } {
  let coefficient: number | undefined;
  let isLogarithm = false;
  const strip = (factor: Syntax): Syntax => {
    if (coefficient !== undefined) return factor;
    if (factor.kind === 'unary' && factor.operator === '-') return { ...factor, operand: strip(factor.operand) };
    if (factor.kind === 'binary' && factor.operator === '*')
      return { ...factor, left: strip(factor.left), right: strip(factor.right) };
    if (factor.kind === 'binary' && factor.operator === '/') return { ...factor, left: strip(factor.left) };
    const inner =
      factor.kind === 'call' && factor.callee === 'log' && factor.args.length === 1 ? factor.args[0].value : factor;
    const index = inner.kind === 'name' ? parameters.findIndex(({ name }) => name === inner.text) : -1;
    if (index < 0 || (inner !== factor && parameters[index].link !== 'log')) return factor;
    [coefficient, isLogarithm] = [index, inner !== factor];
    return { kind: 'number', value: 1, place: factor.place };
  };
  const covariate = strip(term);
  return { effect, coefficient, covariate, isLogarithm };
}

/** An expression's form without its places, to tell whether two are the same. */
const formOf = (expression: Syntax): string =>
  JSON.stringify(expression, (key, value: unknown) => (key === 'place' ? undefined : value));

function readPk(calls: readonly Call[]): PkArguments<Syntax> | undefined {
  const [first, ...others] = calls;
  const form = (call: Call): string =>
    Object.values(matchPk(call))
      .map((value) => value && formOf(value))
      .join();
  const different = others.find((call) => form(call) !== form(first));
  if (different)
    throw new InputError(
      'a model can have only one pk system',
      different.place,
      'Write the second one with d/dt lines.',
    );
  return first && matchPk(first);
}

const isMixture = ({ value }: { readonly value: Syntax }): boolean =>
  value.kind === 'call' && value.callee === 'mixture';

/** The shares of the model's one mixture. */
function readShares([line, another]: readonly Of<'definition'>[]): readonly Syntax[] {
  if (!line) return [];
  if (another)
    throw new InputError(
      'a model can have only one mixture',
      another.value.place,
      'Give one mixture a class for each combination.',
    );
  const { args, place } = line.value as Call;
  const label = args.find((arg) => arg.label)?.label;
  if (label) throw new InputError('the shares of a mixture have no names', label.place, 'To compare, write "==".');
  if (args.length < 2 || args.length > MODEL_LIMITS.classes)
    throw new InputError(
      `a mixture needs from 2 to ${MODEL_LIMITS.classes} shares, not ${args.length}`,
      place,
      'Give one for each class, as in: type = mixture(1 - p, p)',
    );
  return childrenOf(line.value);
}

/** `others` are the names that only this model's results have. */
function requireDistinctResults(
  effects: readonly Effect[],
  parameters: readonly PopulationParameter[],
  others: readonly string[],
): void {
  const taken = new Set([...others, ...effects.flatMap(({ name }) => [`${name}_pop`, `omega_${name}`])]);
  for (const a of effects) for (const b of effects) taken.add(`corr_${a.name}_${b.name}`);
  const clash = parameters.find(({ name }) => taken.has(name));
  if (clash)
    throw new InputError(
      `${clash.name} is the name of a result of an individual parameter`,
      clash.place,
      'Choose another name.',
    );
}

export function checkModel(text: string, source: string): CheckedModel {
  const statements = parseStatements(text, source);
  const all = <Kind extends Statement['kind']>(kind: Kind): Of<Kind>[] =>
    statements.filter((s): s is Of<Kind> => s.kind === kind);
  const [individuals, populations, derivatives, observed] = [
    all('individual'),
    all('population'),
    all('derivative'),
    all('observe'),
  ];

  const declarations = [...individuals, ...populations, ...derivatives, ...all('definition')].map(({ name }) => name);
  requireUnique(
    declarations.sort((a, b) => a.place.line! - b.place.line!),
    'Give one of them another name.',
  );
  requireAtMost(MODEL_LIMITS.randomEffects, individuals, 'individual parameters');
  requireAtMost(MODEL_LIMITS.populationParameters, populations, 'population parameters');
  requireAtMost(MODEL_LIMITS.states, derivatives, 'states');
  requireAtMost(MODEL_LIMITS.outcomes, observed, 'observe lines');

  const parameters = populations.map(({ name, value }) => readPopulation(name, value));
  const individual = individuals.map(({ name, value }) => readIndividual(name, value));
  const effects = individual.map(({ effect }) => effect);
  const terms = individual.flatMap((read, effect) =>
    read.terms.filter((term) => !isWithin(term)).map((term) => readTerm(effect, term, parameters)),
  );
  const occasions = readOccasions(
    effects,
    individual.map((read) => read.terms.filter(isWithin)),
    new Set(declarations.map(({ text }) => text)),
  );
  const mixtures = all('definition').filter(isMixture);
  const shares = readShares(mixtures);
  const outcomes = observed.map(({ name, value, where, label }) => ({ ...readOutcome(name, value, where), label }));
  const [tails, repeated] = all('effects');
  if (repeated)
    throw new InputError('the distribution of the effects is given twice', repeated.value.place, 'Remove one.');

  const calls = (callee: string): Call[] =>
    statements.flatMap((statement) => ('value' in statement ? callsOf(statement.value, callee) : []));
  const memories = calls('previous');
  requireAtMost(
    MODEL_LIMITS.memories,
    memories.map((name) => ({ name })),
    'calls of previous(...)',
  );
  const pk = readPk(calls('pk'));
  const builtIn = pk ? pkCompartments(pk) : [];
  const clash = derivatives.find(({ name }) => builtIn.includes(name.text));
  if (clash)
    throw new InputError(`${clash.name.text} is already a compartment of pk`, clash.name.place, 'Choose another name.');
  const compartments = [...builtIn, ...derivatives.map(({ name }) => name.text)];

  const [doseRead] = [...calls('tad'), ...calls('lastdose')];

  const definitions = new Map(
    all('definition')
      .filter((line) => !isMixture(line))
      .map(({ name, value }) => [name.text, value]),
  );
  const kinds = (kind: NameKind, names: readonly string[]): [string, NameKind][] => names.map((name) => [name, kind]);
  const [effectNames, parameterNames] = [effects, parameters].map((list) => list.map(({ name }) => name));
  const finder = new UseFinder(
    definitions,
    new Map([
      ...kinds('state', compartments),
      ...kinds('effect', effectNames),
      ...kinds('parameter', parameterNames),
      ...kinds(
        'class',
        mixtures.map(({ name }) => name.text),
      ),
    ]),
  );
  const columns = new Set(
    [...outcomes.map(({ column }) => column), ...occasions.occasionColumns].map(({ text }) => text.toLowerCase()),
  );
  let usesTime =
    compartments.length > 0 || doseRead !== undefined || outcomes.some(({ family }) => family.kind === 'events');
  const use = (
    expression: Syntax | undefined,
    without: readonly NameKind[] = [],
    where: string = '',
    hint?: string,
  ): void => {
    if (!expression) return;
    const uses = finder.of(expression);
    forbid(uses, without, where, hint);
    for (const { kind, text } of uses.names.values()) {
      if (kind === 'column') columns.add(text.toLowerCase());
      usesTime ||= kind === 'time';
    }
  };

  for (const { name } of all('definition')) finder.of({ kind: 'name', ...name });
  for (const { value } of derivatives) use(value);
  for (const call of memories) {
    finder.of(call);
    const [value, first] = childrenOf(call);
    use(value);
    use(first, ['state', 'memory'], 'the first value of previous(...)');
  }
  for (const share of shares)
    use(
      share,
      ['effect', 'state', 'time', 'class', 'memory', 'dose'],
      'the share of a class',
      "Use population parameters and a subject's own columns.",
    );
  for (const { covariate } of terms) {
    const hint =
      'Write each term as one coefficient times data columns, as in + beta * log(wt / 70). Anything else can go in a definition.';
    use(covariate, ['effect', 'parameter', 'state', 'time', 'memory', 'dose'], 'the covariate of a term', hint);
  }
  for (const { args, cumulative, where } of outcomes) {
    for (const arg of [...args, cumulative]) use(arg);
    use(
      where,
      ['effect', 'parameter', 'state', 'class', 'memory', 'dose'],
      'a where condition',
      'Use only data columns and t.',
    );
  }

  const indexOf = ({ text, place }: Name, among: readonly string[]): number => {
    if (among.includes(text)) return among.indexOf(text);
    const hint = among.length > 0 ? `Use one of: ${among.join(', ')}.` : `Add a line d/dt(${text}) = ...`;
    throw new InputError(`there is no compartment named ${quote(text)} that this line can apply to`, place, hint);
  };
  const [initials, attributes] = [all('initial'), all('dosing')];
  requireUnique(
    initials.map(({ name }) => ({ ...name, text: `${name.text}(0)` })),
    'Remove one.',
  );
  requireUnique(
    attributes.map(({ name, attribute }) => ({ ...name, text: `${attribute}(${name.text})` })),
    'Remove one.',
  );
  for (const { name, value } of initials) {
    indexOf(name, compartments.slice(builtIn.length));
    use(value, ['state', 'time', 'memory', 'dose'], 'a starting value');
  }
  const dosing = compartments.map((): Partial<Record<DoseAttribute, Syntax>> => ({}));
  for (const { name, attribute, value } of attributes) {
    dosing[indexOf(name, compartments)][attribute] = value;
    use(value, ['state', 'memory'], `${attribute}(...)`);
  }

  if (outcomes.length === 0)
    throw new InputError('the model has no observe line', { source }, 'Add one, such as: observe dv ~ normal(conc, a)');
  const variablesOf = (kind: Variable['kind'], names: readonly string[]): [string, Variable][] =>
    names.map((name, index) => [name, { kind, index }]);
  const resolve = resolver({
    definitions,
    memories,
    variables: new Map<string, Variable | { kind: 'class' }>([
      ...mixtures.map(({ name }) => [name.text, { kind: 'class' }] as const),
      ...variablesOf('compartment', compartments),
      ...variablesOf('effect', effectNames),
      ...variablesOf('parameter', parameterNames),
    ]),
  });
  const resolveEach = (parts: Readonly<Record<string, Syntax | undefined>>): Record<string, Expression | undefined> =>
    Object.fromEntries(Object.entries(parts).map(([name, syntax]) => [name, syntax && resolve(syntax)]));
  const states = derivatives.map(({ name, value }): State => {
    const initial = initials.find((own) => own.name.text === name.text);
    return { name: name.text, derivative: resolve(value), initial: initial && resolve(initial.value) };
  });
  // Doses are read only into a compartment, so a model that asks after them and has none is given one that keeps them.
  if (doseRead && compartments.length === 0) {
    states.push({ name: 'doses', derivative: { kind: 'number', value: 0, place: doseRead.place } });
    compartments.push('doses');
    dosing.push({});
  }
  const blocks = readBlocks(all('correlate'), effects, occasions);
  const model: CheckedModel = {
    source,
    effects,
    parameters,
    compartments,
    columns,
    usesTime,
    states,
    ...occasions,
    priors: [],
    levels: levelsIn(statements.flatMap((statement) => ('value' in statement ? [statement.value] : []))),
    labels: readLabels(all('label'), declarations, columns),
    readsDoses: doseRead !== undefined,
    mixture: mixtures[0] && { name: mixtures[0].name, shares: shares.map(resolve) },
    memories: memories.map(({ args: [value, first] }) => ({
      value: resolve(value.value),
      first: resolve(first.value),
    })),
    terms: terms.map((term) => ({ ...term, covariate: resolve(term.covariate) })),
    blocks,
    correlations: readCorrelations(all('correlate'), blocks),
    studentDf: tails && readEffectsDistribution(tails.value),
    definitions: new Map([...definitions].map(([name, syntax]) => [name, resolve(syntax)])),
    pk: pk && resolveEach(pk),

    dosing: dosing.map(resolveEach),
    outcomes: outcomes.map(({ args, where, cumulative, ...outcome }) => ({
      ...outcome,
      args: args.map(resolve),
      ...resolveEach({ where, cumulative }),
    })),
  };
  const reported = parametersOf(model);
  requireDistinctResults(
    effects,
    parameters,
    reported.filter(({ kind }) => kind !== 'population').map(({ name }) => name),
  );
  const priors = all('prior');
  requireUnique(
    priors.map(({ name }) => ({ ...name, text: `prior ${name.text}` })),
    'Remove one.',
  );
  return { ...model, priors: priors.map(({ name, value }) => readPrior(name, value, reported)) };
}
