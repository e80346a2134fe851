/** The frame and the text blocks that all reports share. */
import type { BackendInfo } from '../runtime/engine.js';
import { clipped, Markup, markup, type Content } from './markup.js';
import { STYLE } from './style.js';

export interface Section {
  readonly title: string;
  readonly body: Content;
}

const MOST = { notices: 40, notice: 1500, rows: 400, cell: 60, fact: 400, code: 60_000, lines: 3000 };

export const note = (text: string): Markup => markup`<p class="quiet">${text}</p>`;

export const subheading = (text: string): Markup => markup`<h3>${clipped(text, MOST.fact)}</h3>`;

/** The style numbers its lines as messages do, and a copy of the text leaves the numbers behind. */
export function code(text: string): Markup {
  const lines = clipped(text, MOST.code)
    .trimEnd()
    .split(/\r\n|\r|\n/);
  const shown = lines.length > MOST.lines ? [...lines.slice(0, MOST.lines), '…'] : lines;
  return markup`<pre>${shown.map((line) => markup`<span>${line}\n</span>`)}</pre>`;
}

export function notices(kind: 'warning' | 'note', texts: readonly string[]): Content {
  if (texts.length === 0) return undefined;
  const more = texts.length > MOST.notices ? [`And ${texts.length - MOST.notices} more, in result.json.`] : [];
  const items = [...texts.slice(0, MOST.notices), ...more].map(
    (text) => markup`<li>${clipped(text, MOST.notice)}</li>`,
  );
  return markup`<div class="notice ${kind}"><strong>${kind === 'warning' ? 'Warnings' : 'Notes'}</strong><ul>${items}</ul></div>`;
}

export type TableCell = string | Markup;

/** A cell that needs the reader's attention. The star shows it in black and white too. */
export const flagged = (text: string, isFlagged: boolean): TableCell =>
  isFlagged ? markup`<span class="flag">* ${text}</span>` : text;

/** The first cell of a row names it. */
export function table(head: readonly string[], rows: readonly (readonly TableCell[])[]): Content {
  const shown = (cell: TableCell): TableCell => (cell instanceof Markup ? cell : clipped(cell, MOST.cell));
  const lines = rows
    .slice(0, MOST.rows)
    .map(
      ([name, ...cells]) =>
        markup`<tr><th scope="row">${shown(name)}</th>${cells.map((cell) => markup`<td>${shown(cell)}</td>`)}</tr>\n`,
    );
  const names = head.map((name) => markup`<th scope="col">${shown(name)}</th>`);
  return [
    markup`<div class="scroll"><table><thead><tr>${names}</tr></thead><tbody>${lines}</tbody></table></div>`,
    rows.length > MOST.rows && note(`These are the first ${MOST.rows} of ${rows.length} rows.`),
  ];
}

/** Facts that have no value are left out. */
export function facts(entries: Readonly<Record<string, string | number | false | undefined>>): Markup {
  const items = Object.entries(entries).map(
    ([name, value]) =>
      value !== undefined && value !== false && markup`<dt>${name}</dt><dd>${clipped(String(value), MOST.fact)}</dd>`,
  );
  return markup`<dl>${items}</dl>`;
}

export const deviceText = ({ name, device, software }: BackendInfo): string =>
  `${name} (${device}${software ? '; a software driver, which runs on the CPU' : ''})`;

/** The last part of a path. A report gets passed on, and its author's folders are no part of it. */
export const fileName = (path: string): string => clipped(path.split(/[\\/]/).at(-1)!, 120);

/** Even if some text escaped its quoting, the page could run no script and make no request. */
const POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'";

export function page(title: string, lead: Content, sections: readonly (Section | false | undefined)[]): string {
  const shown = sections.filter((section) => !!section);
  const anchor = ({ title }: Section): string =>
    clipped(title, MOST.cell)
      .toLowerCase()
      .replace(/[^a-z]+/g, '-');
  return markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${new Markup(POLICY)}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<link rel="icon" href="data:,">
<style>${new Markup(STYLE)}</style>
</head>
<body>
<header><h1>${title}</h1>${lead}</header>
<main>
${shown.map((section) => markup`<section id="${anchor(section)}"><h2>${clipped(section.title, MOST.fact)}</h2>${section.body}</section>\n`)}</main>
</body>
</html>
`.source;
}
