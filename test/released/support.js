import { cpSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import { folderWith } from '../support/command.js';

export const RELEASED = fileURLToPath(new URL('.', import.meta.url));

/** A copy of what the release wrote, which a test may change. */
export function releasedCopy() {
  const folder = folderWith();
  cpSync(new URL('folders', import.meta.url), folder, { recursive: true });
  return folder;
}

/** Each field of a JSON value, as its path and type. A figure may be null in one run and not in another, so nulls have none. */
function fieldsOf(value, path = '') {
  if (value === null) return [path];
  if (typeof value !== 'object') return [path, `${path}: ${typeof value}`];
  if (!Array.isArray(value))
    return [path, ...Object.keys(value).flatMap((key) => fieldsOf(value[key], `${path}.${key}`))];
  return [path, `${path}: array`, ...value.flatMap((item) => fieldsOf(item, `${path}[]`))];
}

/** Which warnings and failures a run has is a matter of chance. */
const BY_CHANCE = /\.(warnings|failures)\[\]/;

/** Later versions may add fields, and their numbers may differ. */
export function expectFields(now, released) {
  const present = new Set(fieldsOf(now));
  expect(fieldsOf(released).filter((field) => !present.has(field) && !BY_CHANCE.test(field))).toEqual([]);
}
