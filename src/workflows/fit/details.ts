/** The tables that go with a fit: individuals, predictions, covariance and trace. */

import { survey, type Fitted, type Fitter } from '../../estimation/fitter.js';
import type { ThetaSpace } from '../../estimation/theta.js';
import { partOf } from '../../problem/actions.js';
import { ROW_FACTS, type OutputOptions } from '../../problem/outputs.js';
import type { Engine } from '../../runtime/engine.js';
import { Predictor } from '../../simulation/prediction/predictor.js';
import { DEFAULT_SEED, type CommonOptions } from '../options.js';
import { columnOf, observationTable, type Table } from '../table.js';
import { individualTable, occasionTable } from './individuals.js';
import { etaTable } from './etas.js';
import { effectsAt, modesIn } from './modes.js';
import { NPDE_LIMIT, npdeColumn } from './npde-column.js';
import { outputsAtModes, streamOutputs } from './outputs.js';

export interface DetailOptions extends OutputOptions {
  /** Also compute the tables of individuals, predictions, covariance and trace. */
  readonly details?: boolean;
  /** Whether to fill the predictions' column `npde`, which takes simulations. The default is to, up to 20,000 observations. */
  readonly npde?: boolean;
}

export interface FitDetails {
  /**
   * For each subject and individual parameter x: `mode_x`, `mean_x`, `sd_x`, `eta_x` (at the mode) and `shrinkage_x`.
   * A mixture named m adds the likeliest class, `m`, in which the mode is, and each probability: `p_m_1` and so on.
   */
  readonly individuals: Table;
  /** For each observation: `pred`, `ipred`, `iwres`, `cwres`, the `line` of the data, `tad`, `npde` and any `output`. A control stream adds `wres`. */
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
  options: DetailOptions & CommonOptions,
): Promise<FitDetails | undefined> {
  if (!options.details) return undefined;
  const { batch, replicate } = await fitter.batchAsWritten(start, fitted.ending.theta);
  const { problem } = batch.prepared;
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
  const classes = Uint8Array.from(problem.ids, (_, subject) => batch.classOf(replicate, subject));
  const typical = await predictor.run(population, ['prediction'], { classes });
  const modes = modesIn(batch, replicate, population, true);
  const { phi, residuals, occasions } = modes;
  const { prediction, misfit, spread } = await predictor.run(population, ['prediction', 'misfit', 'spread'], {
    modes,
    classes,
  });
  misfit.forEach((value, entry) => (misfit[entry] = isExact(entry) ? value / spread[entry] : NaN));

  const individuals = individualTable(batch, replicate, space, ending.theta, phi);
  const firstOrder = problem.model.stream && { ...modesIn(batch, replicate, population, true), isTypical: true };
  if (firstOrder) await predictor.run(population, [], { modes: firstOrder, classes });
  const { shares } = problem;
  const logShareOf = (subject: number, inClass: number): number =>
    shares ? Math.log(shares.at(population.parameters, [subject]).values[inClass]) : 0;

  const names = space.parameters.map(({ name }) => name);
  const path = trace.map(({ theta }) => space.decode(theta));
  const etas = firstOrder && etaTable(batch, replicate, individuals, occasions?.kappa, logShareOf);
  const values = space.decode(ending.theta);
  const outputs = !options.output?.length
    ? []
    : etas
      ? await streamOutputs(problem, options, values, { individuals, etas })
      : await outputsAtModes(engine, problem, options, population, { given: effectsAt(problem, modes), classes });
  const details: FitDetails = {
    individuals,
    ...(etas && { etas }),
    ...(occasions && { occasions: occasionTable(problem, phi, occasions.kappa) }),
    predictions: observationTable(
      problem,
      {
        pred: typical.prediction,
        ipred: prediction,
        iwres: misfit,
        cwres: residuals,
        ...(firstOrder && { wres: firstOrder.residuals }),
      },
      [
        ...ROW_FACTS.map((fact) => ({ name: fact, fact })),
        { name: 'npde', values: new Float64Array(action.length).fill(NaN) },
        ...outputs,
      ],
    ),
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
  const npde = columnOf(details.predictions, 'npde');
  if (options.npde ?? npde.length <= NPDE_LIMIT) {
    const { seed = DEFAULT_SEED, onProgress } = options;
    const context = {
      engine,
      problem,
      options,
      details,
      values,
      space,
      population,
      seed,
      records: problem.records,
      notes: [],
    };
    npde.set(await npdeColumn(context, npde.length > NPDE_LIMIT ? onProgress : undefined));
  }
  return details;
}
