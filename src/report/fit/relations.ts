/** The random effects against each other, and against covariates with a test of each. */
import { counted } from '../../text/wording.js';
import type { Covariate, CovariateTest, EffectDraws } from '../../workflows/diagnostics/types.js';
import type { Charts, Panel } from '../charts.js';
import { grouped, relationLegend, scatter, type Relation } from '../covariates.js';
import { level, pointsOf } from '../marks.js';
import type { Content } from '../markup.js';
import { flagged, note, subheading, table } from '../page.js';

export type Effect = EffectDraws['effects'][number];

const MOST = { pairs: 12, covariates: 16, tests: 12 };
const SIGNIFICANT = 0.05;

export const etaOf = ({ name }: Effect): string => `η ${name}`;

const pText = (p: number): string => (p < 1e-4 ? '< 0.0001' : p.toFixed(p < 0.001 ? 4 : p < 0.1 ? 3 : 2));

const aboutZero = (relation: Relation): Relation => ({ ...relation, marks: [level([0]), ...relation.marks] });

function againstCovariate(
  effect: Effect,
  { name, label = name, values, levels }: Covariate,
  perSubject: number,
): Relation {
  const repeated = effect.eta.map((_, k) => values[Math.floor(k / perSubject)]);
  const points = pointsOf(repeated, effect.eta, (k) => !levels || repeated[k]! >= 0);
  const title = `${effect.name} against ${name}`;
  return aboutZero(
    levels ? grouped(title, label, etaOf(effect), levels, points) : scatter(title, label, etaOf(effect), points),
  );
}

/** `relations` come with the strongest first. */
function strongest(charts: Charts, relations: readonly Panel[], most: number): Content {
  const kept = relations.slice(0, most);
  return [
    relations.length > most && note(`These are the ${most} strongest of ${relations.length} relations.`),
    relationLegend(kept),
    charts.panels('small', kept),
  ];
}

export function againstEachOther(charts: Charts, { effects }: EffectDraws): Content {
  const pairs = effects
    .flatMap((a, j) =>
      effects
        .slice(j + 1)
        .map((b) => aboutZero(scatter(`${b.name} against ${a.name}`, etaOf(a), etaOf(b), pointsOf(a.eta, b.eta)))),
    )
    .sort((a, b) => b.strength - a.strength);
  return pairs.length > 0 && [subheading('Against each other'), strongest(charts, pairs, MOST.pairs)];
}

function testTable(tests: readonly CovariateTest[], covariates: readonly Covariate[]): Content {
  const shown = tests.filter(({ adjusted }, k) => k < MOST.tests || adjusted < SIGNIFICANT);
  const rows = shown.map(({ effect, covariate, subjects, p, adjusted }) => [
    ...[effect, covariate, covariates.find(({ name }) => name === covariate)?.levels ? 'groups' : 'slope'],
    ...[String(subjects), pText(p), flagged(pText(adjusted), adjusted < SIGNIFICANT)],
  ]);
  return [
    note(
      `Each test takes one value a subject, its conditional mean of η: a slope with a robust standard error, or Welch's comparison of groups. The adjusted p allows for ${counted(tests.length, 'test')} by Holm's method, and is starred below ${SIGNIFICANT}. It is a screen: fit the term to confirm it.` +
        (shown.length < tests.length ? ` These are the ${shown.length} smallest.` : ''),
    ),
    table(['Effect', 'Covariate', 'Test', 'Subjects', 'p', 'Adjusted p'], rows),
  ];
}

export function againstCovariates(
  charts: Charts,
  { effects, covariates, perSubject, tests = [] }: EffectDraws,
): Content {
  const relations = effects
    .flatMap((effect) =>
      covariates.map((covariate) => {
        const relation = againstCovariate(effect, covariate, perSubject);
        const p = tests.find((test) => test.effect === effect.name && test.covariate === covariate.name)?.p;
        const remark = p === undefined ? relation.remark : `${relation.remark}, p ${p < 1e-4 ? '' : '= '}${pText(p)}`;
        return { ...relation, remark, p: p ?? 1 };
      }),
    )
    .sort((a, b) => a.p - b.p || b.strength - a.strength);
  if (relations.length === 0) return undefined;
  return [
    subheading('Against covariates'),
    tests.length > 0 && testTable(tests, covariates),
    strongest(charts, relations, MOST.covariates),
  ];
}
