/** The kernels of an E-step: draw, evaluate, weigh and add up. */
import { countVariables, densityStage } from '../../conditional/density.js';
import { fusionOf } from '../../conditional/fusion.js';
import { latticeTable } from '../../conditional/importance/lattice.js';
import { weightsStage } from '../../conditional/importance/weights.js';
import {
  buffersFor,
  drawShape,
  drawStages,
  proposalStages,
  type DrawProgram,
  type DrawSource,
} from '../../conditional/programs.js';
import type { Likelihood } from '../../conditional/target.js';
import { writeFields } from '../../ir/struct-host.js';
import { scaleParameters } from '../../problem/roles.js';
import { describeStatistics, type StatisticsOptions, type SumIndex } from './statistics.js';
import { summationOf, tableWithPairs } from './sums.js';

export interface ExpectationProgram extends DrawProgram {
  readonly index: SumIndex;
  table(steps: number): Uint32Array;
}

/** Derivatives in residual errors add next to nothing to a solver's work, so its candidates need no kernel of their own. */
function servesCandidates({ problem }: Likelihood, { nonCentred, estimated }: StatisticsOptions): boolean {
  if (problem.model.states.length === 0 || problem.occasions || nonCentred.includes(true)) return false;
  const isScale = scaleParameters(problem);
  return estimated.every((k) => isScale[k]);
}

export function expectationProgram(
  likelihood: Likelihood,
  source: DrawSource,
  options: StatisticsOptions,
): ExpectationProgram {
  const statistics = describeStatistics(likelihood.problem.model, options);
  const summation = summationOf(statistics);
  const buffers = buffersFor(likelihood, source, {
    statistics: {
      sums: statistics.factors.length,
      variables: countVariables(options),
      factors: summation.storedFactors,
      shears: options.sheared?.length,
    },
    severalModes: options.severalModes,
    isCurved: options.isCurved,
  });
  const pairs = tableWithPairs(buffers, summation);
  const [evaluate, isChain] = [densityStage(likelihood, buffers, options), source !== 'lattice'];
  const addTerms = summation.atStep?.(buffers, isChain);
  return {
    ...drawShape(likelihood, buffers),
    index: statistics.index,
    stages: [
      ...drawStages(likelihood, source, buffers, servesCandidates(likelihood, options) ? evaluate : undefined),
      evaluate,
      weightsStage(buffers, isChain),
      ...summation.stages(buffers),
    ],
    fusion: fusionOf(likelihood.problem, buffers, {
      draw: proposalStages(likelihood, source, buffers),
      isChain,
      statistics: { evaluate, addTerms, squaredWeight: statistics.index.squaredWeight },
    }),
    table(steps) {
      const words = pairs.slice();
      if (source === 'lattice')
        writeFields(
          buffers.table,
          latticeTable(steps, buffers.effects, buffers.table.fields.occasionGenerators.size),
          words,
        );
      return words;
    },
  };
}
