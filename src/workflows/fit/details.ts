/** The tables that go with a fit: individuals, predictions, covariance and trace. */

import { survey, type Fitted, type Fitter } from '../../estimation/fitter.js';
import type { ThetaSpace } from '../../estimation/theta.js';
import { congruence } from '../../math/symmetric.js';
import { occasionFactorOf } from '../../model/parameters.js';
import { sharedArray, sharedCopy } from '../../platform/shared-memory.js';
import { partOf } from '../../problem/actions.js';
import type { Engine } from '../../runtime/engine.js';
import { Predictor } from '../../simulation/prediction/predictor.js';
import { observationTable, type Table } from '../table.js';
import { individualTable, occasionTable } from './individuals.js';
import { etaTable } from './etas.js';

export interface DetailOptions {
  /** Also compute the tables of individuals, predictions, covariance and trace. */
  readonly details?: boolean;
}

export interface FitDetails {
  /**
   * For each subject and individual parameter x: `mode_x`, `mean_x`, `sd_x`, `eta_x` (at the mode) and `shrinkage_x`.
   * A mixture named m adds the likeliest class, `m`, in which the mode is, and each probability: `p_m_1` and so on.
   */
  readonly individuals: Table;
  /** For each observation: `pred`, `ipred`, `iwres` and `cwres`. A control stream adds `wres` and the `line` of the data. */
  readonly predictions: Table;
  readonly covariance: Table;
  readonly trace: Table;
  /** With variation between occasions: for each of them and each parameter x that varies, `mode_x` and `kappa_x`. */
  readonly occasions?: Table;
  /** For a control stream: each subject's ETAs, their conditional covariances and its objective, as in a .phi file. */
  readonly etas?: Table;
}

/** Draws in all for the conditional moments, within what a lattice allows for one subject. */
const pointsFor = (subjects: number): number =>
  2 ** Math.max(5, Math.min(10, Math.floor(Math.log2(2 ** 20 / subjects))));

export async function fitDetails(
  engine: Engine,
  fitter: Fitter,
  start: number,
  space: ThetaSpace,
  fitted: Fitted,
  options: DetailOptions,
): Promise<FitDetails | undefined> {
  if (!options.details) return undefined;
  const { batch, replicate } = await fitter.batchAsWritten(start, fitted.ending.theta);
  const { problem, subjectModel, packed } = batch.prepared;
  const { ending, inference, trace } = fitted;
  const [subjects, p, { action }] = [problem.ids.length, problem.model.effects.length, problem.timeline];
  batch.keepSummaries();
  await batch.run(
    new Map([[replicate, survey(ending.theta, p, pointsFor(subjects), { isPlain: true })]]),
    () => undefined,
  );

  const population = space.population(ending.theta);
  const predictor = new Predictor(engine, problem, 'slopes');
  const isExact = (entry: number): boolean => partOf(action[entry]) === 'exact';
  const exactEntries = (): Float64Array => {
    const marks = sharedArray(Float64Array, action.length);
    action.forEach((_, entry) => (marks[entry] = +isExact(entry)));
    return marks;
  };
  const [phi, residuals] = [sharedArray(Float64Array, subjects * p), exactEntries()];
  const classes = Uint8Array.from(problem.ids, (_, subject) => batch.classOf(replicate, subject));
  const typical = await predictor.run(population, ['prediction'], { classes });
  const factor = occasionFactorOf(problem.model, population.parameters, 0);
  const occasions = problem.occasions && {
    segment: sharedCopy(problem.occasions.segment),
    effects: problem.model.occasionEffects.map(({ effect }) => effect),
    covariance: problem.occasions.carriesOver
      ? undefined
      : congruence(
          factor.map((row, j) => row.map((_, k) => +(j === k))),
          factor,
        ),
    kappa: sharedArray(Float64Array, action.length * factor.length),
  };
  const modes = {
    model: subjectModel,
    packed,
    phi,
    residuals,
    occasions,
    memory: batch.memoryOf(replicate),
    slots: sharedCopy(Int32Array.from(problem.ids, (_, subject) => batch.slotOf(replicate, subject))),
  };
  const { prediction, misfit, spread } = await predictor.run(population, ['prediction', 'misfit', 'spread'], {
    modes,
    classes,
  });
  misfit.forEach((value, entry) => (misfit[entry] = isExact(entry) ? value / spread[entry] : NaN));

  const individuals = individualTable(batch, replicate, space, ending.theta, phi);
  const firstOrder = problem.model.stream && {
    ...modes,
    isTypical: true,
    phi: sharedArray(Float64Array, phi.length),
    residuals: exactEntries(),
    occasions: occasions && { ...occasions, kappa: sharedArray(Float64Array, occasions.kappa.length) },
  };
  if (firstOrder) await predictor.run(population, [], { modes: firstOrder, classes });
  const { records, shares, symbols } = problem;
  const lines = (): Float64Array =>
    Float64Array.from(action, (_, entry) => records.table.lines[symbols.data.rowOf(entry)]);
  const logShareOf = (subject: number, inClass: number): number =>
    shares ? Math.log(shares.at(population.parameters, [subject]).values[inClass]) : 0;

  const names = space.parameters.map(({ name }) => name);
  const path = trace.map(({ theta }) => space.decode(theta));
  return {
    individuals,
    ...(firstOrder && { etas: etaTable(batch, replicate, individuals, occasions?.kappa, logShareOf) }),
    ...(occasions && { occasions: occasionTable(problem, phi, occasions.kappa) }),
    predictions: observationTable(problem, {
      pred: typical.prediction,
      ipred: prediction,
      iwres: misfit,
      cwres: residuals,
      ...(firstOrder && { wres: firstOrder.residuals, line: lines() }),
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
