/** The CPU's routine, in f64, that takes one subject's partial sums and adds the subject to a block's totals. */
import { symmetric, times } from '../../../ir/algebra.js';
import { kernel, onlyIf } from '../../../ir/control.js';
import { indicator, mul, not, select, sub } from '../../../ir/ops.js';
import { compile } from '../../../runtime/cpu/compile.js';
import { shapeOf } from '../../../runtime/program.js';
import { isWanted } from '../statistics.js';
import { Accumulator, accumulatorBuffers, type TotalsPlan } from './accumulator.js';
import type { Aggregation } from './aggregator.js';
import { adaptProposal, addLikelihood } from './importance.js';
import { addScoreAndInformation } from './louis.js';
import { readMoments } from './moments.js';
import { addPopulationDerivatives, addSufficientStatistics } from './sufficient.js';

function aggregate(accumulator: Accumulator, isWeighted: boolean): void {
  const { work } = accumulator;
  const {
    buffers: { effects: p },
    index,
  } = accumulator.plan;
  const moments = readMoments(accumulator);
  accumulator.addTo('failedDraws', 0, moments.failures);
  accumulator.addTo('lostSubjects', 0, indicator(not(moments.isUsable)));
  work.set({ effectiveDraws: select(moments.isUsable, moments.effectiveDraws, -1) });

  onlyIf(moments.isUsable, () => {
    const mean = times(p, (j) => accumulator.expectation(index.first[j]));
    const covariance = symmetric(p, (j, k) =>
      sub(accumulator.expectation(index.second[j * p + k]), mul(mean[j], mean[k])),
    );
    work.set({ covariance });
    covariance.flat().forEach((value, k) => accumulator.addTo('covariance', k, value));
    if (isWeighted) {
      addLikelihood(accumulator, moments);
      adaptProposal(accumulator, moments);
    }
    addPopulationDerivatives(accumulator);
    const wantsInformation = isWanted(accumulator.kernel, 'information');
    onlyIf(wantsInformation, () => addScoreAndInformation(accumulator, moments));
    onlyIf(not(wantsInformation), () => addSufficientStatistics(accumulator));
  });
}

/** Writing the loops out takes about 30 ms, and saves 0.5 microseconds a subject in each pass. */
const UNROLLED = { leastSubjects: 20_000, mostSums: 200, mostTerms: 8 };

/** `isWeighted` is false for the draws of chains. `subjects` changes only the speed. */
export async function compileAggregation(
  plan: TotalsPlan,
  isWeighted: boolean,
  subjects: number = 0,
): Promise<Aggregation> {
  const buffers = accumulatorBuffers(plan);
  const isUnrolled =
    isWeighted &&
    subjects >= UNROLLED.leastSubjects &&
    plan.buffers.header.fields.sums.size <= UNROLLED.mostSums &&
    plan.terms <= UNROLLED.mostTerms;
  let words: readonly number[] = [];
  const built = kernel((frame) => {
    const accumulator = new Accumulator(frame, plan, buffers, isUnrolled);
    aggregate(accumulator, isWeighted);
    words = accumulator.words;
  });
  const routine = await compile(
    { ...shapeOf(buffers), stages: [{ spread: { kind: 'whole' }, kernel: () => built }] },
    'f64',
  );
  return { plan, buffers, routine, table: Uint32Array.from(words) };
}
