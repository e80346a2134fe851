/** Predictions at each entry of a subject, for given phi. Step k of each row belongs to entry k. */
import { TOLERANCE, type Likelihood } from '../../conditional/target.js';
import { kernel, later, onlyIf } from '../../ir/control.js';
import { jacobian } from '../../ir/derivative.js';
import type { Node } from '../../ir/graph.js';
import { add, FALSE, int, or, real, sub, variable } from '../../ir/ops.js';
import { isObservation, outcomeOf } from '../../problem/actions.js';
import { walk } from '../../problem/walk.js';
import { inputVector, WorkRows } from '../../runtime/frame.js';
import type { Program } from '../../runtime/program.js';

/** `misfit` is the observation less its centre, and the slopes are the centre's derivatives in phi. */
export const PREDICTION_ROW = { prediction: 0, spread: 1, misfit: 2, logLikelihood: 3, slopes: 4 } as const;

/** What to give beside the values: the log-likelihood of each entry, or the slopes. */
export type Detail = 'values' | 'terms' | 'slopes';

/** Takes the population parameters and phi. */
export function predictionProgram(likelihood: Likelihood, detail: Detail, precision: 'f32' | 'f64'): Program {
  const { model, outcomes, actions, terms } = likelihood.problem;
  const [p, r] = [model.effects.length, model.parameters.length];
  const built = kernel((frame) => {
    const rows = new WorkRows(frame, 0);
    const [population, phi] = [inputVector(frame, 0, r), inputVector(frame, r, p).map(variable)];
    const pending: { reopen: (body: () => void) => void; step: Node; centre: Node }[] = [];
    walk(
      { ...likelihood, frame, phi, population, tolerance: TOLERANCE.predictions[precision] },
      int(0),
      (stop, step) => {
        outcomes.forEach(({ distribution: { prediction, residual }, observed }, outcome) => {
          const own = [...actions].filter((action) => isObservation(action) && outcomeOf(action) === outcome);
          onlyIf(
            own.reduce((any, action) => or(any, stop.does(action)), FALSE),
            () => {
              const [spread, misfit, centre] = residual
                ? [residual.spread, sub(residual.scaled(observed), residual.centre), residual.centre]
                : [real(NaN), real(NaN), real(0)];
              const values = stop.at([prediction, spread, misfit, centre]);
              rows.setAll(PREDICTION_ROW.prediction, step, values.slice(0, 3));
              pending.push({ reopen: later(), step, centre: values[3] });
            },
          );
        });
        if (detail === 'terms')
          for (const [action, term] of terms)
            onlyIf(stop.does(action), () => rows.set(PREDICTION_ROW.logLikelihood, step, stop.at(term.logLikelihood)));
        return add(step, 1);
      },
    );
    if (detail !== 'slopes') return;
    const slopes = jacobian(
      pending.map(({ centre }) => centre),
      phi,
    );
    pending.forEach(({ reopen, step }, k) => reopen(() => rows.setAll(PREDICTION_ROW.slopes, step, slopes[k])));
  });
  const rows = {
    values: PREDICTION_ROW.logLikelihood,
    terms: PREDICTION_ROW.slopes,
    slopes: PREDICTION_ROW.slopes + p,
  }[detail];
  return {
    inputs: r + p,
    header: 0,
    rows,
    returnedRows: rows,
    stages: [{ spread: { kind: 'whole' }, kernel: () => built }],
  };
}
