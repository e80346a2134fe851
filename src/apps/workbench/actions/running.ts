/** Starts a run, follows it, and adds it to the list. Nothing that was there is touched until it has a result. */
import { optionsInForce } from '../state/choices.js';
import { NOUNS, type Run } from '../state/runs.js';
import { OptionError, settingsOf } from '../state/settings.js';
import { currentInspection, newId, type Ending, type Job, type State } from '../state/state.js';
import type { Store } from '../state/store.js';
import { ask } from '../tasks/ask.js';
import { faultOf } from '../tasks/fault.js';
import type { News, Report } from '../tasks/messages.js';
import { checkModelNow } from './checking.js';
import { hasChangedOnDisk } from './files.js';
import { changeRun } from './runs.js';

type Verdict = Omit<Ending, 'inputs' | 'kind'>;

export const canRun = (state: State): boolean =>
  !state.job && state.inputs.data !== undefined && !currentInspection(state)?.fault;

export const cancelRun = (store: Store): void => store.state.job?.control.abort();

const withReport = ({ outcome }: Run, { html, warnings }: Report): Partial<Run> => ({
  report: html,
  ...(outcome.kind === 'fit' && warnings && { outcome: { ...outcome, result: { ...outcome.result, warnings } } }),
});

/** `start` is the state when the button was pressed. The user may go on editing meanwhile. */
async function attempt(store: Store, start: State, signal: AbortSignal): Promise<Verdict> {
  const { inputs, kind, checked } = start;
  const needsModel = kind !== 'explore' || inputs.options.observed === undefined;
  if (needsModel && checked.fault) return { status: 'The model has an error, which is marked in the editor.' };
  if (needsModel && !checked.model) return { status: 'There is no model yet. Write one, or pick an example.' };
  const request = {
    kind,
    data: inputs.data!,
    model: needsModel ? checked.model : undefined,
    settings: settingsOf(start),
  };
  if (await hasChangedOnDisk(start)) {
    const message = `${request.data.name} has been changed or moved since it was opened. Drop it again.`;
    return { status: 'Nothing was run.', fault: { message }, isOutOfDate: true };
  }

  const id = newId();
  const follow = (change: Partial<Job>): void => store.update({ job: { ...store.state.job!, ...change } });
  const onNews = (news: News): void => {
    if (news.kind === 'progress') return follow({ progress: news.progress, paths: news.paths });
    const { runs } = store.state;
    const run: Run = {
      id,
      number: Math.max(0, ...runs.map(({ number }) => number)) + 1,
      note: '',
      time: Date.now(),
      inputs,
      settings: optionsInForce(start).map(({ text }) => text),
      outcome: news.outcome,
      paths: news.paths,
    };
    store.update({ runs: [...runs, run], shown: id });
    follow({ runId: id, paths: undefined });
  };
  const report = await ask(request, signal, onNews);
  changeRun(store, id, (run) => withReport(run, report));
  return { status: 'Done.' };
}

function verdictOf(error: unknown, { kind, control, runId }: Job): Verdict {
  if (control.signal.aborted) return { status: runId ? 'Cancelled before the report was drawn.' : 'Cancelled.' };
  if (error instanceof OptionError)
    return { status: 'Nothing was run.', fault: faultOf(error), field: error.field.name };
  return { status: runId ? 'The report could not be drawn.' : `The ${NOUNS[kind]} failed.`, fault: faultOf(error) };
}

export async function startRun(store: Store): Promise<void> {
  if (!canRun(store.state)) return;
  checkModelNow(store);
  const [start, control] = [store.state, new AbortController()];
  const { kind, inputs } = start;
  store.update({ job: { kind, control }, ending: undefined });
  const isCurrent = (): boolean => store.state.job?.control === control;
  const verdict = await attempt(store, start, control.signal).catch(
    (error) => isCurrent() && verdictOf(error, store.state.job!),
  );
  if (!verdict || !isCurrent()) return;
  // A run that ends after further edits must still say how, so its ending is tied to the inputs as they are now.
  const now = store.state;
  const fault = verdict.fault && now.inputs.model !== inputs.model ? { message: verdict.fault.message } : verdict.fault;
  store.update({ job: undefined, ending: { ...verdict, fault, inputs: now.inputs, kind: now.kind } });
}

/** Runs on the data as they were when they were opened. */
export function runOnCopy(store: Store): Promise<void> {
  store.update({ origin: undefined });
  return startRun(store);
}
