import { countVariables, densityStage, derivativeRows } from '../../conditional/density.js';
import { latticeTable } from '../../conditional/importance/lattice.js';
import { weightsStage } from '../../conditional/importance/weights.js';
import { drawStages, layoutFor, type DrawSource, type SamplingProgram } from '../../conditional/programs.js';
import type { Likelihood } from '../../conditional/target.js';
import { describeStatistics, type StatisticsOptions, type SumIndex } from './statistics.js';
import { summationOf } from './sums.js';

export interface ExpectationProgram extends SamplingProgram {
  readonly index: SumIndex;
  readonly firstSum: number;
  table(steps: number): Uint32Array;
}

/** Returns the sums that the E-step of a fit needs. */
export function expectationProgram(
  likelihood: Likelihood,
  source: DrawSource,
  options: StatisticsOptions,
): ExpectationProgram {
  const { layout, header: firstSum } = layoutFor(likelihood, source, true);
  const statistics = describeStatistics(likelihood.problem.model, layout, options);
  const { index } = statistics;
  const header = firstSum + index.ends.summaries;
  const firstRow = layout.row.size + derivativeRows(countVariables(options));
  const firstWord = source === 'lattice' ? 2 * layout.effects : 0;
  const { stages, rows, words } = summationOf({ layout, header, firstSum, firstRow, firstWord }, statistics);
  return {
    layout,
    index,
    firstSum,
    header,
    rows: firstRow + rows,
    inputs: layout.input.size,
    returnedRows: 0,
    stages: [
      ...drawStages(likelihood, source, layout, header),
      densityStage(likelihood, layout, header, options),
      weightsStage(layout, header, source !== 'lattice'),
      ...stages,
    ],
    table: (steps) => new Uint32Array((source === 'lattice' ? latticeTable(steps, layout.effects) : []).concat(words)),
  };
}
