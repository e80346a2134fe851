/** Reads the results that earlier commands wrote. */
import { existsSync, statSync } from 'node:fs';
import { join, resolve, sep } from 'node:path';
import { InputError } from '../../errors.js';
import { readText } from './inputs.js';

const WHICH = 'Give the folder that a command wrote with --out, or its result.json.';

/** The file that holds the result of a path, which is a folder or that file. */
export function resultFileOf(path: string): string {
  const found = statSync(path, { throwIfNoEntry: false });
  if (!found) throw new InputError('there is no such folder', { source: path }, WHICH);
  if (!found.isDirectory()) return path;
  if (existsSync(join(path, 'result.json'))) return join(path, 'result.json');
  throw new InputError('this folder has no result.json', { source: path }, WHICH);
}

/** A search stands for the fit of its final model. */
export function readResult(source: string): { readonly kind?: unknown } {
  let content: { format?: unknown; kind?: unknown; fit?: object } | null;
  try {
    content = JSON.parse(readText(source)) as typeof content;
  } catch (error) {
    throw error instanceof SyntaxError ? new InputError('this is not JSON', { source }, WHICH) : error;
  }
  if (typeof content?.format !== 'number') throw new InputError('fsaem did not write this file', { source }, WHICH);
  if (content.format !== 1) {
    const reason = `this file has format ${content.format}, and this version of fsaem reads format 1`;
    throw new InputError(reason, { source }, 'Use the version that wrote it.');
  }
  return content.kind === 'search' && content.fit ? content.fit : content;
}

/** The last parts of paths, as few as tell them apart. A report gets passed on, and its author's folders are no part of it. */
export function shortNames(paths: readonly string[]): string[] {
  const parts = paths
    .map((path) => resolve(path).split(sep))
    .map((own) => (own.at(-1) === 'result.json' ? own.slice(0, -1) : own));
  const different = new Set(parts.map((own) => own.join('/'))).size;
  for (let kept = 1; ; kept++) {
    const names = parts.map((own) => own.slice(-kept).join('/'));
    if (new Set(names).size === different) return names;
  }
}
