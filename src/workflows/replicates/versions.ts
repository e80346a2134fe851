/** Which versions of fsaem computed a run's replicates. A run may be carried on after an upgrade. */
import type { Plan } from './plan.js';
import type { Replicate } from './replicate.js';

export interface Versions {
  /** The versions of fsaem that computed the replicates, in rising order. Absent if only the one that began the run did. */
  readonly versions?: readonly string[];
}

export function versionsOf(plan: Plan, done: readonly Replicate[]): Versions {
  const versions = [...new Set(done.map(({ version }) => version ?? plan.version))];
  if (versions.every((version) => version === plan.version)) return {};
  return { versions: versions.sort((a, b) => a.localeCompare(b, 'en', { numeric: true })) };
}

export function versionWarnings({ versions = [] }: Versions): string[] {
  if (versions.length < 2) return [];
  const names = `${versions.slice(0, -1).join(', ')} and ${versions.at(-1)}`;
  return [
    `The replicates were computed by ${versions.length} versions of fsaem (${names}), so a run by one version may give other figures.`,
  ];
}
