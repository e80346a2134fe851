/** Where inputs come from: the examples, the user's files, and drafts that were set aside. */
import { discardDraft, restoreDraft } from '../actions/editing.js';
import { openExample, openFiles } from '../actions/files.js';
import type { Draft } from '../state/state.js';
import type { Store } from '../state/store.js';
import { confirmThen } from './confirm.js';
import { button, byId, element, redraw, showText, timeText } from './dom.js';
import { acceptDrops } from './drops.js';

/** The names of the examples, which the build fills in. */
declare const EXAMPLES: readonly string[];

function draftLine(store: Store, draft: Draft): HTMLElement {
  const { model, data } = draft.inputs;
  const what = `${model.name}${model.isEdited ? ' as you edited it' : ''}${data ? `, with ${data.name}` : ''}`;
  const discard = (): void => confirmThen(`Discard ${what}?`, 'Discard', () => discardDraft(store, draft));
  return element(
    'li',
    'warning offer',
    element('span', '', `Set aside on ${timeText(draft.time)}: ${what}.`),
    button('Bring back', () => restoreDraft(store, draft), { className: 'restore' }),
    button('Discard', discard, { className: 'discard' }),
  );
}

export function showSources(store: Store): void {
  const [menu, input] = [byId<HTMLSelectElement>('example'), byId<HTMLInputElement>('file')];
  menu.append(...EXAMPLES.map((name) => new Option(name)));
  menu.onchange = () => openExample(store, menu.value);
  byId('choose').onclick = () => input.click();
  input.onchange = () => {
    if (input.files!.length > 0) void openFiles(store, [...input.files!]);
    // Otherwise the same file, once edited, could not be chosen again.
    input.value = '';
  };
  acceptDrops(window, (files) => openFiles(store, files));

  store.watch(
    ({ inputs, openFault }) => [inputs.example, openFault],
    (example, fault) => {
      menu.value = example ?? '';
      showText('open-error', fault?.message);
    },
  );
  store.watch(
    ({ drafts }) => [drafts],
    (drafts) => redraw(byId('drafts'), ...drafts.toReversed().map((draft) => draftLine(store, draft))),
  );
}
