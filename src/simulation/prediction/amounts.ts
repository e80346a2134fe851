/** The amount in each compartment at each entry, in f64, for a model that has no parameters left to give. */
import { TOLERANCE } from '../../conditional/target.js';
import { kernel } from '../../ir/control.js';
import { add, int } from '../../ir/ops.js';
import { NO_FIELDS, struct, vectorField } from '../../ir/struct.js';
import { DataFields } from '../../problem/fields.js';
import type { Problem } from '../../problem/problem.js';
import { walk } from '../../problem/walk.js';
import { viewsOf } from '../../runtime/frame.js';
import { rowLength, shapeOf } from '../../runtime/program.js';
import { compile } from '../../runtime/cpu/compile.js';
import { Machine } from '../../runtime/cpu/machine.js';

/** One array a compartment. An entry has the amounts that it finds, before it acts. */
export async function amountsOf(problem: Problem): Promise<Float64Array[]> {
  const [{ amounts, data }, { starts, action }] = [problem.symbols, problem.timeline];
  const fields = new DataFields(data);
  const buffers = {
    input: NO_FIELDS,
    header: NO_FIELDS,
    row: struct({ amounts: vectorField(amounts.length) }, ['amounts']),
  };
  const built = kernel((frame) => {
    const { rowsAt } = viewsOf(frame, buffers);
    walk(
      { problem, fields, frame, phi: [], population: [], tolerance: TOLERANCE.predictions.f64 },
      int(0),
      (stop, step) => {
        rowsAt(step).set({ amounts: stop.at(amounts) });
        return add(step, 1);
      },
    );
  });
  const compiled = await compile(
    { ...shapeOf(buffers), stages: [{ spread: { kind: 'whole' }, kernel: () => built }] },
    'f64',
  );
  const packed = fields.pack();
  const steps = (packed.longest - packed.header) / packed.stride;
  const [machine, found] = [new Machine(compiled, packed, steps), amounts.map(() => new Float64Array(action.length))];
  for (let subject = 0; subject + 1 < starts.length; subject++) {
    machine.load(subject);
    machine.run();
    found.forEach((values, k) => {
      for (let entry = starts[subject]; entry < starts[subject + 1]; entry++)
        values[entry] = machine.results[(k * rowLength(steps) + entry - starts[subject]) * compiled.format.sequences];
    });
  }
  return found;
}
