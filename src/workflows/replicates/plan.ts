/** Everything that decides the numbers of a study or bootstrap. Two runs with one plan may pool their replicates. */
import type { DataTable } from '../../data/types.js';
import type { CommonOptions } from '../options.js';

export interface PlannedModel {
  readonly text: string;
  /** The estimated parameters, in the order of a replicate's estimates. */
  readonly parameters: readonly string[];
}

/** The number of replicates is no part of it, since a replicate does not depend on how many others there are. */
export interface Plan {
  readonly format: 1;
  readonly kind: 'study' | 'bootstrap';
  /** Of fsaem, when the run began. Another version may carry it on. */
  readonly version: string;
  readonly model: PlannedModel;
  readonly rival?: PlannedModel;
  /** With a search in each replicate, what it chooses among. They follow from the model, the data and the settings. */
  readonly relations?: readonly {
    readonly name: string;
    readonly coefficients: readonly string[];
    readonly forced?: true;
  }[];
  /** A digest of the cells. */
  readonly data: string;
  /** Every parameter of the model: a study's truth, or where a bootstrap's first fit starts. */
  readonly values: Readonly<Record<string, number>>;
  /** Subjects in a replicate, in rising order. */
  readonly subjects: readonly number[];
  readonly seed: number;
  readonly settings: Readonly<Record<string, unknown>>;
  readonly backend: Exclude<CommonOptions['backend'], 'auto' | undefined>;
}

/** JSON with sorted keys, so that equal values have equal text. */
export const canonical = (value: unknown): string =>
  JSON.stringify(value ?? null, (_, own: unknown) =>
    own && typeof own === 'object' && !Array.isArray(own)
      ? Object.fromEntries(Object.entries(own).sort(([a], [b]) => (a < b ? -1 : 1)))
      : own,
  );

function changes(stored: Readonly<Record<string, unknown>>, wanted: Readonly<Record<string, unknown>>): string[] {
  const shown = (value: unknown): string => (value === undefined ? 'not given' : canonical(value));
  return [...new Set([...Object.keys(stored), ...Object.keys(wanted)])]
    .filter((name) => canonical(stored[name]) !== canonical(wanted[name]))
    .map((name) => `${name} is ${shown(stored[name])} there and ${shown(wanted[name])} here`);
}

/** What sets two plans apart, as phrases for the user. */
export function differences(stored: Plan, wanted: Plan): string[] {
  if (stored.kind !== wanted.kind) return [`it is a ${stored.kind}`];
  const differs = (field: keyof Plan): boolean => canonical(stored[field]) !== canonical(wanted[field]);
  const scalars = ({ subjects, seed, backend, settings }: Plan): Record<string, unknown> => ({
    subjects,
    seed,
    backend,
    ...settings,
  });
  return [
    ...(differs('model') ? ['the model differs'] : changes(stored.values, wanted.values)),
    ...(differs('rival') ? ['the rival model differs'] : []),
    ...(differs('data') ? ['the data differ'] : []),
    ...changes(scalars(stored), scalars(wanted)),
  ];
}

async function sha256(bytes: Uint8Array): Promise<string> {
  const digest = await crypto.subtle.digest('SHA-256', bytes.slice());
  return Array.from(new Uint8Array(digest), (byte) => byte.toString(16).padStart(2, '0')).join('');
}

/** Of the cells and not of the file, so that moving or compressing it changes nothing. */
export async function digestOf({ columns }: DataTable): Promise<string> {
  const parts: unknown[] = [];
  for (const { name, numbers, codes, labels, decimals, spellings } of columns) {
    // NaN has many bit patterns, and no cell holds an infinity.
    const cells = numbers.map((value) => (Number.isNaN(value) ? Infinity : value));
    parts.push(name, labels, spellings?.labels);
    for (const array of [cells, codes, decimals, spellings?.codes])
      parts.push(array && (await sha256(new Uint8Array(array.buffer, array.byteOffset, array.byteLength))));
  }
  return sha256(new TextEncoder().encode(JSON.stringify(parts)));
}
