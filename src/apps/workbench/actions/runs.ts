/** What can be done with the list of runs. */
import { fitOf, type Run } from '../state/runs.js';
import { COMPARISON, type State } from '../state/state.js';
import type { Store } from '../state/store.js';
import { FINAL_DATA } from '../tasks/messages.js';
import { replaceInputs } from './editing.js';
import { dataFileOf } from './files.js';

export function changeRun(store: Store, id: string, change: (run: Run) => Partial<Run>): void {
  store.update({ runs: store.state.runs.map((run) => (run.id === id ? { ...run, ...change(run) } : run)) });
}

/** Takes another list of runs, and lets go of those that are not in it. */
export function setRuns(store: Store, runs: State['runs']): void {
  const exists = (id?: string): boolean => runs.some((run) => run.id === id);
  const [compared, { shown }] = [store.state.compared.filter(exists), store.state];
  const stands = shown === COMPARISON ? compared.length > 1 : exists(shown);
  store.update({ runs, compared, shown: stands ? shown : undefined });
}

export const deleteRun = (store: Store, { id }: Run): void =>
  setRuns(
    store,
    store.state.runs.filter((run) => run.id !== id),
  );

export function tickRun(store: Store, { id }: Run, isTicked: boolean): void {
  const { shown, compared: before } = store.state;
  const compared = [...before.filter((own) => own !== id), ...(isTicked ? [id] : [])];
  store.update({ compared, shown: compared.length > 1 ? COMPARISON : shown === COMPARISON ? compared[0] : shown });
}

export function returnTo(store: Store, run: Run): void {
  replaceInputs(store, run.inputs);
  store.update({ kind: run.outcome.kind, shown: run.id });
}

/** Takes up the model that a search has chosen, with the data that it was fitted to. */
export function adoptModel(store: Store, run: Run): void {
  const chosen = { name: run.inputs.model.name, text: fitOf(run)!.text, isEdited: true };
  const changed = run.outcome.tables[FINAL_DATA];
  const data = changed
    ? dataFileOf(store.state, FINAL_DATA, new TextEncoder().encode(changed).buffer, false)
    : run.inputs.data;
  replaceInputs(store, { ...run.inputs, model: chosen, data, example: undefined });
  store.update({ kind: 'fit', shown: run.id });
}
