/** The run or the comparison that is shown. */
import { jsonText } from '../../cli/file-text.js';
import { adoptModel, changeRun, returnTo } from '../actions/runs.js';
import { tickedRuns } from '../state/comparison.js';
import { differences } from '../state/inputs.js';
import { fitOf, NOUNS, type Run } from '../state/runs.js';
import { COMPARISON, shownRun } from '../state/state.js';
import type { Store } from '../state/store.js';
import { comparisonView } from './comparison.js';
import { button, byId, download, element, redraw, timeText, type Child } from './dom.js';
import { dataText, outcomeView } from './outcomes.js';
import { drawPaths } from './paths.js';

const LIST = new Intl.ListFormat('en-GB');

function downloads(run: Run): HTMLElement {
  const { number, inputs, outcome } = run;
  const link = (name: string, content: () => string | ArrayBuffer, id: string): HTMLElement =>
    button(name, () => download(`run${number}-${name}`, content()), { id, className: 'link' });
  return element(
    'p',
    'note downloads',
    'Download:',
    link('result.json', () => jsonText(outcome.result), 'save-result'),
    ...Object.entries(outcome.tables).map(([name, text]) => link(name, () => text, `save-${name.replace('.csv', '')}`)),
    link(inputs.model.name, () => fitOf(run)?.text ?? inputs.model.text, 'save-run-model'),
    link(inputs.data!.name, () => inputs.data!.bytes, 'save-run-data'),
  );
}

function runView(store: Store, run: Run): Child[] {
  const { inputs, outcome, settings, time } = run;
  const facts = [
    `${outcome.kind === 'explore' ? '' : `${inputs.model.name} on `}${inputs.data!.name}, ${timeText(time)}.`,
    outcome.summary && dataText(outcome.summary),
    ...settings.map((setting) => `${setting}.`),
  ];
  return [
    element('p', 'note', facts.filter(Boolean).join(' ')),
    ...outcomeView(outcome),
    outcome.kind === 'search' && button('Edit the final model', () => adoptModel(store, run), { id: 'adopt' }),
    downloads(run),
  ];
}

export function showResult(store: Store): void {
  const note = byId<HTMLInputElement>('note');
  note.oninput = () => changeRun(store, store.state.shown!, () => ({ note: note.value }));
  byId('return').onclick = () => {
    returnTo(store, shownRun(store.state)!);
    byId('result-section').focus({ preventScroll: true });
  };

  store.watch(
    (state) => [shownRun(state), state.shown === COMPARISON && state.runs, state.compared],
    (run, runs, compared) => {
      byId('result-section').hidden = !run && !runs;
      byId('result-title').textContent = run ? `Run ${run.number}: ${NOUNS[run.outcome.kind]}` : 'Comparison';
      note.hidden = !run;
      if (note.value !== (run?.note ?? '')) note.value = run?.note ?? '';
      redraw(byId('result'), ...(run ? runView(store, run) : runs ? comparisonView(tickedRuns(runs, compared)) : []));
    },
  );
  store.watch(
    (state) => [shownRun(state), state.inputs],
    (run, inputs) => {
      const changed = run ? differences(run.inputs, inputs, run.outcome.kind) : [];
      const verb = String(changed) === 'model' ? 'has' : 'have';
      byId('stale').hidden = changed.length === 0;
      byId('stale-text').textContent = `The ${LIST.format(changed)} ${verb} changed since this run.`;
    },
  );
  store.watch(
    (state) => [shownRun(state)?.paths],
    (paths) => drawPaths(byId('paths'), paths),
  );
}
