/** Shows what the likelihood kernels meet at each entry of one subject, so that a value that is not finite can be traced. */
import { TOLERANCE } from '../../conditional/target.js';
import { kernel, later, when } from '../../ir/control.js';
import { Differentiator } from '../../ir/derivative.js';
import type { Node } from '../../ir/graph.js';
import { abs, add, int, mul, square, sum, variable, ZERO } from '../../ir/ops.js';
import { NO_FIELDS, scalarField, struct, vectorField } from '../../ir/struct.js';
import { listOf } from '../../math/lists.js';
import { kernelParameterCount } from '../../model/parameters.js';
import { DataFields } from '../../problem/fields.js';
import type { Problem } from '../../problem/problem.js';
import { walk } from '../../problem/walk.js';
import { viewsOf } from '../../runtime/frame.js';
import { rowLength, shapeOf, type Program } from '../../runtime/program.js';
import { compile } from '../../runtime/cpu/compile.js';
import type { Precision } from '../../runtime/cpu/vector-format.js';
import { Machine } from '../../runtime/cpu/machine.js';

/** The individual and the population parameters, on the scale of their links. */
export interface ParameterPoint {
  readonly phi: ArrayLike<number>;
  readonly parameters: ArrayLike<number>;
}

export interface EntryReport {
  /** The entry's term of the log-likelihood, and the states before it acts. */
  readonly term: number;
  readonly states: readonly number[];
  /** For the term and then each state, the sum of its squared slopes and of the sizes of its curvatures. */
  readonly steepness: readonly number[];
}

/** The states are those at `share` of the gap before each entry. */
export type Inspector = (point: ParameterPoint, share?: number) => EntryReport[];

function steepnessOf(values: readonly Node[], variables: readonly Node[]): Node[] {
  const parts = variables.map((wrt) => {
    const direction = new Differentiator(wrt);
    const slopes = direction.of(values);
    return direction.of(slopes).map((curvature, k) => add(square(slopes[k]), abs(curvature)));
  });
  return values.map((_, k) => sum(parts.map((part) => part[k])));
}

/** Without `differentiates`, every steepness is 0. */
export async function inspectorOf(
  problem: Problem,
  subject: number,
  precision: Precision,
  differentiates: boolean,
): Promise<Inspector> {
  const { model, terms, symbols, timeline } = problem;
  const [states, fields] = [problem.dynamics?.states ?? [], new DataFields(symbols.data)];
  const row = { term: scalarField(), states: vectorField(states.length), steepness: vectorField(states.length + 1) };
  const buffers = {
    input: struct({
      parameters: vectorField(kernelParameterCount(model)),
      phi: vectorField(model.effects.length),
      share: scalarField(),
    }),
    header: NO_FIELDS,
    row: struct(row, ['term', 'states', 'steepness']),
  };
  const built = kernel((frame) => {
    const { input, rowsAt } = viewsOf(frame, buffers);
    const [population, phi] = [input.get('parameters').map(variable), input.get('phi').map(variable)];
    const variables = differentiates
      ? [...phi, ...population.filter((_, k) => model.parameters[k]?.fixed === false)]
      : [];
    let finish = (): void => undefined;
    walk({ problem, fields, frame, phi, population, tolerance: TOLERANCE.likelihood.f32 }, int(0), (stop, step) => {
      const term = [...terms].reduce(
        (before, [action, own]) => when(stop.does(action), before, () => stop.at(own.logLikelihood)),
        ZERO,
      );
      const reached = differentiates
        ? stop.at(states)
        : stop.during(states, mul(stop.at(symbols.elapsed), input.get('share')));
      const reopen = later();
      finish = (): void => {
        const steepness = steepnessOf([term, ...reached], variables);
        reopen(() => rowsAt(step).set({ term, states: reached, steepness }));
      };
      return add(step, 1);
    });
    finish();
  });
  const program: Program = { ...shapeOf(buffers), stages: [{ spread: { kind: 'whole' }, kernel: () => built }] };
  const [compiled, packed] = [await compile(program, precision), fields.pack()];
  const steps = timeline.starts[subject + 1] - timeline.starts[subject];

  return ({ phi, parameters }, share = 1) => {
    const machine = new Machine(compiled, packed, steps);
    machine.load(subject);
    machine.inputs.set(parameters, buffers.input.at.parameters);
    machine.inputs.set(phi, buffers.input.at.phi);
    machine.inputs[buffers.input.at.share] = share;
    machine.run();
    return listOf(steps, (step) => {
      const read = (first: number, count: number): number[] =>
        listOf(count, (k) => machine.results[((first + k) * rowLength(steps) + step) * compiled.format.sequences]);
      const { at } = buffers.row;
      return {
        term: read(at.term, 1)[0],
        states: read(at.states, states.length),
        steepness: read(at.steepness, states.length + 1),
      };
    });
  };
}
