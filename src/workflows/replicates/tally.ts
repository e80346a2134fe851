/** Counts the replicates that a summary uses and those that it leaves out. */
import type { Estimate } from '../../estimation/inference.js';
import type { BackendInfo } from '../../runtime/engine.js';
import { counted } from '../../text/wording.js';
import type { Plan } from './plan.js';
import type { Replicate, ReplicateFit } from './replicate.js';

export interface Tally {
  /** As asked for: converged + failed + missing. */
  readonly replicates: number;
  readonly converged: number;
  readonly failed: number;
  /** Not yet computed, as when only some shards have run. */
  readonly missing: number;
  /** The commonest first. */
  readonly failures: readonly { readonly reason: string; readonly count: number }[];
}

export function tally(fits: readonly ReplicateFit[], replicates: number): Tally {
  const counts = new Map<string, number>();
  for (const { failure } of fits) if (failure) counts.set(failure, (counts.get(failure) ?? 0) + 1);
  const failures = [...counts].map(([reason, count]) => ({ reason, count })).sort((a, b) => b.count - a.count);
  const failed = failures.reduce((total, { count }) => total + count, 0);
  return { replicates, converged: fits.length - failed, failed, missing: replicates - fits.length, failures };
}

/** One parameter's estimates in the fits that converged and whose data identify it. */
export const estimatesOf = (fits: readonly ReplicateFit[], parameter: number): Estimate[] =>
  fits.flatMap(({ failure, estimates, unidentified }) =>
    failure || unidentified?.includes(parameter) ? [] : [estimates![parameter]],
  );

const REASONS_SHOWN = 3;

export function failureWarnings({ converged, failed, failures }: Tally, whose: string = ''): string[] {
  if (failed === 0) return [];
  const reasons = failures.slice(0, REASONS_SHOWN).map(({ reason, count }) => `${reason} (${count})`);
  const rest = failures.length > REASONS_SHOWN ? '; and others' : '';
  return [`Left out ${failed} of ${counted(converged + failed, 'fit')}${whose}: ${reasons.join('; ')}${rest}.`];
}

export function identityWarnings(
  { converged, parameters }: Tally & { readonly parameters: Readonly<Record<string, { readonly identified: number }>> },
  whose: string = '',
): string[] {
  const lacking = Object.entries(parameters).flatMap(([name, { identified }]) =>
    identified < converged ? [`${name} (${converged - identified})`] : [],
  );
  if (lacking.length === 0) return [];
  return [`In some fits${whose} the data cannot identify ${lacking.join(', ')}. Those estimates are left out.`];
}

export const backendOf = (plan: Plan, done: readonly Replicate[]): BackendInfo =>
  done[0]?.backend ?? { name: plan.backend, device: 'none yet', software: false };

/** What is to be said of a run as a whole. */
export function runWarnings(done: readonly Replicate[], missing: number): string[] {
  // WebAssembly gives the same bits on every processor. GPUs differ.
  const devices = new Set(done.map(({ backend: { name, device } }) => (name === 'cpu' ? 'the CPU' : device)));
  return [
    missing > 0 &&
      `This summary is partial: it lacks ${counted(missing, 'replicate')}. Run the other shards, or the same command without --shard or --merge.`,
    devices.size > 1 &&
      `The replicates ran on different devices (${[...devices].join('; ')}), so another run may differ within Monte Carlo error.`,
  ].filter((warning) => warning !== false);
}
