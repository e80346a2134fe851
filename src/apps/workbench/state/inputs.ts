/** What a run is made from. */
import type { Role } from '../../../data/types.js';
import { fieldsFor, type FieldName } from './fields.js';
import type { Kind } from './runs.js';

/** A copy of a file, since a browser will not read one again that has changed on disk. Equal files share one copy. */
export interface DataFile {
  readonly id: string;
  readonly name: string;
  readonly bytes: ArrayBuffer;
  /** It came from the user's disk, where it may have changed since. */
  readonly isOwn: boolean;
}

export interface ModelText {
  readonly name: string;
  readonly text: string;
  /** No file or example has this text. */
  readonly isEdited?: boolean;
}

export type Roles = Readonly<Partial<Record<Role, string>>>;

/** As they were typed or ticked. One that is absent has its default. */
export type Options = Readonly<Partial<Record<FieldName, string | readonly string[]>>>;

export interface Inputs {
  readonly model: ModelText;
  readonly data?: DataFile;
  /** Those that the user has chosen. Other columns may have a role by their name. */
  readonly roles: Roles;
  readonly options: Options;
  /** The example that the model and the data are, as long as neither has changed. */
  readonly example?: string;
}

export const NO_INPUTS: Inputs = { model: { name: 'workbench.model', text: '' }, roles: {}, options: {} };

const rolesText = (roles: Roles): string => JSON.stringify(Object.entries(roles).sort());

/** The parts that differ, of those that a run of this kind reads. */
export function differences(a: Inputs, b: Inputs, kind: Kind): string[] {
  const differs = (name: FieldName): boolean => String(a.options[name] ?? '') !== String(b.options[name] ?? '');
  return [
    a.model.text !== b.model.text && 'model',
    a.data?.id !== b.data?.id && 'data',
    rolesText(a.roles) !== rolesText(b.roles) && 'roles',
    fieldsFor(kind).some(({ name }) => differs(name)) && 'options',
  ].filter((part) => part !== false);
}
