/** Puts the stages of each sampler together into programs. */
import type { Program, Stage } from '../runtime/program.js';
import { layoutOf, type Layout } from './buffers.js';
import { densityStage } from './density.js';
import { latticeStage } from './importance/lattice.js';
import { advi } from './mcmc/advi.js';
import { chainStage, type Sampler } from './mcmc/chain.js';
import { acceptStage, candidatesStage, type ProposalFamily } from './mcmc/imh.js';
import { mala } from './mcmc/mala.js';
import { nuts } from './mcmc/nuts.js';
import { rwm } from './mcmc/rwm.js';
import type { Likelihood } from './target.js';

export const SAMPLERS = ['auto', 'imh', 'imh-student', 'rwm', 'mala', 'nuts', 'advi'] as const;
export type SamplerName = (typeof SAMPLERS)[number];

/** Where draws come from: a chain, or weighted points of a lattice. */
export type DrawSource = SamplerName | 'lattice';

/** The most components in the mixture that `auto` fits to a subject. */
export const MAX_COMPONENTS = 4;

const INDEPENDENT: Readonly<Partial<Record<DrawSource, ProposalFamily>>> = {
  imh: { isMixture: false },
  'imh-student': { df: 3, isMixture: false },
  auto: { isMixture: true },
};

const SEQUENTIAL: Readonly<Partial<Record<DrawSource, Sampler>>> = { rwm, mala, nuts, advi };

export function layoutFor(
  { problem: { model } }: Likelihood,
  source: DrawSource,
  statistics: boolean,
): { layout: Layout; header: number } {
  const effects = model.effects.length;
  const tuning = source === 'lattice' ? undefined : (SEQUENTIAL[source]?.tuningSize(effects) ?? 0);
  const components = INDEPENDENT[source] && (INDEPENDENT[source].isMixture ? MAX_COMPONENTS : 1);
  const layout = layoutOf({ effects, parameters: model.parameters.length, tuning, components, statistics });
  return { layout, header: layout.header.size + (SEQUENTIAL[source]?.scratchSize(effects) ?? 0) };
}

/** The stages that leave draws in the rows of z. */
export function drawStages(likelihood: Likelihood, source: DrawSource, layout: Layout, header: number): Stage[] {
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
