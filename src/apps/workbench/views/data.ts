/** The first rows of the data, with a menu of roles under the name of each column. */
import { ROLES, type Role } from '../../../data/types.js';
import { counted } from '../../../text/wording.js';
import { setRole } from '../actions/editing.js';
import type { Choice } from '../state/fields.js';
import type { DataFile, Roles } from '../state/inputs.js';
import { currentInspection, type Inspected } from '../state/state.js';
import type { Store } from '../state/store.js';
import type { Preview, PreviewColumn } from '../tasks/messages.js';
import { button, byId, element, optionsOf, redraw, row, showText, type Child } from './dom.js';

const MEANINGS: Readonly<Record<Role, string>> = {
  id: 'the subject',
  time: 'the time',
  amt: 'the amount of a dose',
  evid: 'the kind of record',
  mdv: 'no observation',
  cmt: 'the compartment',
  rate: 'the rate of infusion',
  ii: 'the dosing interval',
  addl: 'additional doses',
  ss: 'steady state',
  cens: 'censoring',
  limit: 'the other limit of censoring',
};

const USES = { observed: 'observed', covariate: 'in model' } as const;

function roleMenu(store: Store, roles: Roles, { name, role, use }: PreviewColumn, index: number): HTMLElement {
  const chosen = ROLES.find((own) => roles[own] === name);
  // A role that comes from the column's name cannot be taken away, only given to another column.
  const byName = role && !chosen && roles[role] === undefined ? role : undefined;
  const blank = byName?.toUpperCase() ?? (use ? USES[use] : 'no role');
  const choices = ROLES.filter((own) => own !== byName).map((own): Choice => [own, own.toUpperCase()]);
  const menu = element(
    'select',
    { id: `role-${index}`, className: chosen || byName ? 'has-role' : '', ariaLabel: `The role of column ${name}` },
    ...optionsOf([['', blank], ...choices], chosen ?? ''),
  );
  for (const option of [...menu.options].slice(1)) {
    const own = option.value as Role;
    option.title = MEANINGS[own];
    // Arrow keys choose each option that they pass, which would take its role from another column.
    option.disabled = own !== chosen && roles[own] !== undefined;
  }
  menu.onchange = () => setRole(store, name, (menu.value as Role) || undefined);
  return menu;
}

function previewTable(store: Store, roles: Roles, { columns, rows, isForStream }: Preview): HTMLElement {
  const head = element(
    'thead',
    '',
    row(
      'th',
      columns.map(({ name }) => name),
    ),
    !isForStream &&
      row(
        'td',
        columns.map((column, k) => roleMenu(store, roles, column, k)),
      ),
  );
  return element('table', '', head, element('tbody', '', ...rows.map((cells) => row('td', cells))));
}

/** For a role that a run cannot do without. */
function roleQuestion(store: Store, role: Role, { columns }: Preview): Child[] {
  const choices = columns.map(({ name }): Choice => [name, name]);
  const menu = element('select', { id: 'missing-role' }, ...optionsOf(choices, ''));
  const accept = button(`Use as ${role.toUpperCase()}`, () => setRole(store, menu.value, role), { id: 'give-role' });
  const question = `No column is named ${role.toUpperCase()}. Which one gives ${MEANINGS[role]}?`;
  return [element('p', 'warning offer', element('label', { htmlFor: menu.id }, question), menu, accept)];
}

function summaryOf(data: DataFile | undefined, inspected: Inspected | undefined): string {
  if (!data) return 'No data yet.';
  if (!inspected) return `Reading ${data.name}…`;
  if (!inspected.preview) return `${data.name} could not be read.`;
  const { rowCount, columns, notes, isForStream } = inspected.preview;
  const facts = [counted(rowCount, 'row'), counted(columns.length, 'column'), ...notes];
  return `${data.name}: ${facts.join(', ')}. ${isForStream ? '$INPUT names the columns.' : 'The menus give the columns their roles.'}`;
}

export function showData(store: Store): void {
  store.watch(
    // Reading the data again often finds the same, and drawing that would close a menu that is open.
    (state) => [state.inputs.data, state.inputs.roles, JSON.stringify(currentInspection(state))],
    (data, roles) => {
      const inspected = currentInspection(store.state);
      const { preview, fault } = inspected ?? {};
      const missing = preview?.roleFault?.role;
      byId('data-summary').textContent = summaryOf(data, inspected);
      byId('preview').hidden = !preview;
      redraw(byId('preview'), preview && previewTable(store, roles, preview));
      redraw(
        byId('role-question'),
        ...(missing && roles[missing] === undefined ? roleQuestion(store, missing, preview!) : []),
      );
      showText('data-error', (fault ?? (missing ? undefined : preview?.roleFault))?.message);
    },
  );
  store.watch(
    ({ inputs: { data }, origin }) => [data, data?.isOwn && origin?.dataId !== data?.id],
    (data, isCopy) =>
      showText(
        'copy-note',
        data && isCopy
          ? `This is the workbench's copy of ${data.name}. If the file has changed, drop it again.`
          : undefined,
      ),
  );
}
