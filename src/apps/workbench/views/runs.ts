/** The list of runs, the newest first. */
import { decimals } from '../../../report/numbers.js';
import { counted } from '../../../text/wording.js';
import { deleteRun, tickRun } from '../actions/runs.js';
import { fitOf, NOUNS, titleOf, type Run } from '../state/runs.js';
import { COMPARISON } from '../state/state.js';
import type { Store } from '../state/store.js';
import { confirmThen } from './confirm.js';
import { button, byId, element, redraw, row, type Child } from './dom.js';

/** What sets a run apart at a glance. */
function remarkOf(run: Run): string {
  const { outcome, inputs } = run;
  const [fit, filter] = [fitOf(run)?.result, String(inputs.options.filter ?? '').trim()];
  const parts = [
    NOUNS[outcome.kind],
    inputs.data!.name,
    filter && `where ${filter}`,
    (outcome.kind === 'bootstrap' || outcome.kind === 'study') &&
      `${outcome.result.converged} of ${outcome.result.replicates} converged`,
    fit && !fit.converged && (fit.evaluated ? 'only evaluated' : 'NOT CONVERGED'),
    outcome.result.warnings.length > 0 && counted(outcome.result.warnings.length, 'warning'),
  ];
  return parts.filter(Boolean).join(', ');
}

function cellsOf(store: Store, run: Run): Child[] {
  const [{ id, number }, { compared, shown }, fit] = [run, store.state, fitOf(run)?.result];
  const box = element('input', {
    type: 'checkbox',
    id: `tick-${id}`,
    checked: compared.includes(id),
    ariaLabel: `Compare run ${number}`,
  });
  box.onchange = () => tickRun(store, run, box.checked);
  const show = button(titleOf(run), () => store.update({ shown: id }), {
    id: `show-${id}`,
    className: 'link',
    ariaCurrent: String(id === shown),
  });
  const remove = (): void =>
    confirmThen(`Delete run ${number}, with its results?`, 'Delete', () => deleteRun(store, run));
  return [
    fit && box,
    element('div', '', show, ' ', element('span', 'note', remarkOf(run))),
    fit && String(Object.keys(fit.estimates).length),
    fit && decimals(-2 * fit.logLikelihood.value),
    fit && decimals(fit.bic),
    button('×', remove, { id: `delete-${id}`, className: 'icon', ariaLabel: `Delete run ${number}` }),
  ];
}

export function showRuns(store: Store): void {
  byId('compare').onclick = () => store.update({ shown: COMPARISON });
  store.watch(
    ({ runs, shown, compared }) => [runs, shown, compared],
    (runs, shown, compared) => {
      redraw(byId('runs'), ...runs.toReversed().map((run) => row('td', cellsOf(store, run))));
      byId('run-list').hidden = runs.length === 0;
      byId('compare').hidden = compared.length < 2;
      byId('compare').ariaCurrent = String(shown === COMPARISON);
      byId('runs-note').textContent =
        runs.length === 0
          ? 'Each run will be listed here, to compare and to return to.'
          : 'Tick fits to compare them with the first one ticked.';
    },
  );
}
