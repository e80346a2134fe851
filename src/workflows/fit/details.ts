/** The tables that go with a fit: individuals, predictions, covariance and trace. */
import { subjectMean } from '../../conditional/population.js';
import type { FitBatch } from '../../estimation/e-step/fit-batch.js';
import { summaryStruct } from '../../estimation/e-step/job.js';
import { survey, type Fitted } from '../../estimation/fitter.js';
import type { ThetaSpace } from '../../estimation/theta.js';
import { toNatural } from '../../model/links.js';
import { sharedArray } from '../../platform/shared-memory.js';
import { partOf } from '../../problem/actions.js';
import type { Engine } from '../../runtime/engine.js';
import { Predictor } from '../../simulation/prediction/predictor.js';
import { observationTable, type Table } from '../table.js';

export interface FitDetails {
  /** For each subject and individual parameter x: `mode_x`, `mean_x`, `sd_x`, `eta_x` (at the mode) and `shrinkage_x`. */
  readonly individuals: Table;
  /** For each observation: `pred`, `ipred`, `iwres` and `cwres`. */
  readonly predictions: Table;
  readonly covariance: Table;
  readonly trace: Table;
}

/** Draws in all for the conditional moments, within what a lattice allows for one subject. */
const pointsFor = (subjects: number): number =>
  2 ** Math.max(5, Math.min(10, Math.floor(Math.log2(2 ** 20 / subjects))));

function individualTable(
  batch: FitBatch,
  replicate: number,
  space: ThetaSpace,
  { ending }: Fitted,
  modes: Float64Array,
): Table {
  const { problem, subjectModel } = batch.prepared;
  const p = problem.model.effects.length;
  const [population, values, { at, size }] = [
    space.population(ending.theta),
    space.decode(ending.theta),
    summaryStruct(p),
  ];
  const mean = new Float64Array(p);
  return [
    { name: 'id', values: problem.ids },
    ...problem.model.effects.flatMap(({ name, link }, j) => {
      const summary = (subject: number, part: number): number =>
        batch.summaries![batch.slotOf(replicate, subject) * size + part + j];
      const columns: Record<string, (subject: number) => number> = {
        mode: (subject) => toNatural[link](modes[subject * p + j]),
        mean: (subject) => toNatural[link](summary(subject, at.centre)) + summary(subject, at.offset),
        sd: (subject) => summary(subject, at.sd),
        eta: (subject) => (subjectMean(subjectModel, population, subject, mean), modes[subject * p + j] - mean[j]),
        // The share of the prior variance that the subject's data leave.
        shrinkage: (subject) =>
          summary(subject, at.variance) / Math.max(values.get(`omega_${name}`)!, population.factor[j * p + j]) ** 2,
      };
      return Object.entries(columns).map(([prefix, valueOf]) => ({
        name: `${prefix}_${name}`,
        values: new Float64Array(problem.ids.length).map((_, subject) => valueOf(subject)),
      }));
    }),
  ];
}

export async function fitDetails(
  engine: Engine,
  batch: FitBatch,
  replicate: number,
  space: ThetaSpace,
  fitted: Fitted,
): Promise<FitDetails> {
  const { problem, subjectModel, packed } = batch.prepared;
  const { ending, inference, trace } = fitted;
  const [subjects, p, { action }] = [problem.ids.length, problem.model.effects.length, problem.timeline];
  batch.keepSummaries();
  await batch.run(new Map([[replicate, survey(ending.theta, p, pointsFor(subjects))]]), () => undefined);

  const population = space.population(ending.theta);
  const predictor = new Predictor(engine, problem, 'slopes');
  const isExact = (entry: number): boolean => partOf(action[entry]) === 'exact';
  const [phi, residuals] = [sharedArray(Float64Array, subjects * p), sharedArray(Float64Array, action.length)];
  action.forEach((_, entry) => (residuals[entry] = +isExact(entry)));
  const typical = await predictor.run(population, ['prediction']);
  const modes = {
    model: subjectModel,
    packed,
    phi,
    residuals,
    memory: batch.memoryOf(replicate),
    first: batch.slotOf(replicate, 0),
    stride: batch.groups,
  };
  const { prediction, misfit, spread } = await predictor.run(population, ['prediction', 'misfit', 'spread'], modes);
  misfit.forEach((value, entry) => (misfit[entry] = isExact(entry) ? value / spread[entry] : NaN));

  const names = space.parameters.map(({ name }) => name);
  const path = trace.map(({ theta }) => space.decode(theta));
  return {
    individuals: individualTable(batch, replicate, space, fitted, phi),
    predictions: observationTable(problem, {
      pred: typical.prediction,
      ipred: prediction,
      iwres: misfit,
      cwres: residuals,
    }),
    covariance: [
      { name: 'parameter', values: names },
      ...names.map((name, k) => ({ name, values: Float64Array.from(inference.covariance[k]) })),
    ],
    trace: [
      { name: 'iteration', values: Float64Array.from(trace, (_, k) => k + 1) },
      { name: 'phase', values: trace.map(({ phase }) => phase) },
      { name: 'loglik', values: Float64Array.from(trace, ({ logLikelihood }) => logLikelihood ?? NaN) },
      ...space.parameters.map(({ name, kind }) => ({
        name,
        values: Float64Array.from(path, (values) => values.get(name)!)
          // A correlation comes from an angle, and cos(pi / 2) is 0 only to rounding.
          .map((value) => (kind === 'correlation' && Math.abs(value) < 1e-15 ? 0 : value)),
      })),
    ],
  };
}
