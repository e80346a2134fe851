/** The table of samplers. An independence sampler draws all its candidates at once; a sequential one cannot. */
import { InputError } from '../../errors.js';
import { NO_FIELDS } from '../../ir/struct.js';
import type { CheckedModel } from '../../model/model.js';
import type { DrawNeeds } from '../buffers.js';
import { MAX_COMPONENTS } from './adaptive-proposal.js';
import { advi } from './advi.js';
import type { Sampler } from './chain.js';
import type { ProposalFamily } from './independence-proposals.js';
import { mala } from './mala.js';
import { nuts } from './nuts.js';
import { rwm } from './rwm.js';

export const SAMPLERS = ['auto', 'imh', 'imh-student', 'rwm', 'mala', 'nuts', 'advi'] as const;
export type SamplerName = (typeof SAMPLERS)[number];

export const SEQUENTIAL = { rwm, mala, nuts, advi } as unknown as Readonly<Partial<Record<SamplerName, Sampler>>>;

/** The proposal of an independence sampler. Student effects give the target tails that no Gaussian mixture covers. */
export function proposalFamily(sampler: SamplerName, { studentDf }: CheckedModel): ProposalFamily {
  if (sampler === 'auto') return { isMixture: true, df: studentDf === undefined ? undefined : 6 };
  return { isMixture: false, df: sampler === 'imh-student' ? 3 : undefined };
}

export function chainNeeds(sampler: SamplerName, model: CheckedModel): DrawNeeds['chain'] {
  const [sequential, p] = [SEQUENTIAL[sampler], model.effects.length];
  if (sequential) return { tuning: sequential.tuning(p), scratch: sequential.scratchSize?.(p) ?? 0, components: 0 };
  return { tuning: NO_FIELDS, scratch: 0, components: proposalFamily(sampler, model).isMixture ? MAX_COMPONENTS : 1 };
}

/** With occasions, the likelihood is a random estimate. Metropolis-Hastings stays exact with that, and a sampler that follows gradients does not. */
export function requireSampler({ occasionColumns: [column] }: CheckedModel, sampler: SamplerName): void {
  if (column && ['mala', 'nuts', 'advi'].includes(sampler))
    throw new InputError(
      `the sampler ${sampler} cannot be used with variation between occasions`,
      column.place,
      'Use auto, imh, imh-student or rwm.',
    );
}
