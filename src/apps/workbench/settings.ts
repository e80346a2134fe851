/** The form of a fit's options. */
import type { Device } from '../../api/devices.js';
import { SAMPLERS } from '../../conditional/mcmc/samplers.js';
import { InputError } from '../../errors.js';
import { byId, element } from './dom.js';
import type { Settings } from './messages.js';

const TITLES: Readonly<Record<string, string>> = { cpu: 'CPU', webgpu: 'WebGPU', webgl: 'WebGL' };

export const form = byId<HTMLFormElement>('settings');
const menu = (name: string): HTMLSelectElement => form.elements.namedItem(name) as HTMLSelectElement;

menu('sampler').append(...SAMPLERS.map((name) => new Option(name)));

export function listBackends(backends: readonly Device[]): void {
  for (const found of backends) {
    const title = TITLES[found.name];
    const threads =
      found.available && found.threads ? `WebAssembly, ${found.threads} thread${found.threads > 1 ? 's' : ''}` : '';
    const remark = !found.available
      ? 'not available'
      : found.software
        ? 'software driver, runs on the CPU'
        : threads || found.device;
    menu('backend').append(
      Object.assign(new Option(`${title} (${remark})`, found.name), { disabled: !found.available }),
    );
    if (!found.available)
      byId('missing-backends').append(element('li', '', `${title} is not available. ${found.advice}`));
  }
}

function rolesOf(text: string): Record<string, string> {
  const pairs = text.split(',').map((pair) => pair.split('=').map((part) => part.trim()));
  if (pairs.some((pair) => pair.length !== 2 || pair.includes('')))
    throw new InputError('the column roles cannot be read', undefined, 'Write them like id=patient, time=hours.');
  return Object.fromEntries(pairs.map(([role, name]) => [role.toLowerCase(), name]));
}

/** A blank field leaves the library's default. The library checks the values. */
export function readSettings(): Settings {
  const fields = [...new FormData(form)]
    .map(([name, value]) => [name, String(value).trim()])
    .filter(([, text]) => text);
  const valueOf = (name: string, text: string): unknown =>
    name === 'columns' ? rolesOf(text) : menu(name).getAttribute('type') === 'number' ? Number(text) : text;
  return Object.fromEntries(fields.map(([name, text]) => [name, valueOf(name, text)]));
}
