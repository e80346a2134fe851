/** Says what is wrong with a fit, and what to try. */
import { counted, listed } from '../text/wording.js';
import type { Inference, Ridge } from './inference.js';
import type { Ending } from './newton/ending.js';
import type { ThetaSpace } from './theta.js';

export interface Findings {
  readonly space: ThetaSpace;
  readonly ending: Ending;
  readonly inference: Inference;
  /** For each entry of theta, whether it scales a residual error, and whether it has become too small for the data's digits. */
  readonly isScale: readonly boolean[];
  readonly hasCollapsed: readonly boolean[];
  readonly iterations: number;
}

const rounded = (value: number): string => String(Number(value.toPrecision(2)));

function ridgeWarning({ parameters }: ThetaSpace, ridge: Ridge): string {
  const names = (sign: number): string[] =>
    ridge.filter(({ loading }) => sign * loading * ridge[0].loading > 0).map(({ entry }) => parameters[entry].name);
  const [raised, lowered] = [names(1), names(-1)];
  if (ridge.length === 1)
    return `The likelihood does not change with ${raised[0]}, so the data cannot estimate it. Fix it with fixed(...), remove it, or start it elsewhere.`;
  const combination =
    lowered.length > 0
      ? `raising ${raised.join(' and ')} while lowering ${lowered.join(' and ')}`
      : `raising ${raised.join(' and ')} together`;
  return `${[...raised, ...lowered].join(', ')} cannot be told apart: ${combination} leaves the likelihood unchanged. Fix one of them with fixed(...), or remove it.`;
}

function singularWarning({ space, inference }: Findings, entry: number): string {
  const { parameters, model } = space;
  const last = Math.max(...parameters[entry].indices);
  const k = parameters.findIndex(
    ({ kind, indices }, other) =>
      kind === 'correlation' && indices.includes(last) && Math.abs(inference.estimates[other].value) > 0.98,
  );
  if (k < 0)
    return `The correlations of ${model.effects[last].name} go to their limit: its random effect is a combination of the others in its block. Correlate fewer parameters.`;
  const [a, b] = parameters[k].indices.map((j) => model.effects[j].name);
  return `${parameters[k].name} goes to ${Math.sign(inference.estimates[k].value)}: the data show one random effect for ${a} and ${b}, not two. Let them share one, or do not correlate them.`;
}

function limitWarning({ space, ending, isScale }: Findings, entry: number): string {
  const { name, link } = space.parameters[entry];
  const falls = ending.theta[entry] < space.start[entry];
  if (isScale[entry] && falls)
    return `The residual error ${name} collapses to 0. Remove that term, or a random effect that lets the model pass through every observation.`;
  const limit =
    link === 'identity' ? `${falls ? 'minus ' : ''}infinity` : falls ? '0' : link === 'log' ? 'infinity' : '1';
  return `The data do not bound ${name}: the likelihood hardly changes as it goes to ${limit}. Fix it with fixed(...), or use the simpler model of that limit.`;
}

export function parameterWarnings(findings: Findings): string[] {
  const { space, ending, inference, hasCollapsed, iterations } = findings;
  const collapsed = hasCollapsed.flatMap((holds, entry) => (holds ? [entry] : []));
  const warnings = [
    ...inference.vanished.map((entry) => {
      const { name, indices } = space.parameters[entry];
      const effect = space.model.effects[indices[0]].name;
      return `${name} goes to 0: the data show no variation of ${effect} between subjects. Make ${effect} a population parameter. The other estimates stand.`;
    }),
    ...inference.singular.map((entry) => singularWarning(findings, entry)),
    ...[...inference.unbounded, ...collapsed].map((entry) => limitWarning(findings, entry)),
    ...inference.ridges
      .filter((ridge) => ridge.length > 1 || !collapsed.includes(ridge[0].entry))
      .map((ridge) => ridgeWarning(space, ridge)),
  ];
  const distance = `${rounded(Math.sqrt(ending.error))} standard errors`;
  if (!ending.converged) {
    const where =
      ending.curvature.isConcave && ending.error > 0.1
        ? `about ${distance} from the maximum`
        : 'before it was sure of a maximum';
    warnings.unshift(
      `The fit has not converged: it stopped after ${counted(iterations, 'iteration')}, ${where}. Try more --iterations, --starts 8, other starting values, or a simpler model.`,
    );
  } else if (ending.error > 0.02 * Math.max(4, space.parameters.length)) {
    warnings.push(`The estimates are about ${distance} from the maximum, all told, because of Monte Carlo error.`);
  }
  return [...new Set(warnings)];
}

/** Below this many effective draws a draw, a subject's share of the likelihood is not to be trusted. */
const STUCK = 0.03;
/** Above this share, the rejected draws are more than the far tails of the proposals. */
const MANY_FAILURES = 0.05;

export function samplingWarnings(
  ids: readonly string[],
  efficiencyOf: (subject: number) => number,
  failedShare: number,
  hasEquations: boolean,
): string[] {
  const stuck = ids.filter((_, subject) => efficiencyOf(subject) >= 0 && efficiencyOf(subject) < STUCK);
  const cause = hasEquations
    ? 'the ODE solver failed or the likelihood was not finite'
    : 'the likelihood was not finite';
  return [
    stuck.length > 0 &&
      `The draws of ${counted(stuck.length, 'subject')} hardly move (${listed(stuck)}): the conditional distribution is far from the proposal, and may have several modes. Look for outliers there, or try --sampler nuts or another parameterisation.`,
    failedShare > MANY_FAILURES &&
      `${rounded(100 * failedShare)}% of the draws were rejected because ${cause}. Use links that keep the parameters in range, such as lognormal for one that must be positive.`,
  ].filter((warning) => warning !== false);
}
