/** The report of what is shown, in a frame that may run no script. */
import { comparePage } from '../../../report/compare.js';
import { openFiles } from '../actions/files.js';
import { comparisonOf, tickedRuns } from '../state/comparison.js';
import { COMPARISON, shownRun } from '../state/state.js';
import type { Store } from '../state/store.js';
import { byId, element, redraw } from './dom.js';
import { acceptDrops } from './drops.js';

/** A new frame each time, since a new address in an old one would leave the old report in the tab's history. */
function frameOf(store: Store, src: string): HTMLIFrameElement {
  const frame = element('iframe', { id: 'report', title: 'The report', src });
  frame.sandbox.add('allow-same-origin');
  frame.onload = () => acceptDrops(frame.contentWindow!, (files) => openFiles(store, files));
  return frame;
}

export function showReport(store: Store): void {
  const [open, save] = [byId<HTMLAnchorElement>('open-report'), byId<HTMLAnchorElement>('save-report')];
  store.watch(
    (state) => [
      shownRun(state)?.report,
      shownRun(state)?.number,
      state.shown === COMPARISON && state.runs,
      state.shown === COMPARISON && state.compared,
    ],
    (report, number, runs, compared) => {
      const html = runs && compared ? comparePage(comparisonOf(tickedRuns(runs, compared))) : report;
      URL.revokeObjectURL(open.href);
      open.href = save.href = html ? URL.createObjectURL(new Blob([html], { type: 'text/html;charset=utf-8' })) : '';
      save.download = number ? `run${number}-report.html` : 'comparison.html';
      byId('report-title').textContent = number ? `Report of run ${number}` : 'Report of the comparison';
      byId('report-section').hidden = byId('to-report').hidden = !html;
      redraw(byId('report-frame'), html && frameOf(store, open.href));
    },
  );
}
