/** How large a mixture's classes are, and how surely the data assign subjects to them. It covers all subjects. */
import { range, sorted, spaced } from '../../math/statistics.js';
import type { Context } from './context.js';
import { SURE, type Classes } from './types.js';

const MOST_POINTS = 1000;

export function classesOf({ problem: { model }, details: { individuals } }: Context): Classes | undefined {
  if (!model.mixture) return undefined;
  const count = model.mixture.shares.length;
  // By position, since the mixture's name is the user's: after the ID come the likeliest class and each probability.
  const [likeliest, ...probabilities] = individuals.slice(1, 2 + count).map(({ values }) => values as Float64Array);
  const highest = likeliest.map((own, subject) => probabilities[own - 1][subject]);
  const sum = (values: Float64Array): number => values.reduce((total, value) => total + value, 0);
  const entropy = probabilities.reduce((total, own) => total - sum(own.map((p) => (p > 0 ? p * Math.log(p) : 0))), 0);
  const ordered = sorted(highest);
  return {
    name: model.mixture.name.text,
    classes: range(count).map((k) => {
      const members = highest.filter((_, subject) => likeliest[subject] === k + 1);
      return {
        expected: sum(probabilities[k]),
        assigned: members.length,
        meanProbability: members.length > 0 ? sum(members) / members.length : null,
        sure: members.filter((p) => p >= SURE).length,
      };
    }),
    separation: 1 - entropy / (likeliest.length * Math.log(count)),
    highest: spaced(ordered.length, MOST_POINTS).map((k) => ordered[k]),
  };
}
