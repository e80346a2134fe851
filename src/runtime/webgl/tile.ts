/** Packs what one launch needs of a batch: only its own subjects' inputs, records and tasks. */
import { TASK, TASK_SIZE } from '../../ir/task.js';
import type { DeviceWork } from '../accelerator.js';
import { LANES } from '../program.js';
import { LAUNCH } from './frame.js';

/** Draws are numbered by subject, then step, then lane. */
export function packTile(
  { program, packed, steps, table, tasks, inputs }: DeviceWork,
  firstDraw: number,
  draws: number,
): { reals: Float32Array; words: Uint32Array } {
  const [first, end] = [Math.floor(firstDraw / (LANES * steps)), Math.ceil((firstDraw + draws) / (LANES * steps))];
  const tableAt = LAUNCH.size + (end - first) * TASK_SIZE;
  const words = new Uint32Array(tableAt + table.length);
  words[LAUNCH.firstDraw] = firstDraw - first * LANES * steps;
  words[LAUNCH.draws] = draws;
  words[LAUNCH.steps] = steps;
  words[LAUNCH.inputSize] = program.inputs;
  words[LAUNCH.table] = tableAt;
  words.set(tasks.subarray(first * TASK_SIZE, end * TASK_SIZE), LAUNCH.size);
  words.set(table, tableAt);

  let length = (end - first) * program.inputs;
  const slabs: [Float64Array, number][] = [];
  for (let task = LAUNCH.size; task < tableAt; task += TASK_SIZE) {
    const offset = words[task + TASK.offset];
    slabs.push([packed.values.subarray(offset, offset + words[task + TASK.end]), length]);
    words[task + TASK.offset] = length;
    length += words[task + TASK.end];
  }
  // Loads may look one entry past a subject's last.
  const reals = new Float32Array(length + packed.stride);
  reals.set(inputs.subarray(first * program.inputs, end * program.inputs));
  for (const [slab, at] of slabs) reals.set(slab, at);
  return { reals, words };
}
