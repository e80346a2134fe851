/** The guide beside the editor. */
import { GUIDE } from '../guide.js';
import type { Store } from '../state/store.js';
import { button, byId, element } from './dom.js';

export function showGuide(store: Store, addLines: (lines: string) => void): void {
  const topics = GUIDE.map(({ title, entries }, k) =>
    element(
      'details',
      { name: 'guide', open: k === 0 },
      element('summary', '', title),
      ...entries.flatMap(([code, meaning]) => [
        button(code, () => addLines(code), { className: 'code' }),
        element('p', '', meaning),
      ]),
    ),
  );
  byId('guide').append(...topics);
  byId('guide-toggle').onclick = () => store.update({ showsGuide: !store.state.showsGuide });
  store.watch(
    ({ showsGuide }) => [showsGuide],
    (showsGuide) => {
      byId('guide').hidden = !showsGuide;
      byId('guide-toggle').ariaExpanded = String(showsGuide);
      byId('guide-toggle').textContent = showsGuide ? 'Hide guide' : 'Show guide';
    },
  );
}
