/** Keeps what is known of the model and the data in step with them. */
import { checkModel } from '../../../frontends/native/check.js';
import { everyStatement } from '../../../frontends/nonmem/code/parser.js';
import type { Stream } from '../../../frontends/nonmem/stream.js';
import { parseModel, streamOf } from '../../../workflows/model.js';
import type { ModelText } from '../state/inputs.js';
import type { Checked } from '../state/state.js';
import type { Store } from '../state/store.js';
import { ask } from '../tasks/ask.js';
import { faultOf } from '../tasks/fault.js';
import { keepRolesOf } from './editing.js';

/** In milliseconds. Half a word is not worth an error. */
const PAUSE = 300;

const variablesOf = ({ code }: Stream): string[] => [
  ...new Set(
    everyStatement([...code.PK.statements, ...code.PRED.statements]).flatMap((own) =>
      own.kind === 'assignment' && !own.target.args ? own.target.name : [],
    ),
  ),
];

function check({ name, text }: ModelText, before: Checked): Checked {
  if (text.trim() === '') return { text, parameters: [] };
  try {
    const model = parseModel(text, { source: name });
    const stream = streamOf(model);
    if (stream) return { text, model, parameters: variablesOf(stream) };
    const { columns, outcomes, compartments, usesTime, effects, parameters, terms } = checkModel(text, name);
    const observed = outcomes.map(({ column }) => column.text);
    const needs = { modelColumns: [...columns], observed, compartments, needsTime: usesTime };
    const others = parameters.filter((_, k) => !terms.some(({ coefficient }) => coefficient === k));
    return { text, model, needs, parameters: [...effects, ...others].map((own) => own.name) };
  } catch (error) {
    return { ...before, text, fault: faultOf(error) };
  }
}

export function checkModelNow(store: Store): Checked {
  store.update({ checked: check(store.state.inputs.model, store.state.checked) });
  return store.state.checked;
}

export function watchModel(store: Store): void {
  let timer: ReturnType<typeof setTimeout> | undefined;
  store.watch(
    ({ inputs }) => [inputs.model],
    ({ isEdited }) => {
      clearTimeout(timer);
      if (isEdited && store.state.checked.text !== '') timer = setTimeout(() => checkModelNow(store), PAUSE);
      else checkModelNow(store);
    },
  );
}

export function watchData(store: Store): void {
  let control: AbortController | undefined;
  store.watch(
    // Most edits leave the model's columns as they are, and those should not have a large file read again.
    ({ inputs: { data, roles }, checked: { needs, model } }) => [
      data,
      roles,
      needs ? JSON.stringify(needs) : model?.text,
    ],
    async (data, roles) => {
      control?.abort();
      if (!data) return;
      const { signal } = (control = new AbortController());
      const { needs, model } = store.state.checked;
      try {
        const preview = await ask({ kind: 'inspect', data, roles, needs, stream: needs ? undefined : model }, signal);
        store.update({ inspected: { dataId: data.id, preview } });
        if (!preview.isForStream)
          keepRolesOf(
            store,
            preview.columns.map(({ name }) => name),
          );
      } catch (error) {
        if (!signal.aborted) store.update({ inspected: { dataId: data.id, fault: faultOf(error) } });
      }
    },
  );
}

export async function findDevices(store: Store): Promise<void> {
  try {
    store.update({ devices: (await ask({ kind: 'devices' })).backends });
  } catch (error) {
    store.update({ deviceFault: faultOf(error) });
  }
}
