/** Each subject's predictions given its own observations: at its mode, and over its conditional distribution. */
import { latticeSteps } from '../../conditional/importance/lattice.js';
import { prepareProblem } from '../../conditional/prepare.js';
import type { Schedule } from '../../estimation/e-step/expectation.js';
import { FitBatch } from '../../estimation/e-step/fit-batch.js';
import type { ThetaSpace } from '../../estimation/theta.js';
import { sharedArray } from '../../platform/shared-memory.js';
import { bindProblem, type BindOptions, type Problem } from '../../problem/problem.js';
import { requireSupport } from '../../problem/support.js';
import type { Engine } from '../../runtime/engine.js';
import type { GivenEffects } from '../../simulation/prediction/job.js';
import { Predictor } from '../../simulation/prediction/predictor.js';
import { findExactZeros } from '../binding/exact-zeros.js';
import { notFiniteError } from '../binding/not-finite.js';
import { effectsAt, modesIn } from '../fit/modes.js';

/** What the subjects' observations say of them. */
export interface Conditioned {
  readonly engine: Engine;
  readonly space: ThetaSpace;
  readonly seed: number;
  /** Its problem has the same subjects as `shown`, and observes only the rows that have a value. */
  readonly batch: FitBatch;
  /** The problem of the rows to predict. */
  readonly shown: Problem;
  /** The same effects, with kappa by the segments of `shown`. `members` has the subject in each slot. */
  forShown(effects: GivenEffects, members: ArrayLike<number>): GivenEffects;
}

/** The likelihood of the observed rows. It walks on to the rows to predict, so that it knows their occasions. */
async function likelihoodFor(
  engine: Engine,
  shown: Problem,
  space: ThetaSpace,
  options: BindOptions,
): Promise<Problem> {
  const { model, records, observations } = shown;
  const keptRecords = records.kind.map((_, record) => +observations.parts.some((own) => own[record]));
  const own = { ...options, keptRecords, allRows: false, output: undefined };
  if (options.isDesign) return bindProblem(model, records, own, ({ parts }) => parts.forEach((part) => part.fill(0)));
  const whole = bindProblem(model, records, own);
  const zeros = await findExactZeros(engine, whole, space.population(space.start));
  const problem =
    zeros.length === 0
      ? whole
      : bindProblem(model, records, own, ({ parts }) =>
          zeros.forEach(({ outcome, record }) => (parts[outcome][record] = 0)),
        );
  requireSupport(problem);
  return problem;
}

/** The first pass searches for every subject's modes. The second leaves the probabilities of classes good to about three digits. */
function* searchModes({ start: theta, model }: ThetaSpace): Schedule<void> {
  const stepsFor = (points: number): number => (model.effects.length > 0 ? latticeSteps(points) : 1);
  const pass = { theta, source: 'lattice', stride: 1, isPlain: true } as const;
  yield { ...pass, steps: stepsFor(32), isThorough: true, searchesEvery: 1 };
  yield { ...pass, steps: stepsFor(256) };
}

/** For each subject and segment of `to`, the segment of `from` that holds the same rows. */
function segmentsIn(from: Problem, to: Problem): Int32Array {
  const [ofRow, { most, rows, segment }] = [new Int32Array(from.records.table.rowCount), to.occasions!];
  from.occasions!.rows.forEach((row, entry) => (ofRow[row] = from.occasions!.segment[entry]));
  const found = new Int32Array(to.ids.length * most);
  to.ids.forEach((_, subject) => {
    for (let entry = to.timeline.starts[subject]; entry < to.timeline.starts[subject + 1]; entry++)
      found[subject * most + segment[entry]] = ofRow[rows[entry]];
  });
  return found;
}

export async function conditioned(
  engine: Engine,
  shown: Problem,
  space: ThetaSpace,
  options: BindOptions,
  seed: number,
): Promise<Conditioned> {
  const problem = await likelihoodFor(engine, shown, space, options);
  const subjects = [...problem.ids.keys()];
  const batch = new FitBatch(engine, await prepareProblem(problem, 'linearised'), space, [{ key: 0, subjects }], seed);
  await batch.run(new Map([[0, searchModes(space)]]), () => undefined);
  const lost = subjects.filter((subject) => batch.efficiencies[batch.slotOf(0, subject)] < 0);
  if (lost.length > 0) throw await notFiniteError(problem, space.population(space.start), lost);

  const [q, segments] = [problem.model.occasionEffects.length, shown.occasions && segmentsIn(problem, shown)];
  const forShown: Conditioned['forShown'] = (effects, members) => {
    if (!segments) return effects;
    const [before, most] = [problem.occasions!.most, shown.occasions!.most];
    const kappa = sharedArray(Float64Array, members.length * most * q);
    for (let slot = 0; slot < members.length; slot++)
      for (let k = 0; k < most * q; k++)
        kappa[slot * most * q + k] =
          effects.kappa[(slot * before + segments[members[slot] * most + Math.floor(k / q)]) * q + (k % q)];
    return { phi: effects.phi, kappa };
  };
  return { engine, space, seed, batch, shown, forShown };
}

/** In a mixture, the mode is that of the subject's likeliest class. */
export async function modeEffects({
  engine,
  space,
  batch,
  forShown,
}: Conditioned): Promise<{ given: GivenEffects; classes: Uint8Array }> {
  const [{ problem }, population] = [batch.prepared, space.population(space.start)];
  const modes = modesIn(batch, 0, population, false);
  const classes = Uint8Array.from(problem.ids, (_, subject) => batch.classOf(0, subject));
  await new Predictor(engine, problem, 'values').run(population, [], { modes, classes });
  return { given: forShown(effectsAt(problem, modes), [...problem.ids.keys()]), classes };
}
