/** Keeps the browser's storage in step with the state, or empty, and tells the workbench's other tabs. */
import { abandonReading } from '../actions/files.js';
import { cancelRun } from '../actions/running.js';
import { setRuns } from '../actions/runs.js';
import { EMPTY, NO_WORK, type Work } from '../state/state.js';
import type { Store } from '../state/store.js';
import { faultOf, type Fault } from '../tasks/fault.js';
import { eraseWork, FORMAT, loadWork, saveWork } from './database.js';

/** Of the channel between tabs, and of the one entry in localStorage, which says that nothing else may be kept. */
const NAME = 'fsaem-workbench';
const KEEP_NOTHING = JSON.stringify({ format: FORMAT, keeps: false });

type Notice = 'runs' | 'forget' | 'keep' | 'keep nothing';

const PARTS = ['inputs', 'kind', 'drafts', 'runs', 'shown', 'compared'] as const satisfies (keyof Work)[];

function storageFault(error: unknown): Fault {
  const causes: Readonly<Record<string, string>> = {
    VersionError: 'a later release of the workbench has kept its work here. Open that one, or forget everything',
    QuotaExceededError: 'this browser has no room left. Delete some runs',
  };
  return { message: causes[(error as Error | null)?.name ?? ''] ?? faultOf(error).message };
}

export class Keeper {
  /** What the storage is known to hold. */
  private saved: Work = NO_WORK;
  private queue: Promise<void> = Promise.resolve();
  private waiting = 0;
  private timesForgotten = 0;
  private readonly tabs = new BroadcastChannel(NAME);

  constructor(private readonly store: Store) {}

  /** Brings back what was kept, and from then on keeps each change. */
  async start(): Promise<void> {
    const { store } = this;
    this.tabs.onmessage = ({ data }: MessageEvent<Notice>) => this.hear(data);
    await this.enqueue(async () => {
      store.update({ keeps: localStorage.getItem(NAME) === null });
      // The tab may have been closed before an erasing was done.
      if (!store.state.keeps) return this.erase();
      const work = await loadWork();
      if (!work || this.timesForgotten > 0) return;
      store.update((this.saved = work));
      setRuns(store, work.runs);
    });
    store.watch(
      (state) => [state.keeps, ...PARTS.map((part) => state[part])],
      () => void (this.isBehind() && this.enqueue(() => this.save())),
    );
  }

  /** With `keeps` false, erases what is stored. The tab holds on to its work until it is closed. */
  setKeeping(keeps: boolean): void {
    this.announce(keeps ? 'keep' : 'keep nothing');
  }

  /** Empties the storage and every tab of the workbench. */
  forget(): void {
    this.announce('forget');
  }

  private announce(notice: Notice): void {
    this.tabs.postMessage(notice);
    this.hear(notice);
  }

  /** Each tab erases for itself, so that a write which it had under way does not outlast the erasing. */
  private hear(notice: Notice): void {
    const { store, timesForgotten } = this;
    if (notice === 'runs') return void this.enqueue(() => this.fetchRuns(timesForgotten));
    if (notice === 'forget') {
      cancelRun(store);
      abandonReading();
      store.update(EMPTY);
      this.saved = NO_WORK;
      this.timesForgotten++;
      return void this.enqueue(() => this.erase(), 'forgotten');
    }
    store.update({ keeps: notice === 'keep' });
    void this.enqueue(async () => {
      if (notice === 'keep') {
        localStorage.removeItem(NAME);
        return this.save();
      }
      localStorage.setItem(NAME, KEEP_NOTHING);
      return this.erase();
    });
  }

  private isBehind(): boolean {
    const { state } = this.store;
    return state.keeps && PARTS.some((part) => state[part] !== this.saved[part]);
  }

  private async erase(): Promise<void> {
    await eraseWork();
    this.saved = NO_WORK;
  }

  private async save(): Promise<void> {
    if (!this.isBehind()) return;
    const [work, before] = [this.store.state, this.saved];
    await saveWork(work, before);
    this.saved = work;
    if (work.runs !== before.runs) this.tabs.postMessage('runs' satisfies Notice);
  }

  /** Takes the stored runs, with this tab's own unsaved changes laid over them. */
  private async fetchRuns(timesForgotten: number): Promise<void> {
    if (!this.store.state.keeps) return;
    const stored = (await loadWork())?.runs ?? [];
    const [{ runs, keeps }, before] = [this.store.state, this.saved.runs];
    if (!keeps || this.timesForgotten > timesForgotten) return;
    const changed = runs.filter((run) => !before.includes(run));
    const touched = new Set([...changed, ...before.filter((run) => !runs.includes(run))].map(({ id }) => id));
    const merged = [...stored.filter(({ id }) => !touched.has(id)), ...changed].sort((a, b) => a.time - b.time);
    this.saved = { ...this.saved, runs: stored };
    setRuns(this.store, touched.size > 0 ? merged : stored);
  }

  /** Tasks run one at a time and in order, and the last one's end is what the page shows. */
  private enqueue(task: () => Promise<void>, ending: 'idle' | 'forgotten' = 'idle'): Promise<void> {
    this.waiting++;
    if (typeof this.store.state.storage === 'string') this.store.update({ storage: 'busy' });
    return (this.queue = this.queue
      .then(task)
      .then(() => ending, storageFault)
      .then((storage) => void (--this.waiting === 0 && this.store.update({ storage }))));
  }
}
