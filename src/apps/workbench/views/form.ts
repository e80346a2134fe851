/** The choice of a kind of run, and its options. */
import { setOption } from '../actions/editing.js';
import { BACKEND_TITLES, choicesOf, optionsInForce } from '../state/choices.js';
import { FIELDS, fieldsFor, type Field } from '../state/fields.js';
import type { Kind } from '../state/runs.js';
import { currentEnding } from '../state/state.js';
import type { Store } from '../state/store.js';
import { button, byId, element, optionsOf, redraw, type Child } from './dom.js';

const PURPOSES: Readonly<Record<Kind, string>> = {
  explore: 'Plots the profiles, doses and covariates. Name the observed column to do so without a model.',
  fit: 'Estimates the parameters by maximum likelihood.',
  bootstrap: 'Resamples the subjects and fits each resample, for percentile intervals.',
  search: 'Adds covariates to the model one at a time, and then takes out those that are not needed.',
  study: "Simulates trials on the data's design and fits each, for bias, precision and power.",
};

const titleOf = ({ label, flag }: Field): Child[] => [label, ' ', flag && element('small', '', `--${flag}`)];

function ticksOf(store: Store, field: Field): HTMLElement {
  const boxes = element('div', 'ticks');
  boxes.onchange = () =>
    setOption(
      store,
      field.name,
      [...boxes.querySelectorAll('input')].filter((box) => box.checked).map((box) => box.value),
    );
  store.watch(
    (state) => [JSON.stringify(choicesOf(field, state)), state.inputs.options[field.name]],
    (_, ticked = []) => {
      const labels = choicesOf(field, store.state).map(([value, label], k) => {
        const box = element('input', {
          type: 'checkbox',
          id: `${field.name}-${k}`,
          name: field.name,
          value,
          checked: ticked.includes(value),
        });
        return element('label', 'tick', box, label);
      });
      redraw(boxes, ...labels, labels.length === 0 && element('span', 'note', 'There are none to choose from.'));
    },
  );
  return element('fieldset', 'across', element('legend', '', ...titleOf(field)), boxes);
}

function menuOf(store: Store, field: Field, blank: string): HTMLElement {
  const menu = element('select', { name: field.name, onchange: () => setOption(store, field.name, menu.value) });
  store.watch(
    (state) => [JSON.stringify(choicesOf(field, state)), String(state.inputs.options[field.name] ?? '')],
    (_, value) => menu.replaceChildren(...optionsOf([['', blank], ...choicesOf(field, store.state)], value)),
  );
  return menu;
}

/** Numbers are typed as text too, since a number field hides from the page what it cannot read. */
function inputOf(store: Store, { name, type }: Field, placeholder: string): HTMLElement {
  const inputMode = type === 'whole' ? 'numeric' : 'text';
  const input = element('input', {
    name,
    placeholder,
    inputMode,
    spellcheck: false,
    oninput: () => setOption(store, name, input.value),
  });
  store.watch(
    ({ inputs }) => [String(inputs.options[name] ?? '')],
    (value) => void (input.value !== value && (input.value = value)),
  );
  return input;
}

function controlOf(store: Store, field: Field): HTMLElement {
  if (field.type === 'ticks') return ticksOf(store, field);
  const control = field.type === 'menu' ? menuOf(store, field, field.blank) : inputOf(store, field, field.placeholder);
  return element('label', '', element('span', '', ...titleOf(field)), control);
}

export function showForm(store: Store): void {
  const controls = new Map(FIELDS.map((field) => [field, controlOf(store, field)]));
  for (const [{ isFolded }, control] of controls) byId(isFolded ? 'folded' : 'options').append(control);

  const kinds = [...byId('kinds').querySelectorAll('input')];
  byId('kinds').onchange = () => store.update({ kind: kinds.find(({ checked }) => checked)!.value as Kind });
  store.watch(
    ({ kind }) => [kind],
    (kind) => {
      for (const radio of kinds) radio.checked = radio.value === kind;
      for (const [field, control] of controls) control.hidden = !fieldsFor(kind).includes(field);
      byId('purpose').textContent = PURPOSES[kind];
    },
  );

  // An option that is folded away must not change a result unseen.
  store.watch(
    ({ inputs, kind }) => [inputs.options, kind],
    () => {
      const chips = optionsInForce(store.state)
        .filter(({ field }) => field.isFolded)
        .map(({ field, text }) => {
          const reset = button('×', () => setOption(store, field.name, undefined), {
            className: 'icon',
            ariaLabel: `Reset ${field.label}`,
          });
          return element('li', '', element('span', '', text), reset);
        });
      redraw(byId('in-force'), ...chips);
    },
  );

  store.watch(
    (state) => [currentEnding(state)],
    (ending) => {
      for (const [{ name, isFolded }, control] of controls) {
        const [input, isAtFault] = [control.querySelector<HTMLElement>('input, select'), ending?.field === name];
        if (input) input.ariaInvalid = isAtFault ? 'true' : null;
        if (isAtFault && isFolded) byId<HTMLDetailsElement>('more').open = true;
        if (isAtFault) input?.focus();
      }
    },
  );

  store.watch(
    ({ devices, deviceFault }) => [devices, deviceFault],
    (devices, fault) => {
      const missing = devices.flatMap((own) =>
        own.available ? [] : `${BACKEND_TITLES[own.name]} is not available. ${own.advice}`,
      );
      const lines = fault ? [`The back ends could not be listed: ${fault.message}`] : missing;
      redraw(byId('missing-backends'), ...lines.map((line) => element('li', '', line)));
    },
  );
}
