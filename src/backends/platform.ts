import type { Accelerator } from './accelerator.js';
import type { Report, Shift } from './cpu/shift.js';

export interface Thread {
  send(shift: Shift): void;
  stop(): void;
}

export type GpuSearch = { readonly adapter: GPUAdapter } | { readonly adapter?: undefined; readonly advice: string };

/** `open` loads the back end's code, which is large. */
export type WebGlSearch =
  | { readonly renderer: string; open(warn: (message: string) => void): Promise<Accelerator> }
  | { readonly renderer?: undefined; readonly advice: string };

/** What the core needs of Node or of a browser. */
export interface Platform {
  readonly cores: number;
  readonly processor: string;
  /** Bytes of memory that a run may still take, if that can be known. */
  availableMemory(): number | undefined;
  /** Absent where threads cannot share memory. */
  readonly startThread?: (onReport: (report: Report) => void) => Thread;
  /** Starts a thread of src/study/crew.ts, and returns the way to stop it. Only in Node. */
  readonly startMember?: (
    commission: unknown,
    onNews: (news: unknown) => void,
    onCrash: (error: Error) => void,
  ) => () => void;
  findGpu(acceptsSoftware: boolean): Promise<GpuSearch>;
  /** Only in a browser. */
  readonly findWebGl?: () => WebGlSearch;
  /** Lets waiting events run. */
  breathe(): Promise<void>;
}
