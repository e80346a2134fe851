/** Draws a subject's effects and then its observations. Every sequence does the same, and the host reads the first. */
import { populationFields, type PopulationFields } from '../conditional/population.js';
import type { Likelihood } from '../conditional/target.js';
import { kernel, loop, onlyIf, when } from '../ir/control.js';
import type { Node } from '../ir/graph.js';
import { add, all, finite, gt, int, log, lt, min, mul, neg, select, sub, toInt, toReal, ZERO } from '../ir/ops.js';
import {
  listField,
  scalarField,
  struct,
  vectorField,
  type ListField,
  type ScalarField,
  type VectorField,
} from '../ir/struct.js';
import { provided } from '../model/families/family.js';
import { eventProcesses, type CheckedModel } from '../model/model.js';
import { actionOf } from '../problem/actions.js';
import type { Exposure } from '../problem/outcome-templates.js';
import { shownValues } from '../problem/problem.js';
import { walk, type EntryView } from '../problem/walk.js';
import { viewsOf } from '../runtime/frame.js';
import { shapeOf, type Buffers, type Program } from '../runtime/program.js';
import { drawnSubject, PURPOSE, streamFor } from './drawn-subject.js';

/** An event comes `delay` after the entry before `entry`, which counts from the subject's first. */
type EventFields = { readonly entry: ScalarField; readonly delay: ScalarField };

/** Step k holds the value drawn at entry k with the outputs there, and event k of each process. The header counts each process's events. */
export type SimulationBuffers = Buffers<
  PopulationFields,
  { readonly counts: VectorField },
  { readonly value: ScalarField; readonly shown: VectorField; readonly events: ListField<EventFields> }
>;

function simulationBuffers(model: CheckedModel, processes: number, shown: number): SimulationBuffers {
  const events = listField(processes, struct({ entry: scalarField(), delay: scalarField() }));
  return {
    input: struct(populationFields(model)),
    header: struct({ counts: vectorField(processes) }),
    row: struct({ value: scalarField(), shown: vectorField(shown), events }, ['value', 'shown', 'events']),
  };
}

/** The most events of one subject. A simulation that reaches it is refused. */
export const MAX_EVENTS = 20_000;

/** The next event comes when the cumulative hazard reaches `level`. The count is not a number if the hazard was not. */
type Process = { readonly level: Node; readonly count: Node };

const MOST_BISECTIONS = 100;

/** How long after the entry before, and later than `earliest`, the cumulative hazard reaches a level. */
function invert(stop: EntryView, { cumulative }: Exposure, level: Node, earliest: Node, latest: Node): Node {
  return loop(
    { low: earliest, high: latest, count: int(0) },
    ({ low, high, count }) => all([gt(sub(high, low), mul(high, 1e-6)), lt(count, MOST_BISECTIONS)]),
    ({ low, high, count }) => {
      const middle = mul(add(low, high), 0.5);
      const isEarly = lt(stop.during(cumulative, middle), level);
      return { low: select(isEarly, middle, low), high: select(isEarly, high, middle), count: add(count, 1) };
    },
  ).high;
}

export interface SimulationProgram extends Program {
  readonly buffers: SimulationBuffers;
  /** The outcome of each event process. */
  readonly processes: readonly number[];
}

export function simulationProgram(likelihood: Likelihood): SimulationProgram {
  const { model, outcomes, symbols } = likelihood.problem;
  const processes = eventProcesses(model);
  const shown = shownValues(likelihood.problem);
  const buffers = simulationBuffers(model, processes.length, shown.length);
  const built = kernel((frame) => {
    const { input, header, rowsAt } = viewsOf(frame, buffers);
    const subject = drawnSubject(likelihood, frame, input);
    const wait = (process: number, count: Node): Node =>
      neg(log(streamFor(frame, PURPOSE.firstProcess + process, toInt(count))(0)[0]));

    const follow = (stop: EntryView, step: Node, process: number, before: Process): Process => {
      const outcome = processes[process];
      const exposure = outcomes[outcome].exposure!;
      const [reached, elapsed, atRisk] = stop.at([exposure.cumulative, symbols.elapsed, exposure.atRisk]);
      const most = Math.min(model.outcomes[outcome].maxEvents, MAX_EVENTS);
      const after = when(all([atRisk, gt(elapsed, 0)]), before, (start) => {
        const { level, count } = loop(
          { ...start, delay: ZERO },
          (state) => all([lt(state.level, reached), lt(state.count, most)]),
          (state) => {
            const delay = invert(stop, exposure, state.level, state.delay, elapsed);
            onlyIf(lt(state.count, toReal(frame.steps)), () =>
              rowsAt(toInt(state.count))
                .part('events', process)
                .set({ entry: toReal(step), delay }),
            );
            const next = add(state.count, 1);
            return { level: add(state.level, wait(process, next)), count: next, delay };
          },
        );
        return { level, count: provided(finite(min(reached, 1e30)), count) };
      });
      const starts = all([stop.does(actionOf(outcome, 'followUpStart')), finite(reached)]);
      return { ...after, level: add(after.level, select(starts, reached, 0)) };
    };

    const initial = {
      step: int(0),
      states: processes.map((_, process): Process => ({ level: wait(process, ZERO), count: ZERO })),
    };
    const end = walk(subject, initial, (stop, { step, states }) => {
      rowsAt(step).set({ shown: stop.at(shown) });
      outcomes.forEach(({ args, exposure }, outcome) => {
        if (exposure) return;
        const drawn = when(stop.does(actionOf(outcome, 'exact')), ZERO, () => {
          const law = model.outcomes[outcome].family.at(stop.at(args));
          const value = provided(
            all([law.valid, finite(law.prediction)]),
            law.draw!(streamFor(frame, PURPOSE.observations, step)),
          );
          rowsAt(step).set({ value });
          return value;
        });
        stop.observe(outcome, drawn);
      });
      return { step: add(step, 1), states: states.map((state, process) => follow(stop, step, process, state)) };
    });
    header.set({ counts: end.states.map(({ count }) => count) });
  });
  return { ...shapeOf(buffers), buffers, processes, stages: [{ spread: { kind: 'whole' }, kernel: () => built }] };
}
