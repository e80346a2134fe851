/** Which files of a folder a command may replace: those that it wrote, if they are unchanged and are not its inputs. */
import { createHash } from 'node:crypto';
import { existsSync, lstatSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../../errors.js';
import { chunksOf, looksWritten, REPORT } from './outputs.js';

export const RECORD = 'fsaem-files.json';
export const MOVE_IT = 'Move the file away, or give --out another folder.';

/** A file has two digests while it is being replaced, since the process may die before or after. */
export type Written = Readonly<Record<string, { readonly command: string; readonly sha256: readonly string[] }>>;

export function digestOf(path: string): string {
  const hash = createHash('sha256');
  for (const chunk of chunksOf(path)) hash.update(chunk);
  return hash.digest('hex');
}

export function readRecord(folder: string): Written {
  const source = join(folder, RECORD);
  if (!existsSync(source)) return {};
  try {
    const { format, files } = JSON.parse(readFileSync(source, 'utf8')) as { format: number; files: Written };
    if (format === 1 && Object.values(files).every(({ sha256 }) => Array.isArray(sha256))) return files;
  } catch (error) {
    if (!(error instanceof SyntaxError || error instanceof TypeError)) throw error;
  }
  throw new InputError('this file is damaged, or this version of fsaem did not write it', { source }, MOVE_IT);
}

/** By any path, link or spelling. */
export function isSameFile(a: string, b: string): boolean {
  const [one, other] = [a, b].map((path) => existsSync(path) && statSync(path, { bigint: true }));
  return one && other && one.dev === other.dev && one.ino === other.ino;
}

export interface Writer {
  readonly folder: string;
  readonly command: string;
  /** Its models and data. */
  readonly inputs: readonly string[];
}

function objection({ folder, command, inputs }: Writer, name: string, fresh?: string): string | undefined {
  const path = join(folder, name);
  const found = lstatSync(path, { throwIfNoEntry: false });
  // A folder in the report's place cannot be replaced, and costs only the report.
  if (!found || (found.isDirectory() && name === REPORT)) return undefined;
  if (inputs.some((input) => isSameFile(input, path))) return 'this is an input of the command';
  const foreign = `fsaem ${command === 'study' ? 'study or bootstrap' : command} did not write this file`;
  if (!found.isFile()) return foreign;
  const entry = command === 'study' ? undefined : readRecord(folder)[name];
  if (!entry) {
    const isCopy = (input: string): boolean =>
      statSync(input, { throwIfNoEntry: false })?.size === found.size &&
      found.size > 0 &&
      digestOf(input) === digestOf(path);
    return looksWritten(folder, command, name, fresh) && !inputs.some(isCopy) ? undefined : foreign;
  }
  if (!entry.sha256.includes(digestOf(path))) return 'this file has changed since fsaem wrote it';
  return entry.command === command || name === REPORT ? undefined : `this file is a result of fsaem ${entry.command}`;
}

/** `fresh` is the file that would take its place, once there is one. */
export function requireReplaceable(writer: Writer, name: string, fresh?: string): void {
  const reason = objection(writer, name, fresh);
  if (!reason) return;
  const hint = writer.command === 'report' ? 'Move the file away.' : MOVE_IT;
  throw new InputError(`${reason}, so it is not replaced`, { source: join(writer.folder, name) }, hint);
}
