/** Starts from which a mixture's classes are well apart. From others, it may settle with one class doing the work of two. */
import { real } from '../../ir/ops.js';
import { substitute, symbolsOf } from '../../ir/template.js';
import { listOf } from '../../math/lists.js';
import type { Problem } from '../../problem/problem.js';
import { likelihoodTemplates } from '../../problem/roles.js';
import type { Theta, ThetaSpace } from '../theta.js';

/** Each costs two rough fits, so only the first so many of the parameters that set a class apart are moved. */
const MOST_MOVED = 4;

/** Entries of theta that only some classes read, each with how far to move it, and with the effect that it shifts, if it is a term's. */
function separatingEntries(
  problem: Problem,
  space: ThetaSpace,
  theta: Theta,
): { entry: number; size: number; effect?: number }[] {
  const { model, symbols, shares } = problem;
  const [p, { factor }] = [model.effects.length, space.population(theta)];
  const omegaOf = (j: number): number => Math.hypot(...factor.subarray(j * p, (j + 1) * p));
  const ofTerms = model.terms.flatMap(({ coefficient, covariate, effect }) =>
    coefficient !== undefined &&
    model.parameters[coefficient].link === 'identity' &&
    symbolsOf([symbols.atEntry(covariate)]).includes(symbols.population.at(-1)!)
      ? [{ entry: space.entryOf('population', coefficient), size: 2 * omegaOf(effect), effect }]
      : [],
  );
  const read = listOf(shares!.classes, (k) =>
    symbolsOf(
      substitute(likelihoodTemplates(problem), (node) => (node === symbols.population.at(-1) ? real(k + 1) : node)),
    ),
  );
  const others = [
    ...symbols.phi.map((node, j) => ({ node, entry: space.entryOf('typical', j) })),
    ...symbols.population.map((node, k) => ({ node, entry: space.entryOf('population', k) })),
  ]
    .filter(
      ({ node, entry }) =>
        entry >= 0 && read.some((own) => own.includes(node)) && !read.every((own) => own.includes(node)),
    )
    .map(({ entry }) => ({
      entry,
      size: space.parameters[entry].link === 'identity' ? Math.max(1, Math.abs(theta[entry])) : 1,
    }));
  return [...ofTerms.filter(({ entry }) => entry >= 0), ...others].slice(0, MOST_MOVED);
}

/** Theta with the shares where the model starts them, or even, and with one such parameter moved to each side. */
export function classStarts(problem: Problem, space: ThetaSpace, theta: Theta): Theta[] {
  if (!problem.shares) return [];
  const ofShares = problem.shares.parameters.map((k) => space.entryOf('population', k));
  const isEven = problem.shares.classes === 2;
  const base = theta.map((value, k) =>
    !ofShares.includes(k) ? value : isEven && space.parameters[k].link === 'logit' ? 0 : space.start[k],
  );
  return separatingEntries(problem, space, theta).flatMap(({ entry, size, effect }) =>
    // The side on which the model starts comes first, since of two equal fits the first is kept, and with it the order of the classes.
    (space.start[entry] < (effect === undefined ? theta[entry] : 0) ? [-size, size] : [size, -size]).map((change) => {
      if (effect === undefined) return space.bounded(base.with(entry, base[entry] + change));
      // The two classes straddle what was the one, and take over half of its spread.
      const [typical, omega] = [space.entryOf('typical', effect), space.entryOf('omega', effect)];
      const centre = (k: number): number => theta[k] + (theta[entry] - change) / 2;
      return space.bounded(
        base.map((value, k) => (k === entry ? change : k === typical ? centre(k) : k === omega ? value / 2 : value)),
      );
    }),
  );
}
