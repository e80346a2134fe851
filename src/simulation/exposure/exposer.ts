/** Runs the exposure kernel over new subjects, who take the design's subjects in turn. */
import { byClass, type Population } from '../../conditional/population.js';
import { listOf } from '../../math/lists.js';
import { sharedArray } from '../../platform/shared-memory.js';
import { DataFields, type PackedData } from '../../problem/fields.js';
import type { Problem } from '../../problem/problem.js';
import type { Engine } from '../../runtime/engine.js';
import type { SlotRange } from '../../runtime/pass.js';
import { drawClasses } from '../classes.js';
import { ROUND } from '../drawn-subject.js';
import type { ExposureSpec } from './job.js';
import { exposureProgram, type ExposureProgram, type Window } from './kernel.js';

export interface ExposureRun {
  /** One for each replicate. All take the same random numbers, so that only theta sets them apart. */
  readonly populations: readonly Population[];
  readonly subjects: number;
  readonly seed: number;
  /** Also keep each curve, at this many evenly spaced times. */
  readonly points?: number;
  onProgress?(fraction: number): void;
}

/** Slot r * subjects + i holds subject i of replicate r. */
export type Exposed = Pick<ExposureSpec, 'found' | 'curves'>;

/** Progress is told after this many. */
const SLOTS_AT_ONCE = 2 ** 14;

export class Exposer {
  private readonly program: ExposureProgram;
  private readonly packed: PackedData;

  constructor(
    private readonly engine: Engine,
    private readonly problem: Problem,
    window: Window,
    /** This many subjects in a row differ only in their doses. They share their random effects, so that the arms compare closely. */
    private readonly arms: number = 1,
  ) {
    const fields = new DataFields(problem.symbols.data);
    this.program = exposureProgram({ problem, fields }, window);
    this.packed = fields.pack();
  }

  async run({ populations, subjects, seed, points, onProgress }: ExposureRun): Promise<Exposed> {
    const { problem, program, packed, arms } = this;
    const slots = populations.length * subjects;
    const members = sharedArray(Int32Array, slots);
    members.forEach((_, slot) => (members[slot] = (slot % subjects) % problem.ids.length));
    const [auc, cmax, tmax, cmin, status] = listOf(5, () => sharedArray(Float32Array, slots));
    const spec: ExposureSpec = {
      model: { termEffects: problem.model.terms.map(({ effect }) => effect), covariates: problem.covariates },
      populations: populations.map(byClass),
      subjects,
      classes:
        problem.shares &&
        drawClasses(
          problem.shares,
          populations,
          members,
          seed,
          populations.map(() => 0),
        ),
      buffers: program.buffers,
      found: { auc, cmax, tmax, cmin, status },
      curves: points === undefined ? undefined : sharedArray(Float32Array, slots * points),
    };
    const pass = { job: 'exposure', spec, program, packed, members, seed, table: new Uint32Array(0), totals: 0 };
    for (let done = 0; done < slots;) {
      const [end, ranges] = [Math.min(slots, done + SLOTS_AT_ONCE), [] as SlotRange[]];
      while (done < end) {
        const origin = done - (done % subjects);
        const count = Math.min(end, origin + subjects) - done;
        for (let first = done; first < done + Math.min(arms, count); first++) {
          const own = { first, count: Math.ceil((done + count - first) / arms), stride: arms };
          ranges.push({ ...own, replicate: 0, round: ROUND, origin: origin + ((first - origin) % arms) });
        }
        done += count;
      }
      await this.engine.run({ ...pass, ranges, steps: points ?? 1 });
      onProgress?.(done / slots);
    }
    return spec;
  }
}
