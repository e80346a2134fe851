/** Small helpers for the page. Text only ever enters it as text nodes, never as markup. */
import type { Choice } from '../state/fields.js';

export type Child = Node | string | false | undefined;

export const byId = <T extends HTMLElement = HTMLElement>(id: string): T => document.getElementById(id) as T;

const present = (children: readonly Child[]): (Node | string)[] =>
  children.filter((child) => !!child) as (Node | string)[];

/** `properties` may be just the class. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: string | Partial<HTMLElementTagNameMap[Tag]>,
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  Object.assign(made, typeof properties === 'string' ? properties && { className: properties } : properties);
  made.append(...present(children));
  return made;
}

export const button = (
  label: string,
  onclick: () => unknown,
  more: Partial<HTMLButtonElement> = {},
): HTMLButtonElement => element('button', { type: 'button', onclick, ...more }, label);

/**
 * Replaces what an element holds. The keyboard's focus goes to the new control with the ID of the one that had it,
 * or else to the section, from where Tab carries on.
 */
export function redraw(parent: HTMLElement, ...children: Child[]): void {
  const focused = parent.contains(document.activeElement) ? document.activeElement : null;
  parent.replaceChildren(...present(children));
  if (!focused || focused.isConnected) return;
  (document.getElementById(focused.id) ?? parent.closest('section'))?.focus({ preventScroll: true });
}

export const optionsOf = (choices: readonly Choice[], chosen: string): HTMLOptionElement[] =>
  choices.map(([value, label]) => new Option(label, value, false, value === chosen));

export const row = (tag: 'th' | 'td', cells: readonly Child[]): HTMLTableRowElement =>
  element('tr', '', ...cells.map((cell) => element(tag, '', cell)));

/** The first row is the heading. A wide table scrolls, by the keyboard too. */
export function table(label: string, [heading, ...rows]: readonly (readonly Child[])[]): HTMLElement {
  const body = element('tbody', '', ...rows.map((cells) => row('td', cells)));
  return element(
    'div',
    { className: 'scrolls', tabIndex: 0, role: 'region', ariaLabel: label },
    element('table', '', element('thead', '', row('th', heading)), body),
  );
}

/** Shows a text in its box, or without one hides the box. */
export function showText(id: string, text?: string): void {
  byId(id).textContent = text ?? '';
  byId(id).hidden = text === undefined;
}

/** In milliseconds: long enough for the browser to have begun a download. */
const LINK_LIFE = 10_000;

export function download(name: string, content: string | ArrayBuffer): void {
  const href = URL.createObjectURL(new Blob([content], { type: 'application/octet-stream' }));
  element('a', { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), LINK_LIFE);
}

export const timeText = (time: number): string =>
  new Date(time).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' });
