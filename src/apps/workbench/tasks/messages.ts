/** What the page and its worker say to each other. */
import type { Arrangement, Role } from '../../../data/types.js';
import type {
  BootstrapOptions,
  BootstrapResult,
  DataSummary,
  DevicesResult,
  ExploreOptions,
  ExploreResult,
  FitOptions,
  FitResult,
  Model,
  Progress,
  StudyOptions,
  StudyResult,
} from '../../../index.js';
import type { SearchOptions, SearchResult } from '../../../workflows/search/search.js';
import type { DataFile, Roles } from '../state/inputs.js';
import type { Kind } from '../state/runs.js';
import type { Fault } from './fault.js';

export type Settings = Omit<
  FitOptions & BootstrapOptions & StudyOptions & SearchOptions & ExploreOptions,
  'signal' | 'onData' | 'onProgress' | 'store'
>;

/** What a model in our own language asks of the columns. */
export type Needs = Pick<Arrangement, 'observed' | 'compartments' | 'needsTime'> & {
  readonly modelColumns: readonly string[];
};

export interface InspectRequest {
  readonly kind: 'inspect';
  readonly data: DataFile;
  readonly roles: Roles;
  readonly needs?: Needs;
  /** A control stream, which says how its data are read. */
  readonly stream?: Model;
}

export interface RunRequest {
  readonly kind: Kind;
  readonly data: DataFile;
  /** Only an exploration may go without. */
  readonly model?: Model;
  readonly settings: Settings;
}

export type PageRequest = { readonly kind: 'devices' } | InspectRequest | RunRequest;

export interface PreviewColumn {
  readonly name: string;
  readonly role?: Role;
  /** What the model does with it. */
  readonly use?: 'observed' | 'covariate';
}

export interface Preview {
  readonly rowCount: number;
  readonly notes: readonly string[];
  readonly columns: readonly PreviewColumn[];
  /** The first few. */
  readonly rows: readonly (readonly string[])[];
  /** A control stream has named the columns, so they take no roles from the page. */
  readonly isForStream: boolean;
  readonly roleFault?: Fault;
}

/** Each value of a fit by iteration, thinned to what a small plot can show. */
export type Paths = readonly Pick<Progress, 'iteration' | 'estimates' | 'logLikelihood'>[];

/** Among the tables of a search that filled in missing values, or left out their subjects. */
export const FINAL_DATA = 'final-data.csv';

export type Outcome = (
  | { readonly kind: 'explore'; readonly result: ExploreResult }
  | { readonly kind: 'fit'; readonly result: FitResult }
  | { readonly kind: 'bootstrap'; readonly result: BootstrapResult }
  | { readonly kind: 'search'; readonly result: SearchResult }
  | { readonly kind: 'study'; readonly result: StudyResult }
) & {
  readonly summary?: DataSummary;
  /** The text of CSV files, by name. */
  readonly tables: Readonly<Record<string, string>>;
};

export interface Report {
  readonly html: string;
  /** Of a fit: its warnings, with those that the diagnostics add. */
  readonly warnings?: readonly string[];
}

export type Answers = { readonly devices: DevicesResult; readonly inspect: Preview } & Readonly<Record<Kind, Report>>;

/** A run's result comes ahead of its report, so that it stands even if the report is cancelled. */
export type News =
  | { readonly kind: 'progress'; readonly progress: Progress; readonly paths?: Paths }
  | { readonly kind: 'outcome'; readonly outcome: Outcome; readonly paths?: Paths };

export type Reply =
  | News
  | { readonly kind: 'answer'; readonly answer: Answers[keyof Answers] }
  | { readonly kind: 'fault'; readonly fault: Fault };
