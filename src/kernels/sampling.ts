/** Puts the stages of each sampler together into programs. */
import { countVariables, densityStage, derivativeRows } from './density.js';
import { latticeStage, latticeTable } from './lattice.js';
import { layoutOf, type Layout } from './layout.js';
import type { Program, Stage } from './program.js';
import { advi } from './samplers/advi.js';
import { chainStage, type Sampler } from './samplers/chain.js';
import { acceptStage, candidatesStage, type ProposalFamily } from './samplers/imh.js';
import { mala } from './samplers/mala.js';
import { nuts } from './samplers/nuts.js';
import { rwm } from './samplers/rwm.js';
import { describeStatistics, type StatisticsOptions, type SumIndex } from './statistics.js';
import { summationOf } from './sums.js';
import type { Likelihood } from './target.js';
import { weightsStage } from './weights.js';

export const SAMPLERS = ['auto', 'imh', 'imh-student', 'rwm', 'mala', 'nuts', 'advi'] as const;
export type SamplerName = (typeof SAMPLERS)[number];

/** Where draws come from: a chain, or weighted points of a lattice. */
export type Source = SamplerName | 'lattice';

/** The most components in the mixture that `auto` fits to a subject. */
export const MAX_COMPONENTS = 4;

const INDEPENDENT: Readonly<Partial<Record<Source, ProposalFamily>>> = {
  imh: { isMixture: false },
  'imh-student': { df: 3, isMixture: false },
  auto: { isMixture: true },
};

const SEQUENTIAL: Readonly<Partial<Record<Source, Sampler>>> = { rwm, mala, nuts, advi };

function layoutFor(
  { problem: { model } }: Likelihood,
  source: Source,
  statistics: boolean,
): { layout: Layout; header: number } {
  const effects = model.effects.length;
  const tuning = source === 'lattice' ? undefined : (SEQUENTIAL[source]?.tuningSize(effects) ?? 0);
  const components = INDEPENDENT[source] && (INDEPENDENT[source].isMixture ? MAX_COMPONENTS : 1);
  const layout = layoutOf({ effects, parameters: model.parameters.length, tuning, components, statistics });
  return { layout, header: layout.header.size + (SEQUENTIAL[source]?.scratchSize(effects) ?? 0) };
}

/** The stages that leave draws in the rows of z. */
function drawStages(likelihood: Likelihood, source: Source, layout: Layout, header: number): Stage[] {
  // A logistic law of scale 0.6 is a little wider than a standard normal one. Student tails need more.
  if (source === 'lattice')
    return [latticeStage(layout, header, likelihood.problem.model.studentDf === undefined ? 0.6 : 1)];
  if (SEQUENTIAL[source]) return [chainStage(SEQUENTIAL[source], likelihood, layout, header)];
  // Student effects give the target polynomial tails, which no Gaussian mixture covers.
  const family =
    source === 'auto' && likelihood.problem.model.studentDf !== undefined
      ? { df: 6, isMixture: true }
      : INDEPENDENT[source]!;
  return [
    candidatesStage(layout, header, family),
    densityStage(likelihood, layout, header),
    acceptStage(layout, header),
  ];
}

export interface SamplingProgram extends Program {
  readonly layout: Layout;
}

/** Returns the chains themselves. */
export function chainProgram(likelihood: Likelihood, sampler: SamplerName): SamplingProgram {
  const { layout, header } = layoutFor(likelihood, sampler, false);
  return {
    layout,
    header,
    inputs: layout.input.size,
    rows: layout.row.size,
    returnedRows: layout.effects,
    stages: drawStages(likelihood, sampler, layout, header),
  };
}

/** Returns the candidates of `auto` with their densities, for the host to adapt its proposal to. */
export function candidatesProgram(likelihood: Likelihood): SamplingProgram {
  const chains = chainProgram(likelihood, 'auto');
  return { ...chains, returnedRows: chains.layout.row.weight, stages: chains.stages.slice(0, -1) };
}

export interface ExpectationProgram extends SamplingProgram {
  readonly index: SumIndex;
  readonly firstSum: number;
  table(steps: number): Uint32Array;
}

/** Returns the sums that the E-step of a fit needs. */
export function expectationProgram(
  likelihood: Likelihood,
  source: Source,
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
    ...{ layout, index, firstSum, header, rows: firstRow + rows, inputs: layout.input.size, returnedRows: 0 },
    stages: [
      ...drawStages(likelihood, source, layout, header),
      densityStage(likelihood, layout, header, options),
      weightsStage(layout, header, source !== 'lattice'),
      ...stages,
    ],
    table: (steps) => new Uint32Array((source === 'lattice' ? latticeTable(steps, layout.effects) : []).concat(words)),
  };
}
