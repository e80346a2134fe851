/** Says what is wrong with a fit, and what to try. */
import type { Rows } from '../math/symmetric.js';
import { effectAt } from '../model/model.js';
import { LATE_DOSE_OCCASIONS } from '../problem/occasion-templates.js';
import type { Problem } from '../problem/problem.js';
import { counted, listed } from '../text/wording.js';
import type { Inference, Ridge } from './inference.js';
import { covarianceOf } from './newton/curvature.js';
import type { Ending, OtherMaximum } from './newton/ending.js';
import { kinkedEntries } from './search/probes.js';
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

/** Whether an omega is a gamma, or belongs to a parameter that has one. */
const variesWithin = ({ model }: ThetaSpace, index: number): boolean =>
  index >= model.effects.length || model.occasionEffects.some(({ effect }) => effect === index);

function ridgeWarning(space: ThetaSpace, ridge: Ridge): string {
  const { parameters } = space;
  const names = (sign: number): string[] =>
    ridge.filter(({ loading }) => sign * loading * ridge[0].loading > 0).map(({ entry }) => parameters[entry].name);
  const [raised, lowered] = [names(1), names(-1)];
  if (ridge.length === 1 && kinkedEntries(space).includes(ridge[0].entry))
    return `The likelihood is level around this value of ${raised[0]}, and changes only where it passes a value in the data. The other stretches were scanned too. It has no standard error: use a bootstrap, or a smooth switch such as logistic(...).`;
  if (ridge.length === 1)
    return `The likelihood does not change with ${raised[0]}, so the data cannot estimate it. Fix it with fixed(...), remove it, or start it elsewhere.`;
  const combination =
    lowered.length > 0
      ? `raising ${raised.join(' and ')} while lowering ${lowered.join(' and ')}`
      : `raising ${raised.join(' and ')} together`;
  return `${[...raised, ...lowered].join(', ')} cannot be told apart: ${combination} leaves the likelihood unchanged. Fix one of them with fixed(...), or remove it.`;
}

function singularWarning({ space, ending }: Findings, entry: number): string {
  const [{ parameters, model }, values] = [space, space.decodePlain(ending.theta)];
  const last = Math.max(...parameters[entry].indices);
  const k = parameters.findIndex(
    ({ kind, indices, name }) => kind === 'correlation' && indices.includes(last) && Math.abs(values.get(name)!) > 0.98,
  );
  if (k < 0)
    return `The correlations of ${effectAt(model, last).name} go to their limit: its random effect is a combination of the others in its block. Correlate fewer parameters.`;
  const [a, b] = parameters[k].indices.map((j) => effectAt(model, j).name);
  const { name, scaledBy } = parameters[k];
  return `${scaledBy ? 'The correlation in ' : ''}${name} goes to ${Math.sign(values.get(name)!)}: the data show one random effect for ${a} and ${b}, not two. Let them share one, or do not correlate them.`;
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

/** Lower maxima than this, a likelihood ratio of 150, are no rivals. */
const RIVAL_WITHIN = 5;

/** Names the typical values and the population parameters that differ most. */
function otherMaximumWarning({ space, ending }: Findings, { theta, lead, isFirst }: OtherMaximum): string {
  const [values, covariance] = [space.decode(theta), covarianceOf(ending.curvature)];
  const flags = space.parameters
    .map((parameter, k) => ({
      ...parameter,
      distance: Math.abs(theta[k] - ending.theta[k]) / Math.sqrt(covariance[k][k]),
    }))
    .filter(({ kind }) => kind === 'typical' || kind === 'population')
    .sort((a, b) => b.distance - a.distance)
    .filter(({ distance }, rank) => rank === 0 || (rank < 4 && distance > 3))
    .map(({ name }) => `--set ${name}=${Number(values.get(name)!.toPrecision(3))}`);
  const height =
    Math.abs(lead) < 0.5
      ? 'about as high'
      : `about ${rounded(Math.abs(lead))} ${lead > 0 ? 'higher' : 'lower'} in log-likelihood`;
  return isFirst
    ? `The starting values led to another maximum, ${height}, near ${flags.join(' ')}. The fit looked further, and reports the higher one.`
    : `The likelihood has a second maximum, ${height}, near ${flags.join(' ')}. The fit kept the one that it reached first. Keep the one whose values make sense.`;
}

/** A standard error whose own Monte Carlo error is above this share of it is not to be quoted to two digits. */
const NOISY_ERROR = 0.05;

function noisyErrorWarnings({ space, ending: { seNoise = [] }, inference }: Findings): string[] {
  const noisy = space.parameters.flatMap(({ name }, k) =>
    inference.estimates[k].se !== null && seNoise[k] > NOISY_ERROR ** 2
      ? [`${name} (${rounded(100 * Math.sqrt(seNoise[k]))}%)`]
      : [],
  );
  return noisy.length > 0
    ? [
        `Monte Carlo error leaves the standard errors of these uncertain: ${noisy.join(', ')}. A bootstrap does not share that fault.`,
      ]
    : [];
}

/** Says so if there are standard errors and they rest on first-order passes. */
const approximationWarnings = ({ ending, inference }: Findings): string[] =>
  ending.expectation.isFirstOrder && inference.estimates.some(({ se }) => se !== null)
    ? [
        'The standard errors rest on the Gauss-Newton approximation, since the equations have too many parameters for their second derivatives. The estimates and the likelihood do not. A bootstrap or a profile does not need it.',
      ]
    : [];

/** The remedies, as a control stream writes them. */
const inStreamTerms = (warning: string): string =>
  warning
    .replaceAll('fixed(...)', 'FIX')
    .replace(
      /Remove its within\(\.\.\.\)|Write fixed\(0\) for it|Make \S+ a population parameter/,
      'Write 0 FIX for it',
    )
    .replace(/, or make \S+ a population parameter/, '');

export function parameterWarnings(findings: Findings): string[] {
  const { space, ending, inference, hasCollapsed, iterations } = findings;
  const collapsed = hasCollapsed.flatMap((holds, entry) => (holds ? [entry] : []));
  const warnings = [
    ...inference.vanished.map((entry) => {
      const { name, indices } = space.parameters[entry];
      const effect = effectAt(space.model, indices[0]).name;
      if (indices[0] >= space.model.effects.length)
        return `${name} goes to 0: the data show no variation of ${effect} between occasions. Remove its within(...). The other estimates stand.`;
      return `${name} goes to 0: the data show no variation of ${effect} between subjects. ${variesWithin(space, indices[0]) ? `Write fixed(0) for it` : `Make ${effect} a population parameter`}. The other estimates stand.`;
    }),
    ...inference.undetermined.map((entry) => {
      const { name, indices } = space.parameters[entry];
      const remedy = variesWithin(space, indices[0])
        ? ''
        : `, or make ${effectAt(space.model, indices[0]).name} a population parameter`;
      return `The data say next to nothing of ${name}: they fit as well with 0 as with ${rounded(inference.estimates[entry].value)}. Fix it with fixed(...)${remedy}.`;
    }),
    ...inference.singular.map((entry) => singularWarning(findings, entry)),
    ...[...inference.unbounded, ...collapsed].map((entry) => limitWarning(findings, entry)),
    ...inference.extrapolated.map((entries) => {
      const [name, coefficient] = entries.map((entry) => space.parameters[entry].name);
      return `${name} is the value where what ${coefficient} multiplies is 0, which is far from the data, so it is hardly known. The other estimates stand. Centre that covariate or time, as in (year - 2000).`;
    }),
    ...inference.ridges
      .filter((ridge) => ridge.length > 1 || !collapsed.includes(ridge[0].entry))
      .map((ridge) => ridgeWarning(space, ridge)),
    ...(ending.corners ?? []).map(
      (entry) =>
        `The maximum lies on a corner of the likelihood, where ${space.parameters[entry].name} meets a value in the data, such as a sampling time. It has no standard error there, and the others are those with it fixed. A bootstrap gives all of them.`,
    ),
    ...(ending.level ?? []).map(
      (entry) =>
        `The likelihood levels off in ${space.parameters[entry].name}, with no peak, so the data do not determine it. It was held where the fit stopped gaining, and has no standard error. The others are those with it fixed. Fix it with fixed(...), simplify the model, or try other starting values.`,
    ),
    ...(ending.edges ?? []).map(
      (entry) =>
        `${space.parameters[entry].name} ends next to values at which the likelihood of some subjects is not finite, and the data would take it there. Its standard error and interval do not allow for that. Look for a power of 0 or a division by 0, or give it bounds.`,
    ),
    ...ending.atBounds.map((entry) => {
      const [{ name, bounds }, isUpper] = [space.parameters[entry], space.sideOf(ending.theta, entry) > 0];
      return `${name} ends on its ${isUpper ? 'upper' : 'lower'} bound of ${bounds![+isUpper]}, and the data would take it further. It has no standard error there, and the others are those with it fixed.`;
    }),
    ...(ending.others ?? [])
      .filter(({ lead, isFirst }) => isFirst || lead > -RIVAL_WITHIN)
      .map((other) => otherMaximumWarning(findings, other)),
    ...noisyErrorWarnings(findings),
    ...approximationWarnings(findings),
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
  return [...new Set(space.model.stream ? warnings.map(inStreamTerms) : warnings)];
}

/** Below this many effective draws a draw, a subject's share of the likelihood is not to be trusted. */
const STUCK = 0.03;
/** Above this share, the rejected draws are more than the far tails of the proposals. */
const MANY_FAILURES = 0.05;
/** The same where a draw may be rejected only for a limit of ours, and its mass is then missing from the likelihood. */
const LATE_DOSES = 0.005;

/** Other modes with more than this share of a subject's mass make its highest mode a poor summary. */
const NOTABLE_SHARE = 0.05;

export function samplingWarnings(
  ids: readonly string[],
  efficiencyOf: (subject: number) => number,
  otherShareOf: (subject: number) => number,
  failedShare: number,
  { model, occasions }: Problem,
): string[] {
  const stuck = ids.filter((_, subject) => efficiencyOf(subject) >= 0 && efficiencyOf(subject) < STUCK);
  const split = ids.filter((_, subject) => otherShareOf(subject) > NOTABLE_SHARE);
  const cause =
    model.states.length > 0
      ? 'the ODE solver failed or the likelihood was not finite'
      : 'the likelihood was not finite';
  return [
    split.length > 0 &&
      `The data of ${counted(split.length, 'subject')} allow several distinct sets of individual parameters (${listed(split)}). The likelihood counts them all. Individual estimates and predictions are at the likeliest one.`,
    stuck.length > 0 &&
      `The draws of ${counted(stuck.length, 'subject')} hardly move (${listed(stuck)}): the conditional distribution is far from the proposal, and may have several modes. Look for outliers there, or try another parameterisation.`,
    !!occasions?.mayForget &&
      failedShare > LATE_DOSES &&
      `${rounded(100 * failedShare)}% of the draws were rejected. That happens if a dose is still arriving after the limit of ${LATE_DOSE_OCCASIONS} later occasions with doses. If your lags or infusions can be that long, the likelihood is too low: use longer occasions.`,
    failedShare > MANY_FAILURES &&
      `${rounded(100 * failedShare)}% of the draws were rejected because ${cause}. Use links that keep the parameters in range, such as lognormal for one that must be positive.`,
  ].filter((warning) => warning !== false);
}

/** A class is empty below this many expected subjects. Two coincide if their log likelihood ratio varies by less than this among the subjects. */
const CLASSES = { empty: 0.5, alike: 0.3 };

/** From each subject's conditional probabilities and prior shares. */
export function classWarnings(name: string, probabilities: Rows, shares: Rows): string[] {
  const sizes = probabilities[0].map((_, k) => probabilities.reduce((total, row) => total + row[k], 0));
  const filled = [...sizes.keys()].filter((k) => sizes[k] >= CLASSES.empty);
  const isAlike = (a: number, b: number): boolean => {
    const ratios = probabilities.map((row, i) => Math.log((row[a] * shares[i][b]) / (row[b] * shares[i][a])));
    return ratios.every((ratio) => Math.abs(ratio - ratios[0]) < CLASSES.alike);
  };
  return [
    ...[...sizes.keys()]
      .filter((k) => !filled.includes(k))
      .map(
        (k) =>
          `Class ${k + 1} of ${name} is empty, so the data say nothing of what sets it apart. Remove it, or start it nearer to some subjects.`,
      ),
    ...filled.flatMap((a) =>
      filled
        .filter((b) => b > a && isAlike(a, b))
        .map(
          (b) =>
            `Classes ${a + 1} and ${b + 1} of ${name} coincide: every subject fits both equally, so their shares mean nothing. Remove one, or start them further apart.`,
        ),
    ),
  ];
}
