export interface Thread {
  send(message: unknown): void;
  /** A thread may run on for a while. If so, this gives a promise of its end. */
  stop(): Promise<unknown> | void;
}

interface FoundGpu {
  readonly adapter: GPUAdapter;
  /** The names of the GPUs that there are to choose from. Only in Node. */
  readonly listGpus?: () => Promise<string[]>;
  /** With a software adapter: why the machine's own GPU was not taken. */
  readonly unusedGpu?: string;
}

interface NoGpu {
  readonly adapter?: undefined;
  readonly advice: string;
  /** The user has named a GPU, or the job holds one, so going without is worth a warning. */
  readonly wasExpected?: boolean;
}

export type GpuSearch = FoundGpu | NoGpu;

/** What the core needs of Node or of a browser. */
export interface Platform {
  readonly cores: number;
  readonly processor: string;
  /** Bytes of memory that a run may still take, if that can be known. */
  availableMemory(): number | undefined;
  /** The most threads that there is room for, whatever is asked. */
  readonly mostThreads?: number;
  /** Starts a thread that helps with passes. Absent where threads cannot share memory. */
  readonly startThread?: (onMessage: (message: unknown) => void, onCrash: (reason: string) => void) => Thread;
  /** Starts a thread that fits whole batches of replicates. Only in Node. */
  readonly startReplicateWorker?: (
    input: unknown,
    onMessage: (message: unknown) => void,
    onCrash: (error: Error) => void,
  ) => Thread;
  findGpu(acceptsSoftware: boolean): Promise<GpuSearch>;
  /** Lets waiting events, such as a signal or a click, be handled. */
  yieldToEvents(): Promise<void>;
  /** Says that this thread has nothing to do until a GPU has done `work`. Absent where such a wait costs nothing. */
  readonly restUntil?: (work: Promise<unknown>) => void;
}
