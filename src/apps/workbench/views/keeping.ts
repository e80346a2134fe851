/** The controls of what this browser keeps. */
import { counted } from '../../../text/wording.js';
import type { State } from '../state/state.js';
import type { Store } from '../state/store.js';
import type { Keeper } from '../storage/keeper.js';
import { confirmThen } from './confirm.js';
import { byId, showText } from './dom.js';

function statusOf(keeps: boolean, storage: State['storage']): string {
  if (typeof storage === 'object') return '';
  if (storage === 'busy') return keeps ? 'Saving…' : 'Erasing…';
  if (storage === 'forgotten') return 'All is forgotten.';
  return keeps ? 'Saved, with the data.' : 'Nothing is stored.';
}

export function showKeeping(store: Store, keeper: Keeper): void {
  const box = byId<HTMLInputElement>('keep');
  box.onchange = () => keeper.setKeeping(box.checked);
  byId('forget').onclick = () =>
    confirmThen(
      `Forget the data, the model and ${counted(store.state.runs.length, 'run')}? They are erased from this browser and from every open tab of the workbench. Files on your disk stay.`,
      'Forget everything',
      () => keeper.forget(),
    );
  store.watch(
    ({ keeps, storage }) => [keeps, storage],
    (keeps, storage) => {
      box.checked = keeps;
      byId('storage').textContent = statusOf(keeps, storage);
      const lead = keeps ? 'Your work is not being kept' : 'What was stored may not have been erased';
      showText('storage-error', typeof storage === 'object' ? `${lead}: ${storage.message}` : undefined);
    },
  );
  addEventListener('beforeunload', (event) => {
    const { job, keeps, storage, runs, inputs } = store.state;
    const isUnsaved = (!keeps || typeof storage === 'object') && (runs.length > 0 || inputs.model.isEdited);
    if (job || isUnsaved || storage === 'busy') event.preventDefault();
  });
}
