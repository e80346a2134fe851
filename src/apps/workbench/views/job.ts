/** The buttons that start and cancel a run, its progress, and how it ended. */
import { cancelRun, canRun, runOnCopy, startRun } from '../actions/running.js';
import type { Kind } from '../state/runs.js';
import { currentEnding, type Job } from '../state/state.js';
import type { Store } from '../state/store.js';
import { byId, showText } from './dom.js';
import { drawPaths } from './paths.js';

const VERBS: Readonly<Record<Kind, readonly [start: string, running: string]>> = {
  explore: ['Explore', 'Exploring'],
  fit: ['Fit', 'Fitting'],
  bootstrap: ['Run bootstrap', 'Bootstrapping'],
  search: ['Run search', 'Searching'],
  study: ['Run study', 'Simulating and fitting'],
};

function statusOf({ kind, progress, runId }: Job): string {
  if (runId) return 'Drawing the report…';
  if (!progress) return kind === 'bootstrap' ? 'Fitting the data themselves…' : 'Starting…';
  const { phase, iteration } = progress;
  return `${VERBS[kind][1]}: ${kind === 'fit' && iteration ? `iteration ${iteration} (${phase})` : phase}.`;
}

export function showJob(store: Store): void {
  const [start, cancel] = [byId<HTMLButtonElement>('fit'), byId<HTMLButtonElement>('cancel')];
  const bar = byId<HTMLProgressElement>('progress');
  byId('settings').onsubmit = (event) => {
    event.preventDefault();
    void startRun(store);
  };
  // These two are never `disabled`, which would drop the keyboard's focus each time that one is pressed.
  cancel.onclick = () => cancelRun(store);
  byId('use-copy').onclick = () => {
    start.focus();
    void runOnCopy(store);
  };

  store.watch(
    (state) => [state.kind, canRun(state), state.job, currentEnding(state)],
    (kind, isReady, job, ending) => {
      start.textContent = VERBS[kind][0];
      start.ariaDisabled = String(!isReady);
      cancel.ariaDisabled = String(!job);
      bar.hidden = !job;
      if (job?.progress && !job.runId) bar.value = job.progress.fraction;
      else bar.removeAttribute('value');
      // A screen reader is told how a run ends, and not of each iteration.
      byId('status').ariaBusy = String(!!job?.progress);
      byId('status').textContent = job ? statusOf(job) : (ending?.status ?? '');
      showText('fit-error', ending?.fault?.message);
      byId('use-copy').hidden = !ending?.isOutOfDate;
    },
  );
  store.watch(
    ({ job }) => [job?.paths],
    (paths) => drawPaths(byId('live-paths'), paths),
  );
}
