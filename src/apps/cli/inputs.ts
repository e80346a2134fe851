/** Reads the files that a command names. */
import { readFileSync, statSync } from 'node:fs';
import { legacyHookDecode } from '@exodus/bytes/encoding-lite.js';
import { InputError } from '../../errors.js';
import { parseModel, type Model } from '../../workflows/model.js';
import type { CommonOptions } from '../../workflows/options.js';
import { fileError } from './data-file.js';

const LARGEST_TEXT = 64 * 2 ** 20;

/** UTF-8, unless a byte-order mark says UTF-16, as it does in files from some editors on Windows. */
export function readText(path: string): string {
  try {
    if (statSync(path).size > LARGEST_TEXT)
      throw new InputError(
        'this file is too large for a model or a result',
        { source: path },
        'Check that the model file comes before the data file.',
      );
    return legacyHookDecode(readFileSync(path));
  } catch (error) {
    throw fileError(error, path);
  }
}

export function readModel(path: string): Model {
  if (/\.(csv|tsv|gz)$/i.test(path))
    throw new InputError(
      'this is a data file, where a model is expected',
      { source: path },
      'Give the model first, then the data.',
    );
  return parseModel(readText(path), { source: path });
}

export function readEstimates(path: string): CommonOptions['estimates'] {
  const hint = 'Give the result.json of a fit, or a file like {"estimates": {"V_pop": {"value": 8}}}.';
  let content: { estimates?: unknown; fixed?: object } | null;
  try {
    content = JSON.parse(readText(path)) as typeof content;
  } catch (error) {
    throw error instanceof SyntaxError ? new InputError('this is not JSON', { source: path }, hint) : error;
  }
  if (typeof content?.estimates !== 'object' || !content.estimates)
    throw new InputError('there is no "estimates" field', { source: path }, hint);
  const held = Object.entries(content.fixed ?? {}).map(([name, value]) => [name, { value, fixed: true }]);
  return { ...Object.fromEntries(held), ...content.estimates } as CommonOptions['estimates'];
}
