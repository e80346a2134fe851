/** Writes a result folder whole or not at all. */
import {
  closeSync,
  existsSync,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readdirSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { csvLine } from '../../data/write.js';
import { InputError } from '../../errors.js';
import type { Table } from '../../workflows/table.js';

const BUFFERED = 1 << 16;
/** These are made from a result once it is safe, and those of an earlier result must not outlive it. */
const DERIVED = ['report.html', 'diagnostics.json'];

/** Hands `write` the pieces of a text, joined into large ones. */
export function writeJoined(pieces: Iterable<string>, write: (text: string) => void): void {
  let buffer = '';
  for (const piece of pieces) {
    buffer += piece;
    if (buffer.length < BUFFERED) continue;
    write(buffer);
    buffer = '';
  }
  write(buffer);
}

/** Ten digits hold more than any result knows, and keep rounding noise out of the files. */
export const tidy = (value: string | number): string | number =>
  typeof value === 'number' && !Number.isInteger(value) ? Number(value.toPrecision(10)) : value;

export function* tableLines(table: Table): Generator<string> {
  yield csvLine(table.map(({ name }) => name));
  for (let row = 0; row < table[0].values.length; row++) yield csvLine(table.map(({ values }) => tidy(values[row])));
}

export const jsonText = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;

/** A file that only one command writes. Another command would overwrite some of that one's results, so it is refused. */
const MARKS = { fit: 'individuals.csv', sample: 'draws.csv', study: 'study.json' };

/** Files gather in a hidden folder beside their place, and move in only once all are written. */
export class ResultFolder {
  private readonly staging: string;
  private readonly created?: string;
  private readonly files = new Map<string, number>();

  /** Fails now, before any work is done, if the folder cannot be written. */
  constructor(
    private readonly path: string,
    command: string,
  ) {
    const exists = existsSync(path);
    if (exists && !statSync(path).isDirectory())
      throw new InputError('this is a file, not a folder', { source: path }, 'Give --out a folder.');
    const holder = Object.entries(MARKS).find(([other, file]) => other !== command && existsSync(join(path, file)));
    if (holder)
      throw new InputError(`this folder holds a ${holder[0]}`, { source: path }, 'Give --out another folder.');
    try {
      const parent = exists ? path : dirname(resolve(path));
      this.created = mkdirSync(parent, { recursive: true });
      this.staging = mkdtempSync(join(parent, '.fsaem-'));
    } catch (error) {
      throw new InputError(
        `the folder cannot be written (${(error as NodeJS.ErrnoException).code})`,
        { source: path },
        'Give --out another folder.',
      );
    }
  }

  /** Adds to a file. */
  write(name: string, pieces: Iterable<string>): void {
    if (!this.files.has(name)) this.files.set(name, openSync(join(this.staging, name), 'w'));
    writeJoined(pieces, (text) => writeFileSync(this.files.get(name)!, text));
  }

  /** Files move in the order in which they were first written. */
  commit(): void {
    mkdirSync(this.path, { recursive: true });
    for (const name of this.files.has('result.json') ? DERIVED : []) {
      const path = join(this.path, name);
      if (lstatSync(path, { throwIfNoEntry: false })?.isFile()) rmSync(path);
    }
    for (const [name, file] of this.files) {
      closeSync(file);
      this.files.delete(name);
      renameSync(join(this.staging, name), join(this.path, name));
    }
  }

  /** Removes what was not committed. */
  close(): void {
    for (const file of this.files.values()) closeSync(file);
    this.files.clear();
    rmSync(this.staging, { recursive: true, force: true });
    for (
      let folder = dirname(this.staging);
      this.created &&
      folder.startsWith(resolve(this.created)) &&
      existsSync(folder) &&
      readdirSync(folder).length === 0;
      folder = dirname(folder)
    )
      rmdirSync(folder);
  }
}

const SIGNALS = { SIGINT: 130, SIGTERM: 143 } as const;

/** Without a path there is no folder, and nothing is written. */
export async function withResultFolder<T>(
  command: string,
  path: string | undefined,
  use: (folder?: ResultFolder) => Promise<T>,
): Promise<T> {
  if (path === undefined) return use();
  const folder = new ResultFolder(path, command);
  const leave = (signal: NodeJS.Signals): void => {
    folder.close();
    process.exit(SIGNALS[signal as keyof typeof SIGNALS]);
  };
  for (const signal of Object.keys(SIGNALS)) process.once(signal, leave);
  try {
    const value = await use(folder);
    folder.commit();
    return value;
  } finally {
    for (const signal of Object.keys(SIGNALS)) process.off(signal, leave);
    folder.close();
  }
}
