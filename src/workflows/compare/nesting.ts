/** Where twice the gain in log-likelihood between two fits may not be chi-square. Only what their results say is known. */
import type { FitResult } from '../fit/fit.js';
import type { ParameterRole } from '../fit/structure.js';

export interface NamedFit {
  readonly name: string;
  readonly result: FitResult;
}

/** A population parameter x becomes x_pop once it is given a random effect. */
const stem = (name: string): string => name.replace(/_pop$/, '');

/** A result of release 0.1 has no `structure`, and its names say what they can. */
function roleOf({ structure }: FitResult, name: string): ParameterRole {
  if (structure && Object.hasOwn(structure.parameters, name)) return structure.parameters[name];
  return /^(omega|gamma)_/.test(name)
    ? { kind: 'omega', range: [0, null] }
    : { kind: 'population', range: [null, null] };
}

const fixedOf = ({ fixed = {} }: FitResult): Map<string, number> =>
  new Map(Object.entries(fixed).map(([name, value]) => [stem(name), value]));

/** The parameters that one fit estimates and the other does not. A correlation may name its effects in either order. */
function lacking(from: FitResult, within: FitResult): string[] {
  const keyOf = (name: string): string => (name.startsWith('corr_') ? name.split('_').sort().join('_') : stem(name));
  const keys = new Set(Object.keys(within.estimates).map(keyOf));
  return Object.keys(from.estimates).filter((name) => !keys.has(keyOf(name)));
}

function boundaryWarnings(smaller: NamedFit, larger: NamedFit): (string | false)[] {
  const held = fixedOf(smaller.result);
  const [certain, likely]: string[][] = [[], []];
  for (const name of lacking(larger.result, smaller.result)) {
    const { kind, range } = roleOf(larger.result, name);
    const value = held.get(stem(name));
    if (value === undefined ? kind === 'omega' : range.includes(value)) certain.push(name);
    else if (value === undefined && range.includes(0)) likely.push(name);
  }
  return [
    certain.length > 0 &&
      `${larger.name} adds ${certain.join(', ')}, whose null value is on a boundary. The p-value is then too large: for one variance, about twice what it should be.`,
    likely.length > 0 &&
      `${larger.name} adds ${likely.join(', ')}, which cannot pass 0. If that is where ${smaller.name} has it, the null value is on a boundary, and the p-value is only a guide.`,
  ];
}

/** For two fits of the same rows, of which `larger` estimates more parameters. */
export function nestingWarnings(smaller: NamedFit, larger: NamedFit): string[] {
  const [few, many] = [smaller.result, larger.result];
  const both = `${smaller.name} and ${larger.name}`;
  const strays = lacking(few, many);
  const held = fixedOf(few);
  const moved = Object.entries(many.fixed ?? {}).filter(([name, value]) => (held.get(stem(name)) ?? value) !== value);
  return [
    strays.length > 0 &&
      `${both} may not be nested: ${larger.name} does not estimate ${strays.join(', ')}. The test holds only if ${smaller.name} is a special case of it. Otherwise use AIC or BIC.`,
    moved.length > 0 &&
      `${both} fix ${moved.map(([name]) => name).join(', ')} at different values, so they are not nested.`,
    ...boundaryWarnings(smaller, larger),
    !!few.structure &&
      !!many.structure &&
      few.structure.classes !== many.structure.classes &&
      `${both} differ in their number of classes, so the statistic is not chi-square. Take its critical value from a study under the null.`,
    [few, many].some(({ logPrior }) => logPrior !== undefined) &&
      `The test of ${both} leaves the priors out of the log-likelihoods, though they move the estimates, so its level is approximate.`,
  ].filter((warning) => warning !== false);
}
