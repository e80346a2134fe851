/** Changes to the inputs. Whatever replaces work that is nowhere else first sets that work aside as a draft. */
import type { Role } from '../../../data/types.js';
import type { FieldName } from '../state/fields.js';
import { differences, type DataFile, type Inputs, type ModelText, type Options } from '../state/inputs.js';
import { fitOf } from '../state/runs.js';
import { newId, shownRun, type Draft, type State } from '../state/state.js';
import type { Store } from '../state/store.js';

function setInputs(store: Store, inputs: Inputs): void {
  // A result stays while its model is worked on, but it says nothing of other data.
  const isOfOtherData =
    inputs.data?.id !== store.state.inputs.data?.id && shownRun(store.state)?.inputs.data?.id !== inputs.data?.id;
  store.update({ inputs, openFault: undefined, ...(isOfOtherData && { shown: undefined }) });
}

const change = (store: Store, part: Partial<Inputs>): void => setInputs(store, { ...store.state.inputs, ...part });

export function editModel(store: Store, text: string): void {
  change(store, { model: { name: store.state.inputs.model.name, text, isEdited: true }, example: undefined });
}

export function setOption(store: Store, name: FieldName, value: Options[FieldName]): void {
  const others = Object.entries(store.state.inputs.options).filter(([own]) => own !== name);
  change(store, { options: Object.fromEntries(value?.length ? [...others, [name, value]] : others) });
}

/** A column has one role at most, and a role one column. Without a role, the column is left to its name. */
export function setRole(store: Store, column: string, role?: Role): void {
  const others = Object.entries(store.state.inputs.roles).filter(([, name]) => name !== column);
  change(store, { roles: Object.fromEntries(role ? [...others, [role, column]] : others) });
}

/** Forgets the roles of columns that these data lack. No menu could show them. */
export function keepRolesOf(store: Store, columns: readonly string[]): void {
  const all = Object.entries(store.state.inputs.roles);
  const kept = all.filter(([, name]) => columns.includes(name));
  if (kept.length < all.length) change(store, { roles: Object.fromEntries(kept) });
}

function setAside(store: Store): void {
  const { drafts, inputs, kind } = store.state;
  const others = drafts.filter((draft) => differences(draft.inputs, inputs, kind).length > 0);
  store.update({ drafts: [...others, { id: newId(), time: Date.now(), inputs }] });
}

const isRun = ({ runs, inputs }: State): boolean =>
  runs.some((run) => differences(run.inputs, inputs, run.outcome.kind).every((part) => part === 'options'));

/** Replaces the model, the data, the roles and the options together, so that none is left over from other work. */
export function replaceInputs(store: Store, inputs: Inputs): void {
  const { inputs: old, kind } = store.state;
  const isOwn = old.example === undefined && (old.model.text.trim() !== '' || old.data !== undefined);
  if (isOwn && !isRun(store.state) && differences(old, inputs, kind).length > 0) setAside(store);
  setInputs(store, inputs);
}

/** Opens a model, data or both, and leaves the rest as it is. */
export function openParts(store: Store, { model, data }: { model?: ModelText; data?: DataFile }): void {
  const { inputs, runs } = store.state;
  const { text, isEdited } = inputs.model;
  const isKept = runs.some((run) => run.inputs.model.text === text || fitOf(run)?.text === text);
  if (model && model.text !== text && isEdited && text.trim() !== '' && !isKept) setAside(store);
  change(store, { model: model ?? inputs.model, data: data ?? inputs.data, example: undefined });
}

export function discardDraft(store: Store, { id }: Draft): void {
  store.update({ drafts: store.state.drafts.filter((draft) => draft.id !== id) });
}

export function restoreDraft(store: Store, draft: Draft): void {
  discardDraft(store, draft);
  replaceInputs(store, draft.inputs);
}
