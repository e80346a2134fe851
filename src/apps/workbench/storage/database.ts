/** The work as IndexedDB holds it: the runs, each data file once, and one record for the rest. */
import type { DataFile, Inputs } from '../state/inputs.js';
import type { Run } from '../state/runs.js';
import { NO_WORK, type Draft, type Work } from '../state/state.js';

const NAME = 'fsaem-workbench';
/** The database's version. A browser refuses to open one of a later format, so that is never misread or overwritten. */
export const FORMAT = 1;
const STORES = ['runs', 'files', 'desk'];
const DESK = 'desk';

/** A holder of inputs, with the ID of its data in place of the bytes. */
type Stored<Holder> = Omit<Holder, 'inputs'> & { readonly inputs: Omit<Inputs, 'data'>; readonly dataId?: string };
type Desk = Stored<Omit<Work, 'runs' | 'drafts'>> & { readonly drafts: readonly Stored<Draft>[] };

function stored<Holder extends { inputs: Inputs }>({ inputs: { data, ...inputs }, ...rest }: Holder): Stored<Holder> {
  return { ...rest, inputs, dataId: data?.id };
}

const settled = <T>(request: IDBRequest<T>): Promise<T> =>
  new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });

/** All of it happens or none. The connection does not stay open, where it would hold up another tab's erasing. */
async function transact<T>(
  mode: IDBTransactionMode,
  use: (runs: IDBObjectStore, files: IDBObjectStore, desk: IDBObjectStore) => Promise<T>,
): Promise<T> {
  const opening = indexedDB.open(NAME, FORMAT);
  opening.onupgradeneeded = () => {
    opening.result.createObjectStore('runs', { keyPath: 'id' }).createIndex('dataId', 'dataId');
    opening.result.createObjectStore('files', { keyPath: 'id' });
    opening.result.createObjectStore('desk');
  };
  const database = await settled(opening);
  try {
    const transaction = database.transaction(STORES, mode);
    const ended = new Promise((resolve, reject) => {
      transaction.oncomplete = resolve;
      transaction.onabort = () => reject(transaction.error);
    });
    const [runs, files, desk] = STORES.map((name) => transaction.objectStore(name));
    return (await Promise.all([use(runs, files, desk), ended]))[0];
  } finally {
    database.close();
  }
}

/** Undefined if nothing has been kept. */
export const loadWork = (): Promise<Work | undefined> =>
  transact('readonly', async (runStore, fileStore, deskStore) => {
    const [runs, files, desk] = await Promise.all([
      settled<Stored<Run>[]>(runStore.getAll()),
      settled<DataFile[]>(fileStore.getAll()),
      settled<Desk | undefined>(deskStore.get(DESK)),
    ]);
    const restored = <Holder>({ dataId, inputs, ...rest }: Stored<Holder>): Holder =>
      ({ ...rest, inputs: { ...inputs, data: files.find(({ id }) => id === dataId) } }) as Holder;
    return (
      desk && {
        ...restored<Omit<Work, 'runs' | 'drafts'>>(desk),
        drafts: desk.drafts.map(restored<Draft>),
        runs: runs.map(restored<Run>).sort((a, b) => a.time - b.time),
      }
    );
  });

/** Writes only the runs that differ from `before`, so that those of another tab stay. */
export const saveWork = (work: Work, before: Work = NO_WORK): Promise<void> =>
  transact('readwrite', async (runStore, fileStore, deskStore) => {
    const { runs, drafts, inputs, kind, shown, compared } = work;
    const changed = runs.filter((run) => !before.runs.includes(run));
    for (const run of changed) runStore.put(stored(run));
    for (const { id } of before.runs) if (!runs.some((run) => run.id === id)) runStore.delete(id);
    deskStore.put({ ...stored({ inputs, kind, shown, compared }), drafts: drafts.map(stored) } satisfies Desk, DESK);

    const inUse = new Map(
      [work, ...drafts, ...changed].flatMap(({ inputs: { data } }) => (data ? [[data.id, data]] : [])),
    );
    const present = (await settled(fileStore.getAllKeys())) as string[];
    for (const data of inUse.values()) if (!present.includes(data.id)) fileStore.put(data);
    // A data file goes with the last thing that used it.
    for (const id of present)
      if (!inUse.has(id) && (await settled(runStore.index('dataId').count(id))) === 0) fileStore.delete(id);
  });

export async function eraseWork(): Promise<void> {
  await settled(indexedDB.deleteDatabase(NAME));
}
