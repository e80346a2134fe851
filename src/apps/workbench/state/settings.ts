/** From the options as they were typed to those of the library. */
import { InputError, quote } from '../../../errors.js';
import { isStream } from '../../../frontends/nonmem/records/split.js';
import { parseModel } from '../../../workflows/model.js';
import { requireWhole } from '../../../workflows/options.js';
import type { Settings } from '../tasks/messages.js';
import { fieldsFor, USUAL_REPLICATES, type Field } from './fields.js';
import type { Options } from './inputs.js';
import { fitOf, titleOf } from './runs.js';
import type { State } from './state.js';

export class OptionError extends InputError {
  constructor(
    readonly field: Field,
    reason: string,
  ) {
    super(`${reason}.`);
  }
}

/** `Number` alone would also take 0x10, and a blank as 0. */
const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

function numberOf({ label }: Field, text: string): number {
  if (!NUMBER.test(text)) throw new InputError(`${label} must be a number, not ${quote(text)}`);
  return Number(text);
}

function sizesOf(text: string): number[] {
  const parts = text.split(/[\s,;]+/).filter(Boolean);
  // A part with a leading 0 is refused, since 1,000 would be read as the two numbers 1 and 0.
  if (parts.length > 0 && parts.every((part) => /^[1-9]\d*$/.test(part))) return parts.map(Number);
  throw new InputError(`Subjects must be whole numbers from 1, such as 40 or 20, 40, 1000, not ${quote(text)}`);
}

function fromRun({ name, label }: Field, id: string, { runs }: State): Settings {
  const run = runs.find((own) => own.id === id);
  if (!run) throw new InputError(`${quote(label)} names a run that has been deleted. Choose another`);
  const { text, result } = fitOf(run)!;
  return name === 'rival' ? { rival: parseModel(text, { source: titleOf(run) }) } : { estimates: result.estimates };
}

/** Parameters and covariates go together. A search needs them unless it is of random effects or correlations alone. */
const isWanted = ({ name }: Field, { parameters, candidates, effects, correlations }: Options): boolean =>
  (name === 'parameters' || name === 'candidates') && !!(parameters || candidates || !(effects || correlations));

function settingOf(field: Field, state: State): Settings {
  const { name, label } = field;
  const given = state.inputs.options[name] ?? '';
  if (field.type === 'ticks') {
    if (given.length > 0) return { [name]: given };
    if (isWanted(field, state.inputs.options)) throw new InputError(`Tick at least one under ${quote(label)}`);
    return {};
  }
  const text = String(given).trim();
  if (!text) return name === 'replicates' ? { replicates: USUAL_REPLICATES } : {};
  if (field.type === 'menu' && field.choices === 'fits') return fromRun(field, text, state);
  if (field.type === 'menu' || field.type === 'text') return { [name]: text };
  if (field.type === 'sizes') return { [name]: sizesOf(text) };
  const value = numberOf(field, text);
  if (field.type === 'whole') requireWhole(label, value, ...field.range);
  if (field.type === 'level' && !(value > 0 && value < 1))
    throw new InputError(`${quote(label)} must be between 0 and 1, not ${text}`);
  return { [name]: value };
}

/** Throws an `OptionError` for the first field that cannot be read. The library checks how they go together. */
export function settingsOf(state: State): Settings {
  const parts = fieldsFor(state.kind).map((field) => {
    try {
      return settingOf(field, state);
    } catch (error) {
      throw error instanceof InputError ? new OptionError(field, error.reason) : error;
    }
  });
  // A control stream gives its columns their roles itself.
  const { roles } = state.inputs;
  const hasRoles = !isStream(state.inputs.model.text) && Object.keys(roles).length > 0;
  return Object.assign(hasRoles ? { columns: roles } : {}, ...parts);
}
