import { byId } from './dom.js';

/** Asks before something that cannot be undone. Escape, and the button that has the focus, both say no. */
export function confirmThen(question: string, verb: string, act: () => void): void {
  const dialog = byId<HTMLDialogElement>('confirm');
  byId('question').textContent = question;
  byId('yes').textContent = verb;
  byId('yes').onclick = () => {
    dialog.close();
    act();
  };
  byId('no').onclick = () => dialog.close();
  dialog.showModal();
}
