/** What each menu offers, and an option's value in words. */
import type { Device } from '../../../index.js';
import { counted } from '../../../text/wording.js';
import type { PreviewColumn } from '../tasks/messages.js';
import { fieldsFor, type Choice, type Field, type Source } from './fields.js';
import { fitOf, titleOf } from './runs.js';
import { currentInspection, type State } from './state.js';

export const BACKEND_TITLES = { cpu: 'CPU', webgpu: 'WebGPU', webgl: 'WebGL' } as const;

function deviceChoice(device: Device): Choice[] {
  if (!device.available) return [];
  const own = device.threads ? counted(device.threads, 'thread') : device.device;
  return [
    [device.name, `${BACKEND_TITLES[device.name]} (${device.software ? 'software driver, runs on the CPU' : own})`],
  ];
}

const plain = (name: string): Choice => [name, name];

const freeColumns = (state: State): PreviewColumn[] =>
  (currentInspection(state)?.preview?.columns ?? []).filter(({ role }) => !role);

const SOURCES: Readonly<Record<Source, (state: State) => Choice[]>> = {
  devices: ({ devices }) => devices.flatMap(deviceChoice),
  fits: ({ runs }) => runs.filter(fitOf).map((run) => [run.id, titleOf(run)]),
  parameters: ({ checked }) => checked.parameters.map(plain),
  columns: (state) => freeColumns(state).map(({ name }) => plain(name)),
  candidates: ({ inputs }) => [inputs.options.candidates ?? []].flat().map(plain),
  covariates: (state) =>
    freeColumns(state)
      .filter(({ use }) => use !== 'observed')
      .map(({ name }) => plain(name)),
};

/**
 * A value that is set stays among the choices when its column or its run has gone. The user then sees it and is told
 * of it, where passing it over would change the run in silence.
 */
export function choicesOf(field: Field, state: State): Choice[] {
  if (field.type !== 'menu' && field.type !== 'ticks') return [];
  const offered = typeof field.choices === 'string' ? SOURCES[field.choices](state) : field.choices;
  const lost = [state.inputs.options[field.name] ?? []]
    .flat()
    .filter((own) => !offered.some(([value]) => value === own));
  return [...offered, ...lost.map((value): Choice => [value, field.choices === 'fits' ? 'A deleted run' : value])];
}

/** Each option of the chosen kind of run that is not at its default. */
export function optionsInForce(state: State): { field: Field; text: string }[] {
  return fieldsFor(state.kind).flatMap((field) => {
    const labels = new Map(choicesOf(field, state));
    const values = [state.inputs.options[field.name] ?? []].flat().map((value) => labels.get(value) ?? value.trim());
    return values.some(Boolean) ? [{ field, text: `${field.label}: ${values.join(', ')}` }] : [];
  });
}
