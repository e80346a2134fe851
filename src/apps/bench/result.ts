/** What `fsaem bench --json` prints. */
import type { Device } from '../../api/devices.js';

export const BENCHMARKS = [
  'kernel-imh',
  'kernel-importance',
  'fit-warfarin',
  'fit-simulated',
  'fit-ode',
  'study',
] as const;
export type BenchmarkName = (typeof BENCHMARKS)[number];

export interface BenchSettings {
  readonly repeats: number;
  /** Of the simulated data. */
  readonly subjects: number;
  readonly seed: number;
  readonly threads?: number;
}

export interface Timing {
  readonly warmUpSeconds: number;
  readonly seconds: readonly number[];
  /** In one run of a kernel. */
  readonly draws?: number;
  /** A number that the run computed, and how far another back end's may be from it. */
  readonly check: { readonly value: number; readonly tolerance: number };
  /** The CPU, if the device failed on the way. */
  readonly ranOn: Device['name'];
  readonly warnings: readonly string[];
}

export interface BenchmarkRun extends Timing {
  readonly benchmark: BenchmarkName;
  readonly backend: Device['name'];
  readonly medianSeconds: number;
  /** Whether it ran on its own back end, and found what the CPU found. */
  readonly agrees: boolean;
}

export interface Change {
  readonly benchmark: BenchmarkName;
  readonly backend: Device['name'];
  /** The new median time over the old. */
  readonly ratio: number;
  readonly verdict: 'slower' | 'faster' | 'same';
}

export interface BenchResult extends BenchSettings {
  readonly format: 1;
  readonly version: string;
  readonly browser: string;
  readonly processor: string;
  readonly backends: readonly Device[];
  readonly results: readonly BenchmarkRun[];
  readonly warnings: readonly string[];
  /** With --compare. */
  readonly comparison?: readonly Change[];
}
