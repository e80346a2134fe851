/** Packs what one launch needs of a batch: only its own subjects' inputs, records and tasks. */
import { TASK } from '../../ir/task.js';
import type { DeviceWork } from '../accelerator.js';
import { SEQUENCES } from '../program.js';
import { TILE_HEADER } from './frame.js';

/** Draws are numbered by subject, then step, then sequence. */
export function packTile(
  { program, packed, steps, table, tasks, inputs }: DeviceWork,
  firstDraw: number,
  draws: number,
): { reals: Float32Array; words: Uint32Array } {
  const [first, end] = [
    Math.floor(firstDraw / (SEQUENCES * steps)),
    Math.ceil((firstDraw + draws) / (SEQUENCES * steps)),
  ];
  const tableAt = TILE_HEADER.size + (end - first) * TASK.size;
  const words = new Uint32Array(tableAt + table.length);
  words[TILE_HEADER.at.firstDraw] = firstDraw - first * SEQUENCES * steps;
  words[TILE_HEADER.at.draws] = draws;
  words[TILE_HEADER.at.steps] = steps;
  words[TILE_HEADER.at.inputSize] = program.inputs;
  words[TILE_HEADER.at.table] = tableAt;
  words.set(tasks.subarray(first * TASK.size, end * TASK.size), TILE_HEADER.size);
  words.set(table, tableAt);

  let length = (end - first) * program.inputs;
  const subjects: [Float64Array, number][] = [];
  for (let task = TILE_HEADER.size; task < tableAt; task += TASK.size) {
    const offset = words[task + TASK.at.offset];
    subjects.push([packed.values.subarray(offset, offset + words[task + TASK.at.end]), length]);
    words[task + TASK.at.offset] = length;
    length += words[task + TASK.at.end];
  }
  // Loads may look one entry past a subject's last.
  const reals = new Float32Array(length + packed.stride);
  reals.set(inputs.subarray(first * program.inputs, end * program.inputs));
  for (const [values, at] of subjects) reals.set(values, at);
  return { reals, words };
}
