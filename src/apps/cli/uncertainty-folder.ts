/** Reads back a fit's covariance or a bootstrap's replicates. */
import { existsSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { cellText } from '../../data/cells.js';
import { readData } from '../../data/read.js';
import { InputError } from '../../errors.js';
import type { Table } from '../../workflows/table.js';
import type { Uncertainty } from '../../workflows/uncertainty.js';
import { readText } from './inputs.js';

const WHICH = 'Give --uncertainty the folder that a fit or a bootstrap wrote with --out.';

const readTable = (source: string): Table =>
  readData(readText(source), { source }).columns.map((column) => ({
    name: column.name,
    values: column.codes ? Array.from(column.numbers, (_, row) => cellText(column, row)) : column.numbers,
  }));

export function readUncertainty(path: string): Uncertainty {
  const source = basename(path) === 'result.json' ? dirname(path) : path;
  const refusal = (reason: string): InputError => new InputError(reason, { source }, WHICH);
  if (!statSync(source, { throwIfNoEntry: false })?.isDirectory()) throw refusal('there is no such folder');
  if (!existsSync(join(source, 'result.json'))) throw refusal('this folder has no result.json');
  let result: Uncertainty | null;
  try {
    result = JSON.parse(readText(join(source, 'result.json'))) as typeof result;
  } catch (error) {
    throw error instanceof SyntaxError ? refusal('its result.json is damaged: it is not JSON') : error;
  }
  const { estimates, kind, parameters } = result ?? {};
  if (kind === 'bootstrap')
    return { source, kind, parameters, details: { replicates: readTable(join(source, 'replicates.csv')) } };
  if (!estimates) throw refusal('this folder holds neither a fit nor a bootstrap');
  return { source, estimates, details: { covariance: readTable(join(source, 'covariance.csv')) } };
}
