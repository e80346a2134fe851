/** The host's part of a simulation: theta goes in, and each subject's values and events come out. */
import {
  subjectMean,
  writePopulation,
  type Population,
  type PopulationFields,
  type SubjectModel,
} from '../conditional/population.js';
import { subjectOf, type Job, type PassData, type Reals, type SlotRange } from '../runtime/pass.js';
import { headerIndex, rowIndex, SEQUENCES, type Buffers } from '../runtime/program.js';
import type { SimulationBuffers } from './kernel.js';

/** The events of every slot and process, in that order. */
export interface Events {
  readonly starts: Int32Array;
  /** Each comes this long after the entry before this one, which counts from the subject's first. */
  readonly entry: Int32Array;
  readonly delay: Float32Array;
}

/** What a kernel that draws new subjects is given. */
export interface DrawingSpec {
  readonly model: Pick<SubjectModel, 'termEffects' | 'covariates'>;
  /** For each replicate, or once for all, theta as each class sees it. In a mixture, the class of each slot. */
  readonly populations: readonly (readonly Population[])[];
  readonly subjects: number;
  readonly classes?: Uint8Array;
  readonly buffers: Buffers<PopulationFields>;
}

/** `mean` is room to work in. */
export function writeSubject(pass: PassData<DrawingSpec>, slot: number, mean: Float64Array, inputs: Reals): void {
  const { model, populations, subjects, classes, buffers } = pass.spec;
  const population = populations[Math.floor(slot / subjects) % populations.length][classes?.[slot] ?? 0];
  subjectMean(model, population, subjectOf(pass, slot), mean);
  writePopulation(buffers.input, population, mean, inputs);
}

export interface SimulationSpec extends DrawingSpec {
  readonly buffers: SimulationBuffers;
  readonly processes: number;
  /** Slot i has the values from starts[i] up to starts[i + 1], one an entry. */
  readonly starts: Int32Array;
  readonly values: Float32Array;
  /** The same for each output. */
  readonly shown: readonly Float32Array[];
  /** The number of events, for each slot and process. */
  readonly counts: Float32Array;
  /** Absent in a first pass that only counts them. */
  readonly events?: Events;
}

export class SimulationJob implements Job {
  private readonly mean: Float64Array;

  constructor(private readonly pass: PassData<SimulationSpec>) {
    this.mean = new Float64Array(pass.spec.populations[0][0].intercepts.length);
  }

  prepare(_: SlotRange, slot: number, inputs: Reals): void {
    writeSubject(this.pass, slot, this.mean, inputs);
  }

  collect(_: SlotRange, slot: number, __: Reals, results: Reals): void {
    const { buffers, processes, starts, values, shown, counts, events } = this.pass.spec;
    const { steps } = this.pass;
    const event = buffers.row.fields.events.item;
    const drawn = rowIndex(buffers, steps, buffers.row.at.value, 0, 0);
    for (let k = starts[slot], from = drawn; k < starts[slot + 1]; k++, from += SEQUENCES) values[k] = results[from];
    for (let j = 0; j < shown.length; j++)
      for (let k = starts[slot]; k < starts[slot + 1]; k++)
        shown[j][k] = results[rowIndex(buffers, steps, buffers.row.at.shown + j, k - starts[slot], 0)];
    for (let process = 0; process < processes; process++) {
      const own = slot * processes + process;
      counts[own] = results[headerIndex(buffers.header.at.counts + process, 0)];
      if (!events) continue;
      const first = buffers.row.at.events + process * event.size;
      for (let k = events.starts[own]; k < events.starts[own + 1]; k++) {
        events.entry[k] = results[rowIndex(buffers, steps, first + event.at.entry, k - events.starts[own], 0)];
        events.delay[k] = results[rowIndex(buffers, steps, first + event.at.delay, k - events.starts[own], 0)];
      }
    }
  }
}
