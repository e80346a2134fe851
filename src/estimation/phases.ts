/** Says which algorithms a fit ran, for its result. */
import type { SamplerName } from '../conditional/mcmc/samplers.js';
import type { Iterate, Phase, Run } from './run.js';

export interface PhaseSummary {
  readonly phase: Phase;
  readonly algorithm: string;
  readonly iterations: number;
}

const SAEM_WITH: Readonly<Record<Exclude<SamplerName, 'auto'>, string>> = {
  imh: 'f-SAEM with nlme-IMH',
  'imh-student': 'f-SAEM with Student nlme-IMH',
  rwm: 'SAEM with random-walk Metropolis',
  mala: 'SAEM with MALA',
  nuts: 'SAEM with NUTS',
  advi: 'SAEM with a variational proposal',
};

export const saemWith = (sampler: SamplerName): string => SAEM_WITH[sampler === 'auto' ? 'imh' : sampler];

/** Without random effects nothing is drawn, and both phases are plain maximisation. */
export function algorithmOf({ space, sampler }: Run, phase: Phase): string {
  if (space.model.effects.length === 0) return "Newton's method";
  if (phase === 'exploring') return saemWith(sampler);
  return `Newton's method on ${sampler === 'auto' ? 'importance-weighted draws' : `chains of ${sampler}`}`;
}

/** One for each run of iterations with the same phase and algorithm. */
export function phasesOf(trace: readonly Iterate[]): PhaseSummary[] {
  const phases: { phase: Phase; algorithm: string; iterations: number }[] = [];
  for (const { phase, algorithm } of trace) {
    const last = phases.at(-1);
    if (last?.phase === phase && last.algorithm === algorithm) last.iterations++;
    else phases.push({ phase, algorithm, iterations: 1 });
  }
  return phases;
}
