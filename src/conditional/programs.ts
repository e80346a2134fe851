/** Puts the stages of each source of draws together into programs. */
import { shapeOf, type Program, type Stage } from '../runtime/program.js';
import { drawBuffers, type DrawBuffers, type DrawNeeds } from './buffers.js';
import { densityStage } from './density.js';
import { entriesToUnroll, fusionOf } from './fusion.js';
import { curvesStage } from './importance/curves/stage.js';
import { latticeStage } from './importance/lattice.js';
import { severalModesStage } from './importance/several-modes.js';
import { chainStage } from './mcmc/chain.js';
import { acceptStage, candidatesStage } from './mcmc/imh-stages.js';
import { chainNeeds, proposalFamily, SEQUENTIAL, type SamplerName } from './mcmc/samplers.js';
import type { Likelihood } from './target.js';

/** Where draws come from: a chain, or weighted points of a lattice. */
export type DrawSource = SamplerName | 'lattice';

export function buffersFor({ problem }: Likelihood, source: DrawSource, needs: Omit<DrawNeeds, 'chain'>): DrawBuffers {
  return drawBuffers(problem, {
    ...needs,
    chain: source === 'lattice' ? undefined : chainNeeds(source, problem.model),
  });
}

/** The scale of the logistic law that stands for the prior. At 0.6 it is a little wider than a standard normal law. */
const PRIOR_SCALE = { gaussian: 0.6, student: 1 };

/** The stages that make candidates. An independence sampler's also find their densities, by `density` if that is given. */
export function proposalStages(
  likelihood: Likelihood,
  source: DrawSource,
  buffers: DrawBuffers,
  density?: Stage,
): Stage[] {
  const { model } = likelihood.problem;
  if (source === 'lattice') {
    const { logCurves, nearFirstMode } = buffers.row.fields;
    const stage = logCurves.size > 0 ? curvesStage : nearFirstMode.size > 0 ? severalModesStage : latticeStage;
    return [stage(buffers, PRIOR_SCALE[model.studentDf === undefined ? 'gaussian' : 'student'])];
  }
  const sequential = SEQUENTIAL[source];
  if (sequential) return [chainStage(sequential, likelihood, buffers)];
  return [candidatesStage(buffers, proposalFamily(source, model)), density ?? densityStage(likelihood, buffers)];
}

/** The stages that leave draws in the rows of z. */
export const drawStages = (
  likelihood: Likelihood,
  source: DrawSource,
  buffers: DrawBuffers,
  density?: Stage,
): Stage[] => [
  ...proposalStages(likelihood, source, buffers, density),
  ...(source === 'lattice' || SEQUENTIAL[source] ? [] : [acceptStage(buffers)]),
];

export interface DrawProgram extends Program {
  readonly buffers: DrawBuffers;
}

const SOLVER_ROUNDS = 16;

/** What every program of draws has. */
export const drawShape = ({ problem }: Likelihood, buffers: DrawBuffers): Omit<DrawProgram, 'stages'> => ({
  ...shapeOf(buffers),
  buffers,
  rounds: problem.model.states.length > 0 || problem.occasions ? SOLVER_ROUNDS : 1,
});

/** Returns the chains themselves. */
export function chainProgram(likelihood: Likelihood, sampler: SamplerName): DrawProgram {
  const buffers = buffersFor(likelihood, sampler, { returned: ['z'] });
  const draw = proposalStages({ ...likelihood, unrolled: entriesToUnroll(likelihood.problem) }, sampler, buffers);
  return {
    ...drawShape(likelihood, buffers),
    stages: drawStages(likelihood, sampler, buffers),
    fusion: fusionOf(likelihood.problem, buffers, { draw, isChain: true }),
  };
}

/** Returns the candidates of `auto` with their densities, for the host to adapt its proposal to. */
export function candidatesProgram(likelihood: Likelihood): DrawProgram {
  const buffers = buffersFor(likelihood, 'auto', { returned: ['z', 'logProposal', 'logJoint'] });
  const stages = proposalStages(likelihood, 'auto', buffers);
  const fusion = fusionOf(likelihood.problem, buffers, { draw: stages, isChain: false });
  return { ...drawShape(likelihood, buffers), stages, fusion };
}
