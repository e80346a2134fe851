/** What each population parameter does in a problem. */
import type { Node } from '../ir/graph.js';
import { symbolsOf } from '../ir/template.js';
import { occasionFactorEntries } from '../model/parameters.js';
import type { Problem } from './problem.js';

/** The templates that the likelihood is built from, other than the outcomes' arguments. */
function systemTemplates({ dynamics, doses, outcomes, memories }: Problem): Node[] {
  const law = dynamics?.law;
  const rates = !law
    ? []
    : 'equations' in law
      ? law.equations.derivatives
      : [...law.compartments.ka, law.compartments.k, ...law.compartments.peripherals.flatMap(Object.values)];
  const dosing = doses ? [doses.dose.amount, doses.dose.lag, doses.dose.rate, doses.dose.duration] : [];
  const switches = law && 'equations' in law ? law.equations.switchTimes : [];
  const exposures = outcomes.flatMap(({ exposure }) => exposure?.cumulative ?? []);
  return [
    ...rates,
    ...switches,
    ...dosing,
    ...(dynamics?.initial ?? []),
    ...exposures,
    ...(memories?.first ?? []),
    ...(memories?.next ?? []),
  ];
}

export const likelihoodTemplates = (problem: Problem): Node[] => [
  ...systemTemplates(problem),
  ...problem.outcomes.flatMap(({ args }) => args),
];

/** The population parameters that are not fixed and that p(y given phi) depends on. */
export function likelihoodParameters(problem: Problem): number[] {
  const used = symbolsOf(likelihoodTemplates(problem));
  return problem.model.parameters.flatMap(({ fixed }, k) =>
    !fixed && used.includes(problem.symbols.population[k]) ? [k] : [],
  );
}

/** The kernels' parameters that a fit differentiates by: those, the ones in a mixture's shares, and the entries of G that can move. */
export function estimatedParameters(problem: Problem): number[] {
  const { model, shares } = problem;
  const isCorrelated = (row: number): boolean =>
    model.blocks.some((block) => block.includes(model.effects.length + row));
  const ofOccasions = occasionFactorEntries(model).filter(
    ({ row }) => !model.occasionEffects[row].gamma.fixed || isCorrelated(row),
  );
  const all = [
    ...likelihoodParameters(problem),
    ...(shares?.parameters ?? []),
    ...ofOccasions.map(({ index }) => index),
  ];
  return [...new Set(all)].sort((a, b) => a - b);
}

/** For each population parameter, whether it is positive and only scales a residual error. */
export function scaleParameters(problem: Problem): boolean[] {
  const { model, outcomes, symbols } = problem;
  const inScales = symbolsOf(outcomes.flatMap(({ distribution }) => distribution.scale ?? []));
  const elsewhere = symbolsOf([
    ...systemTemplates(problem),
    ...outcomes.flatMap(({ args, distribution }) => args.filter((arg) => arg !== distribution.scale)),
  ]);
  return model.parameters.map(
    ({ link }, k) =>
      link === 'log' &&
      inScales.includes(symbols.population[k]) &&
      !elsewhere.includes(symbols.population[k]) &&
      !problem.shares?.parameters.includes(k) &&
      !model.terms.some(({ coefficient }) => coefficient === k),
  );
}
