import { DeviceError } from '../errors.js';
import type { PackedData } from '../problem/fields.js';
import type { Program } from './program.js';
import type { Relay } from './webgpu/relay.js';

/** Subjects whose inputs are ready. Each has a task, whose offset counts from the start of the packed data. */
export interface DeviceWork<Kernels = Program> {
  readonly program: Kernels;
  readonly packed: PackedData;
  readonly steps: number;
  readonly table: Uint32Array;
  readonly tasks: Uint32Array;
  readonly inputs: Float32Array;
  readonly results: Float32Array;
}

/** Running counts, which are the same on any device. */
export interface Traffic {
  dispatches: number;
  readBacks: number;
  bytesUp: number;
  bytesDown: number;
  pipelines: number;
  buffers: number;
  /** In one dispatch. */
  mostThreads: number;
}

export const noTraffic = (): Traffic => ({
  dispatches: 0,
  readBacks: 0,
  bytesUp: 0,
  bytesDown: 0,
  pipelines: 0,
  buffers: 0,
  mostThreads: 0,
});

/**
 * A back end other than the CPU. It prints a program's stages from their IR, and runs them in order on each sequence of
 * each subject. The arrays of `DeviceWork` hold one subject after another, and results are laid out as program.ts says.
 * How many sequences, steps or subjects run at once is its own choice, and must not change a result.
 * It throws `DeviceLost` for a fault that the CPU can make good.
 */
export interface Accelerator {
  readonly traffic: Traffic;
  /** How many words of inputs and results to give it at a time. */
  readonly chunkWords: number;
  /** Fills the batch's results. The next call of a pass may start before this one has ended. */
  run(work: DeviceWork): Promise<void>;
  /** Lets this many other threads use the device. Absent where they cannot. */
  relayFor?(threads: number): Relay;
  close(): void;
}

/** The device cannot go on, but the CPU can take over. */
export class DeviceLost extends DeviceError {}

/** `open` loads the back end's code, which is large. */
export type WebGlSearch =
  | { readonly renderer: string; open(warn: (message: string) => void): Promise<Accelerator> }
  | { readonly renderer?: undefined; readonly advice: string };
