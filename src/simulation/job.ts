/** The host's part of a simulation: theta goes in, and each subject's values and events come out. */
import type { Layout } from '../conditional/buffers.js';
import { writePopulation } from '../conditional/modes/proposal.js';
import { subjectMean, type Population, type SubjectModel } from '../conditional/population.js';
import { subjectOf, type Job, type PassData, type Reals, type SlotRange } from '../runtime/pass.js';
import { LANES, rowLength } from '../runtime/program.js';
import { eventRows } from './kernel.js';

/** The events of every slot and process, in that order. */
export interface Events {
  readonly starts: Int32Array;
  /** Each comes this long after the entry before this one, which counts from the subject's first. */
  readonly entry: Int32Array;
  readonly delay: Float32Array;
}

export interface SimulationSpec {
  readonly model: Pick<SubjectModel, 'termEffects' | 'covariates'>;
  readonly population: Population;
  readonly layout: Layout;
  readonly processes: number;
  /** Slot i has the values from starts[i] up to starts[i + 1], one an entry. */
  readonly starts: Int32Array;
  readonly values: Float32Array;
  /** For each slot and process. */
  readonly counts: Float32Array;
  /** Absent in a first pass that only counts them. */
  readonly events?: Events;
}

export class SimulationJob implements Job {
  private readonly mean: Float64Array;

  constructor(private readonly pass: PassData<SimulationSpec>) {
    this.mean = new Float64Array(pass.spec.layout.effects);
  }

  prepare(_: SlotRange, slot: number, inputs: Reals): void {
    const { model, population, layout } = this.pass.spec;
    subjectMean(model, population, subjectOf(this.pass, slot), this.mean);
    writePopulation(layout, population, this.mean, inputs);
  }

  collect(_: SlotRange, slot: number, __: Reals, results: Reals): void {
    const { processes, starts, values, counts, events } = this.pass.spec;
    const at = (row: number, step: number): number =>
      results[(processes + row * rowLength(this.pass.steps) + step) * LANES];
    for (let k = starts[slot]; k < starts[slot + 1]; k++) values[k] = at(0, k - starts[slot]);
    for (let process = 0; process < processes; process++) {
      const own = slot * processes + process;
      counts[own] = results[process * LANES];
      if (!events) continue;
      for (let k = events.starts[own]; k < events.starts[own + 1]; k++) {
        events.entry[k] = at(eventRows(process).entry, k - events.starts[own]);
        events.delay[k] = at(eventRows(process).delay, k - events.starts[own]);
      }
    }
  }
}
