/** Simulates a design on the device: any number of replicates, each with any number of subjects. */
import { byClass, type Population } from '../conditional/population.js';
import { placeOf } from '../data/cells.js';
import { InputError } from '../errors.js';
import { sharedArray } from '../platform/shared-memory.js';
import { isObservation, outcomeOf } from '../problem/actions.js';
import { DataFields, type PackedData } from '../problem/fields.js';
import { shownValues, type Problem } from '../problem/problem.js';
import type { Engine } from '../runtime/engine.js';
import { drawClasses } from './classes.js';
import { ROUND } from './drawn-subject.js';
import type { Events, SimulationSpec } from './job.js';
import { MAX_EVENTS, simulationProgram, type SimulationProgram } from './kernel.js';

/** Slot r * subjects + i holds subject i of the r-th replicate asked for. */
export interface Simulated {
  /** The design's subject in each slot. */
  readonly members: Int32Array;
  /** Slot i has the values from starts[i] up to starts[i + 1], one for each entry of its design subject. */
  readonly starts: Int32Array;
  readonly values: Float32Array;
  /** The same for each output that the model computes. */
  readonly shown: readonly Float32Array[];
  /** The outcome of each event process. */
  readonly processes: readonly number[];
  readonly events: Events;
  /** For each slot that the model could not simulate, why. Its values are not numbers, and it has no events. */
  readonly faults: ReadonlyMap<number, InputError>;
}

const MOST_VALUES = 2 ** 30;

function cumulative(count: number, sizeOf: (index: number) => number): Int32Array {
  const starts = sharedArray(Int32Array, count + 1);
  for (let k = 0; k < count; k++) {
    if (starts[k] + sizeOf(k) > MOST_VALUES)
      throw new InputError(
        `the simulation has more than the limit of ${MOST_VALUES} values`,
        undefined,
        'Simulate fewer subjects.',
      );
    starts[k + 1] = starts[k] + sizeOf(k);
  }
  return starts;
}

function areFinite(values: Float32Array, from: number, to: number): boolean {
  for (let k = from; k < to; k++) if (!Number.isFinite(values[k])) return false;
  return true;
}

export class Simulator {
  private readonly program: SimulationProgram;
  private readonly packed: PackedData;

  constructor(
    private readonly engine: Engine,
    readonly problem: Problem,
  ) {
    const opaque = problem.model.outcomes.find(({ family }) => family.kind === 'opaque');
    if (opaque)
      throw new InputError(
        problem.model.stream
          ? 'Y is a likelihood here, from which no value can be drawn'
          : `a ${opaque.family.name} outcome cannot be simulated`,
        opaque.column.place,
        problem.model.stream ? 'Set DV in a block IF (ICALL.EQ.4) THEN.' : 'Use one of the named distributions.',
      );
    const fields = new DataFields(problem.symbols.data);
    this.program = simulationProgram({ problem, fields });
    this.packed = fields.pack();
  }

  /** `replicates` key the random numbers. Each cycles through the design's subjects until it has `subjects`. Each may have its own theta. */
  async run(
    theta: Population | readonly Population[],
    seed: number,
    replicates: readonly number[],
    subjects: number,
  ): Promise<Simulated> {
    const { problem, program, packed } = this;
    const { processes, buffers } = program;
    const populations = [theta].flat();
    const design = problem.timeline.starts;
    const members = sharedArray(Int32Array, replicates.length * subjects);
    members.forEach((_, slot) => (members[slot] = (slot % subjects) % problem.ids.length));
    const starts = cumulative(members.length, (slot) => design[members[slot] + 1] - design[members[slot]]);
    const [values, counts] = [
      sharedArray(Float32Array, starts.at(-1)!),
      sharedArray(Float32Array, members.length * processes.length),
    ];
    const shown = shownValues(problem).map(() => sharedArray(Float32Array, values.length));
    const model = { termEffects: problem.model.terms.map(({ effect }) => effect), covariates: problem.covariates };
    const classes = problem.shares && drawClasses(problem.shares, populations, members, seed, replicates);
    const spec: SimulationSpec = {
      model,
      populations: populations.map(byClass),
      subjects,
      classes,
      buffers,
      starts,
      values,
      shown,
      counts,
      processes: processes.length,
    };
    const ranges = replicates.map((replicate, r) => ({
      replicate,
      first: r * subjects,
      origin: r * subjects,
      count: subjects,
      stride: 1,
      round: ROUND,
    }));
    const pass = {
      job: 'simulation',
      spec,
      program,
      packed,
      members,
      ranges,
      seed,
      table: new Uint32Array(0),
      totals: 0,
    };
    const entries = (packed.longest - packed.header) / packed.stride;
    await this.engine.run({ ...pass, steps: entries });

    const faults = new Map<number, InputError>();
    for (let slot = 0; slot < members.length; slot++) {
      if (processes.length === 0 && areFinite(values, starts[slot], starts[slot + 1])) continue;
      const fault = this.faultOf(
        members[slot],
        values.subarray(starts[slot], starts[slot + 1]),
        counts.subarray(slot * processes.length, (slot + 1) * processes.length),
      );
      if (fault) faults.set(slot, fault);
    }
    // The first pass counted the events. The same random numbers now place them.
    const eventStarts = cumulative(counts.length, (k) =>
      faults.has(Math.floor(k / processes.length)) ? 0 : counts[k],
    );
    const total = eventStarts.at(-1)!;
    const events = {
      starts: eventStarts,
      entry: sharedArray(Int32Array, total),
      delay: sharedArray(Float32Array, total),
    };
    const most = counts.reduce((longest, _, k) => Math.max(longest, eventStarts[k + 1] - eventStarts[k]), entries);
    if (total > 0) await this.engine.run({ ...pass, spec: { ...spec, events }, steps: most });
    return { members, starts, values, shown, processes, events, faults };
  }

  private faultOf(subject: number, values: Float32Array, counts: Float32Array): InputError | undefined {
    const { model, timeline, records, symbols, outcomes } = this.problem;
    const first = timeline.starts[subject];
    const place = (entry: number): ReturnType<typeof placeOf> => placeOf(records.table, symbols.data.rowOf(entry));
    const isDrawn = (action: number): boolean => isObservation(action) && !outcomes[outcomeOf(action)].exposure;
    const bad = values.findIndex((value, k) => !Number.isFinite(value) && isDrawn(timeline.action[first + k]));
    if (bad >= 0) {
      const outcome = outcomeOf(timeline.action[first + bad]);
      const hint = `${model.outcomes[outcome].family.name} needs finite arguments and ${outcomes[outcome].distribution.requirement}. Use links that keep the parameters in range.`;
      return new InputError(
        'the model gives no value for this row, at the effects that were drawn for a subject',
        place(first + bad),
        hint,
      );
    }
    const count = counts.find((value) => !(value < MAX_EVENTS));
    if (count === undefined) return undefined;
    const reason = Number.isNaN(count)
      ? 'has a hazard that is not finite'
      : `reaches the limit of ${MAX_EVENTS} events`;
    return new InputError(
      `a simulated copy of this subject ${reason}`,
      place(first),
      'Check the values of the parameters, or shorten follow-up with --follow-up.',
    );
  }
}
