/** Draws a subject's effects and then its observations. Every lane does the same, and the host reads the first. */
import { layoutOf, type Layout } from '../conditional/buffers.js';
import { Target, TOLERANCE, type Likelihood } from '../conditional/target.js';
import { scaled } from '../ir/algebra.js';
import { kernel, loop, onlyIf, when, type Frame } from '../ir/control.js';
import type { Node } from '../ir/graph.js';
import {
  add,
  all,
  div,
  finite,
  gt,
  int,
  log,
  lt,
  min,
  mul,
  neg,
  real,
  select,
  sqrt,
  sub,
  toInt,
  toReal,
  ZERO,
  type Value,
} from '../ir/ops.js';
import { normalOf, threefry, uniformOf, uniforms, type Stream } from '../ir/random.js';
import { TASK } from '../ir/task.js';
import { drawGamma } from '../model/families/draws.js';
import { provided } from '../model/families/family.js';
import { actionOf } from '../problem/actions.js';
import type { Exposure } from '../problem/outcome-templates.js';
import { walk, type EntryView } from '../problem/walk.js';
import { WorkRows } from '../runtime/frame.js';
import type { Program } from '../runtime/program.js';

/** Row 0 has one value an entry. Each event process has a count in the header, and two rows with one value an event. */
export const eventRows = (process: number): { entry: number; delay: number } => ({
  entry: 1 + 2 * process,
  delay: 2 + 2 * process,
});

/** The most events of one subject. A simulation that reaches it is refused. */
export const MAX_EVENTS = 20_000;

/** Takes the place of the lane in the counter, so that these streams meet no others. */
const [EFFECTS, OBSERVATIONS, FIRST_PROCESS] = [4, 5, 6];

function streamFor(frame: Frame, purpose: number, step: Value): Stream {
  const key = [TASK.seed, TASK.replicate, TASK.subject, TASK.group].map((word) => frame.task(word));
  return (block) => threefry([frame.task(TASK.round), step, purpose, block], key).map(uniformOf);
}

function drawEffects(frame: Frame, p: number, df?: number): Node[] {
  const z = uniforms(streamFor(frame, EFFECTS, 0), p).map(normalOf);
  return df === undefined
    ? z
    : scaled(z, sqrt(div((df - 2) / 2, drawGamma(real(df / 2), streamFor(frame, EFFECTS, 1)))));
}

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
  readonly layout: Layout;
  /** The outcome of each event process. */
  readonly processes: readonly number[];
}

export function simulationProgram(likelihood: Likelihood): SimulationProgram {
  const { model, outcomes, symbols } = likelihood.problem;
  const layout = layoutOf({ effects: model.effects.length, parameters: model.parameters.length });
  const processes = outcomes.flatMap(({ exposure }, outcome) => (exposure ? [outcome] : []));
  const built = kernel((frame) => {
    const rows = new WorkRows(frame, processes.length);
    const target = new Target(likelihood, frame, layout);
    const phi = target.phi(drawEffects(frame, layout.effects, model.studentDf));
    const wait = (process: number, count: Node): Node =>
      neg(log(streamFor(frame, FIRST_PROCESS + process, toInt(count))(0)[0]));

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
              rows.setAll(eventRows(process).entry, toInt(state.count), [toReal(step), delay]),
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
    const end = walk(
      { ...likelihood, frame, phi, population: target.population, tolerance: TOLERANCE.predictions.f32 },
      initial,
      (stop, { step, states }) => {
        outcomes.forEach(({ args, exposure }, outcome) => {
          if (exposure) return;
          onlyIf(stop.does(actionOf(outcome, 'exact')), () => {
            const law = model.outcomes[outcome].family.at(stop.at(args));
            rows.set(
              0,
              step,
              provided(all([law.valid, finite(law.prediction)]), law.draw!(streamFor(frame, OBSERVATIONS, step))),
            );
          });
        });
        return { step: add(step, 1), states: states.map((state, process) => follow(stop, step, process, state)) };
      },
    );
    end.states.forEach(({ count }, process) => frame.write(process, count));
  });
  const rows = eventRows(processes.length).entry;
  return {
    layout,
    processes,
    inputs: layout.input.size,
    header: processes.length,
    rows,
    returnedRows: rows,
    stages: [{ spread: { kind: 'whole' }, kernel: () => built }],
  };
}
