/** Opens the user's files and the examples. */
import { legacyHookDecode } from '@exodus/bytes/encoding-lite.js';
import { MODEL_LIMITS } from '../../../frontends/limits.js';
import { isStream } from '../../../frontends/nonmem/records/split.js';
import { listed } from '../../../text/wording.js';
import type { DataFile, ModelText } from '../state/inputs.js';
import { newId, type State } from '../state/state.js';
import type { Store } from '../state/store.js';
import { faultOf } from '../tasks/fault.js';
import { openParts, replaceInputs } from './editing.js';

const MODEL_ENDING = /\.(model|mod|ctl|ctrl|nmctl)$/i;
/** The start of a statement, which no row of a table looks like. */
const STATEMENT = /^[ \t]*(individual|population|observe)[ \t]+[\p{L}_][\p{L}\p{N}_.]*[ \t]*[~=]/mu;

/** The editor has one kind of line end. */
const textOf = (bytes: ArrayBuffer): string => legacyHookDecode(bytes).replace(/\r\n?/g, '\n');

function isModel(name: string, bytes: ArrayBuffer): boolean {
  const start = textOf(bytes.slice(0, MODEL_LIMITS.characters));
  return MODEL_ENDING.test(name) || isStream(start) || STATEMENT.test(start);
}

function areEqual(a: ArrayBuffer, b: ArrayBuffer): boolean {
  const others = new Uint8Array(b);
  return a.byteLength === b.byteLength && new Uint8Array(a).every((byte, k) => byte === others[k]);
}

export function dataFileOf(state: State, name: string, bytes: ArrayBuffer, isOwn: boolean): DataFile {
  const known = new Set([state, ...state.drafts, ...state.runs].map(({ inputs }) => inputs.data));
  return (
    [...known].find((data) => data?.name === name && areEqual(data.bytes, bytes)) ?? {
      id: newId(),
      name,
      bytes,
      isOwn,
    }
  );
}

async function readOwn(file: File): Promise<{ file: File; bytes: ArrayBuffer }> {
  const bytes = await file.arrayBuffer().catch(() => {
    throw new Error(`${file.name} could not be read. It may be a folder, or too large, or have just been moved.`);
  });
  return { file, bytes };
}

async function readExample(name: string): Promise<ArrayBuffer> {
  const response = await fetch(name).catch(() => undefined);
  if (!response?.ok) throw new Error(`${name} could not be loaded. Is the server still running?`);
  return response.arrayBuffer();
}

let latest: object | undefined;

/** Of two choices that overlap in time the later holds, however long each takes to read. */
async function whenRead<T>(store: Store, reading: Promise<T>, use: (read: T) => void): Promise<void> {
  const own = (latest = reading);
  try {
    const read = await reading;
    if (latest === own) use(read);
  } catch (error) {
    if (latest === own) store.update({ openFault: faultOf(error) });
  }
}

export const abandonReading = (): void => (latest = undefined);

/** A file is a model or data by what it holds, whatever its name. */
export const openFiles = (store: Store, files: readonly File[]): Promise<void> =>
  whenRead(store, Promise.all(files.map(readOwn)), (read) => {
    const models = read.filter(({ file, bytes }) => isModel(file.name, bytes));
    const tables = read.filter((own) => !models.includes(own));
    for (const [same, what] of [
      [models, 'models'],
      [tables, 'data'],
    ] as const)
      if (same.length > 1)
        throw new Error(
          `${listed(same.map(({ file }) => file.name))} are all ${what}. Give one model and one data file at most.`,
        );
    const model: ModelText | undefined = models[0] && { name: models[0].file.name, text: textOf(models[0].bytes) };
    const data = tables[0] && dataFileOf(store.state, tables[0].file.name, tables[0].bytes, true);
    openParts(store, { model, data });
    if (data) store.update({ origin: { dataId: data.id, file: tables[0].file }, ending: undefined });
  });

export const openExample = (store: Store, example: string): Promise<void> =>
  whenRead(store, Promise.all([readExample(`${example}.model`), readExample(`${example}.csv`)]), ([model, data]) => {
    // The back end suits the computer, and not the analysis.
    const { backend } = store.state.inputs.options;
    replaceInputs(store, {
      model: { name: `${example}.model`, text: textOf(model) },
      data: dataFileOf(store.state, `${example}.csv`, data, false),
      roles: {},
      options: backend ? { backend } : {},
      example,
    });
    store.update({ origin: undefined });
  });

/** A browser refuses to read a file that has changed since it was chosen, and tells of a change in no other way. */
export async function hasChangedOnDisk({ origin, inputs }: State): Promise<boolean> {
  if (!origin || origin.dataId !== inputs.data?.id) return false;
  return origin.file
    .slice(0, 1)
    .arrayBuffer()
    .then(
      () => false,
      () => true,
    );
}
