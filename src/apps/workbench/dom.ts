/** Small helpers for the page. Text only ever enters it as text nodes, never as markup. */

export const byId = <T extends HTMLElement = HTMLElement>(id: string): T => document.getElementById(id) as T;

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className: string,
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** The first row is the heading. */
export function tableElement([heading, ...rows]: readonly (readonly string[])[]): HTMLTableElement {
  const line = (tag: 'th' | 'td', cells: readonly string[]): HTMLElement =>
    element('tr', '', ...cells.map((cell) => element(tag, '', cell)));
  return element(
    'table',
    '',
    element('thead', '', line('th', heading)),
    element('tbody', '', ...rows.map((row) => line('td', row))),
  );
}

/** Shows an error in its box, or without one hides the box. */
export function showError(id: string, error?: unknown): void {
  byId(id).textContent = error instanceof Error ? error.message : String(error ?? '');
  byId(id).hidden = error === undefined;
}

/** Points a link at a text, and frees the one before. */
export function offer(link: HTMLAnchorElement, text: string, type: string): HTMLAnchorElement {
  if (link.href) URL.revokeObjectURL(link.href);
  link.href = URL.createObjectURL(new Blob([text], { type: `${type};charset=utf-8` }));
  return link;
}
