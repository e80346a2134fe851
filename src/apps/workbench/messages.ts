/** What the page and its worker say to each other. */
import type { DataSummary, DevicesResult, FitOptions, FitResult, Model, Place, Progress } from '../../index.js';

export type Settings = Omit<FitOptions, 'signal' | 'onData' | 'onProgress'>;

export type PageRequest =
  | { readonly kind: 'devices' }
  | { readonly kind: 'preview'; readonly file: File; readonly model?: Model }
  | { readonly kind: 'fit'; readonly file: File; readonly model: Model; readonly settings: Settings };

export interface Preview {
  readonly rowCount: number;
  readonly notes: readonly string[];
  /** The names of the columns, and then the first rows. */
  readonly cells: readonly (readonly string[])[];
}

export interface Answers {
  readonly devices: DevicesResult;
  readonly preview: Preview;
  /** The report, as HTML. */
  readonly fit: string;
}

export type WorkerReply =
  | { readonly kind: 'progress'; readonly steps: readonly Progress[] }
  | { readonly kind: 'fitted'; readonly result: FitResult; readonly summary: DataSummary };

/** An `InputError` would lose its fields on the way. */
export interface Fault {
  readonly message: string;
  readonly input?: { readonly reason: string; readonly place?: Place; readonly hint?: string };
}

export type Reply =
  | WorkerReply
  | { readonly kind: 'answer'; readonly answer: Answers[keyof Answers] }
  | { readonly kind: 'fault'; readonly fault: Fault };
