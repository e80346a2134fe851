/** Predictions at each entry of a subject, for given phi. Step k of each row belongs to entry k. */
import { TOLERANCE, type Likelihood } from '../../conditional/target.js';
import { kernel, later, onlyIf } from '../../ir/control.js';
import { jacobian } from '../../ir/derivative.js';
import type { Node } from '../../ir/graph.js';
import { add, FALSE, indicator, int, mul, or, real, sub, toInt, variable } from '../../ir/ops.js';
import { NO_FIELDS, scalarField, struct, vectorField, type ScalarField, type VectorField } from '../../ir/struct.js';
import { kernelParameterCount } from '../../model/parameters.js';
import { isObservation, outcomeOf } from '../../problem/actions.js';
import { shownValues, type Problem } from '../../problem/problem.js';
import { walk, type KappaSource } from '../../problem/walk.js';
import { viewsOf } from '../../runtime/frame.js';
import { shapeOf, type Buffers, type Program } from '../../runtime/program.js';
import type { Precision } from '../../runtime/cpu/vector-format.js';

export interface PredictionFields {
  readonly prediction: ScalarField;
  /** The residual's SD, and the observation less its centre. */
  readonly spread: ScalarField;
  readonly misfit: ScalarField;
  /** 1 if the distribution allows its arguments, and otherwise 0. */
  readonly allowed: ScalarField;
  /** The centre's derivatives in phi. */
  readonly slopes: VectorField;
  /** The problem's outputs. */
  readonly shown: VectorField;
}

export type PredictionBuffers = Buffers<
  { readonly parameters: VectorField; readonly phi: VectorField; readonly kappa: VectorField },
  object,
  PredictionFields
>;

/** What to give beside the values: whether the arguments are allowed, or the slopes. */
export type Detail = 'values' | 'validity' | 'slopes';

/** `kappa` has the occasion effects of each segment in turn. */
function predictionBuffers(problem: Problem, detail: Detail): PredictionBuffers {
  const { model, occasions } = problem;
  const { effects, occasionEffects } = model;
  const row = {
    prediction: scalarField(),
    spread: scalarField(),
    misfit: scalarField(),
    allowed: scalarField(detail === 'validity'),
    slopes: vectorField(detail === 'slopes' ? effects.length : 0),
    shown: vectorField(shownValues(problem).length),
  };
  return {
    input: struct({
      parameters: vectorField(kernelParameterCount(model)),
      phi: vectorField(effects.length),
      kappa: vectorField((occasions?.most ?? 0) * occasionEffects.length),
    }),
    header: NO_FIELDS,
    row: struct(row, Object.keys(row) as (keyof PredictionFields)[]),
  };
}

export interface PredictionProgram extends Program {
  readonly buffers: PredictionBuffers;
}

export function predictionProgram(likelihood: Likelihood, detail: Detail, precision: Precision): PredictionProgram {
  const { model, outcomes, actions, occasions, memories } = likelihood.problem;
  const buffers = predictionBuffers(likelihood.problem, detail);
  const built = kernel((frame) => {
    const { input, rowsAt } = viewsOf(frame, buffers);
    const [population, phi] = [input.get('parameters'), input.get('phi').map(variable)];
    const kappa: KappaSource = (at) => {
      const first = mul(toInt(at(occasions!.segmentAt)), model.occasionEffects.length);
      return model.occasionEffects.map((_, k) => input.element('kappa', add(first, k)));
    };
    const pending: { reopen: (body: () => void) => void; step: Node; centre: Node }[] = [];
    walk(
      { ...likelihood, frame, phi, population, kappa, tolerance: TOLERANCE.predictions[precision] },
      int(0),
      (stop, step) => {
        outcomes.forEach(({ distribution: { prediction, residual, valid }, observed }, outcome) => {
          // In a design, what was observed before is taken to be what was predicted.
          if (memories) stop.observe(outcome, stop.at(prediction), true);
          const own = [...actions].filter((action) => isObservation(action) && outcomeOf(action) === outcome);
          onlyIf(
            own.reduce((any, action) => or(any, stop.does(action)), FALSE),
            () => {
              const [spread, misfit, centre] = residual
                ? [residual.spread, sub(residual.scaled(observed), residual.centre), residual.centre]
                : [real(NaN), real(NaN), real(0)];
              const { centre: ownCentre, ...values } = stop.at({ prediction, spread, misfit, centre });
              rowsAt(step).set({ ...values, shown: stop.at(shownValues(likelihood.problem)) });
              if (detail === 'validity') rowsAt(step).set({ allowed: stop.at(indicator(valid)) });
              pending.push({ reopen: later(), step, centre: ownCentre });
            },
          );
        });
        return add(step, 1);
      },
    );
    if (detail !== 'slopes') return;
    const slopes = jacobian(
      pending.map(({ centre }) => centre),
      phi,
    );
    pending.forEach(({ reopen, step }, k) => reopen(() => rowsAt(step).set({ slopes: slopes[k] })));
  });
  return { ...shapeOf(buffers), buffers, stages: [{ spread: { kind: 'whole' }, kernel: () => built }] };
}
