/** Explains a likelihood that is not finite. */

import { subjectMean, type Population } from '../../conditional/population.js';
import { placeOf } from '../../data/cells.js';
import { InputError } from '../../errors.js';
import { listOf } from '../../math/lists.js';
import { affine } from '../../math/small-matrix.js';
import { extentOf } from '../../model/extent.js';
import { LATE_DOSE_OCCASIONS } from '../../problem/occasion-templates.js';
import type { Problem } from '../../problem/problem.js';
import { inspectorOf, type ParameterPoint } from '../../simulation/prediction/inspector.js';
import { counted } from '../../text/wording.js';
import { Tracer, type Culprit } from './culprit.js';

/** From the plainest fault to the one that is hardest to see. */
const VIEWS = [
  { precision: 'f64', differentiates: false },
  { precision: 'f32', differentiates: false },
  { precision: 'f32', differentiates: true },
] as const;

const POINTS = 7;

/** The subject's typical values, and then points within 1.5 SDs of them. */
function pointsAround({ model, covariates }: Problem, population: Population, subject: number): ParameterPoint[] {
  const p = model.effects.length;
  const mean = new Float64Array(p);
  subjectMean({ termEffects: model.terms.map(({ effect }) => effect), covariates }, population, subject, mean);
  return listOf(POINTS, (k) => {
    const [z, phi] = [mean.map((_, j) => k && 1.5 * Math.sin(k * k * (j + 1) + j)), new Float64Array(p)];
    affine(mean, population.factor, z, p, phi);
    return { phi, parameters: population.parameters };
  });
}

/** The first of the items whose key is the commonest. */
function commonest<T>(items: readonly T[], keyOf: (item: T) => unknown): T {
  const counts = new Map<unknown, number>();
  for (const item of items) counts.set(keyOf(item), (counts.get(keyOf(item)) ?? 0) + 1);
  return items.reduce((best, item) => (counts.get(keyOf(item))! > counts.get(keyOf(best))! ? item : best));
}

interface Failure {
  readonly tracer: Tracer;
  readonly entries: readonly number[];
}

/**
 * A fault that other values of the effects avoid does not lose a subject. So the row is the one that fails at most
 * points, and the term is looked for at the points with the fewest other faults.
 */
function culpritOf(failures: readonly Failure[]): Culprit {
  const entry = commonest(
    failures.flatMap(({ entries }) => entries).sort((a, b) => a - b),
    (own) => own,
  );
  const sharing = failures.filter(({ entries }) => entries.includes(entry));
  const fewest = Math.min(...sharing.map(({ entries }) => entries.length));
  return commonest(
    sharing.filter(({ entries }) => entries.length === fewest).map(({ tracer }) => tracer.culpritAt(entry)),
    ({ expression }) => expression,
  );
}

/** From the first view in which the most points fail. */
async function findCulprit(problem: Problem, population: Population, subject: number): Promise<Culprit | undefined> {
  let worst = { failures: [] as Failure[], isSingle: false };
  for (const view of VIEWS) {
    const inspect = await inspectorOf(problem, subject, view.precision, view.differentiates);
    const failures = pointsAround(problem, population, subject)
      .map((point) => new Tracer({ problem, subject, point, ...view }, inspect))
      .map((tracer) => ({ tracer, entries: tracer.failedEntries() }))
      .filter(({ entries }) => entries.length > 0);
    if (failures.length > worst.failures.length) worst = { failures, isSingle: view.precision === 'f32' };
    if (failures.length === POINTS) break;
  }
  if (worst.failures.length === 0) return undefined;
  const culprit = culpritOf(worst.failures);
  if (!worst.isSingle) return culprit;
  const range = 'Sampling works in single precision, which holds only sizes from 1e-38 to 3e38.';
  return { ...culprit, advice: culprit.advice ? `${culprit.advice} ${range}` : range };
}

/** An error that shows the row and the term at fault in the first of these subjects, none of whose draws had a finite likelihood. */
export async function notFiniteError(
  problem: Problem,
  population: Population,
  subjects: readonly number[],
): Promise<InputError> {
  const { ids, records } = problem;
  const start = `the likelihood of subject ${ids[subjects[0]]} is not finite`;
  const others = subjects.length > 1 ? ` (nor that of ${counted(subjects.length - 1, 'other subject')})` : '';
  const culprit = await findCulprit(problem, population, subjects[0]);
  if (!culprit && problem.occasions?.mayForget)
    return new InputError(
      `${start}${others}: a dose may still be arriving after the limit of ${LATE_DOSE_OCCASIONS} later occasions with doses`,
      { source: records.table.source },
      'Use longer occasions, a shorter lag or duration, or no within(...) on what such doses depend on.',
    );
  if (!culprit)
    return new InputError(
      `${start}${others} at the values that were reached, though it is near the starting values`,
      { source: records.table.source },
      'Try starting values nearer the data, or declare positive(...) a parameter that must stay above 0.',
    );
  const { row, expression, fault, advice } = culprit;
  const term = new InputError(fault, extentOf(expression), advice).message;
  return new InputError(
    `${start} here${others}, from the starting values or any tried around them`,
    placeOf(records.table, row),
    `${term}\nCheck this row and this term, or try other starting values.`,
  );
}
