/** Runs a problem's prediction kernel over all of its subjects. */
import { byClass, type Population } from '../../conditional/population.js';
import { sharedArray, sharedCopy } from '../../platform/shared-memory.js';
import { DataFields, type PackedData } from '../../problem/fields.js';
import { shownValues, type Problem } from '../../problem/problem.js';
import { likeliestClasses } from '../../problem/shares.js';
import type { Engine } from '../../runtime/engine.js';
import { SEQUENCES } from '../../runtime/program.js';
import type { PredictionRow, PredictionSpec } from './job.js';
import { predictionProgram, type Detail, type PredictionProgram } from './kernel.js';

export class Predictor {
  private readonly program: PredictionProgram;
  private readonly packed: PackedData;

  /** Unless `exact` is false, it works in f64 on the CPU. */
  constructor(
    private readonly engine: Engine,
    private readonly problem: Problem,
    detail: Detail,
    private readonly exact: boolean = true,
  ) {
    const fields = new DataFields(problem.symbols.data);
    this.program = predictionProgram({ problem, fields }, detail, exact ? 'f64' : 'f32');
    this.packed = fields.pack();
  }

  /**
   * The rows asked for, with one value an entry. Only those of observations mean anything.
   * In a mixture, each subject is in its class of `classes`, or else in the one with the largest share.
   * With `members`, each slot holds that subject at its `given` effects, and the entries are those of one slot after another.
   */
  async run<Row extends PredictionRow>(
    population: Population,
    names: readonly Row[],
    {
      modes,
      classes,
      given,
      members,
    }: Pick<PredictionSpec, 'modes' | 'classes' | 'given'> & { members?: Int32Array } = {},
  ): Promise<Record<Row, Float64Array> & Pick<PredictionSpec, 'shown'>> {
    const { problem, program, packed, exact } = this;
    const { timeline, shares, ids } = problem;
    const starts = members ? sharedArray(Int32Array, members.length + 1) : sharedCopy(timeline.starts);
    members?.forEach(
      (own, slot) => (starts[slot + 1] = starts[slot] + timeline.starts[own + 1] - timeline.starts[own]),
    );
    const blank = (): Float64Array => sharedArray(Float64Array, starts.at(-1)!);
    const rows = Object.fromEntries(names.map((name) => [name, blank()])) as Record<Row, Float64Array>;
    const shown = members ? [] : shownValues(problem).map(blank);
    const model = { termEffects: problem.model.terms.map(({ effect }) => effect), covariates: problem.covariates };
    const spec: PredictionSpec = {
      model,
      populations: byClass(population),
      classes:
        classes ??
        (shares && likeliestClasses(shares.at(population.parameters, [...ids.keys()]), ids.length, shares.classes)),
      rows,
      shown,
      modes,
      given,
      buffers: program.buffers,
      sequences: exact ? 1 : SEQUENCES,
      starts,
    };
    const ranges = [{ first: 0, count: starts.length - 1, stride: 1, origin: 0, replicate: 0, round: 0 }];
    const steps = (packed.longest - packed.header) / packed.stride;
    await this.engine.run({
      job: 'prediction',
      spec,
      program,
      exact,
      packed,
      members,
      ranges,
      steps,
      seed: 0,
      table: new Uint32Array(0),
      totals: 0,
    });
    return { ...rows, shown };
  }
}
