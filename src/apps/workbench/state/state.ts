/** All that the page knows. Nothing in it is changed in place, so a part is the same as long as it is the same object. */
import type { Device, Model, Progress } from '../../../index.js';
import type { Fault } from '../tasks/fault.js';
import type { Needs, Paths, Preview } from '../tasks/messages.js';
import type { FieldName } from './fields.js';
import { NO_INPUTS, type Inputs } from './inputs.js';
import type { Kind, Run } from './runs.js';

/** Inputs that something else replaced before any run had them. */
export interface Draft {
  readonly id: string;
  readonly time: number;
  readonly inputs: Inputs;
}

/** The part of the state that outlasts a reload. */
export interface Work {
  readonly inputs: Inputs;
  readonly kind: Kind;
  readonly drafts: readonly Draft[];
  /** The oldest first. */
  readonly runs: readonly Run[];
  /** The ID of the run whose result is shown, or `COMPARISON`. */
  readonly shown?: string;
  /** The IDs of the runs to compare, in the order in which they were ticked. */
  readonly compared: readonly string[];
}

export const COMPARISON = 'comparison';

/** What was found of a model's text. */
export interface Checked {
  readonly text: string;
  readonly fault?: Fault;
  /** This and the rest are of the last text that was a model, so that menus hold still while a line is half typed. */
  readonly model?: Model;
  readonly needs?: Needs;
  /** Those that a covariate may act on. */
  readonly parameters: readonly string[];
}

/** What was found of a data file: its first rows, or why it cannot be read. */
export interface Inspected {
  readonly dataId: string;
  readonly preview?: Preview;
  readonly fault?: Fault;
}

export interface Job {
  readonly kind: Kind;
  readonly control: AbortController;
  readonly progress?: Progress;
  readonly paths?: Paths;
  /** The run that it has become, while its report is drawn. */
  readonly runId?: string;
}

/** How the last attempt at a run ended. It is shown only while the inputs are the ones that it was made with. */
export interface Ending {
  readonly inputs: Inputs;
  readonly kind: Kind;
  readonly status: string;
  readonly fault?: Fault;
  /** The option that is to blame. */
  readonly field?: FieldName;
  /** The data file on disk is no longer the one that was opened. */
  readonly isOutOfDate?: boolean;
}

export interface State extends Work {
  readonly checked: Checked;
  readonly inspected?: Inspected;
  /** The file that the data were copied from, if that was in this visit to the page. */
  readonly origin?: { readonly dataId: string; readonly file: File };
  /** Why the last files or example could not be opened. */
  readonly openFault?: Fault;
  readonly job?: Job;
  readonly ending?: Ending;
  readonly devices: readonly Device[];
  readonly deviceFault?: Fault;
  readonly showsGuide: boolean;
  /** Whether the user wants the work kept in this browser. */
  readonly keeps: boolean;
  readonly storage: 'idle' | 'busy' | 'forgotten' | Fault;
}

export const NO_WORK: Work = { inputs: NO_INPUTS, kind: 'fit', drafts: [], runs: [], shown: undefined, compared: [] };

/** Every part that may hold something of the user's. */
export const EMPTY = {
  ...NO_WORK,
  checked: { text: '', parameters: [] },
  inspected: undefined,
  origin: undefined,
  openFault: undefined,
  job: undefined,
  ending: undefined,
} as const satisfies Partial<State>;

export const initialState = (): State => ({ ...EMPTY, devices: [], showsGuide: true, keeps: true, storage: 'busy' });

export const shownRun = ({ runs, shown }: State): Run | undefined => runs.find(({ id }) => id === shown);

export const currentEnding = ({ ending, inputs, kind }: State): Ending | undefined =>
  ending?.inputs === inputs && ending.kind === kind ? ending : undefined;

export const currentInspection = ({ inspected, inputs }: State): Inspected | undefined =>
  inspected?.dataId === inputs.data?.id ? inspected : undefined;

/** Unlike `randomUUID`, this needs no secure context. */
export const newId = (): string => crypto.getRandomValues(new BigUint64Array(1))[0].toString(36);
