/** Writes a result folder whole or not at all, and replaces only what the same command wrote. */
import {
  closeSync,
  existsSync,
  lstatSync,
  mkdirSync,
  openSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { InputError } from '../../errors.js';
import { jsonText, writeJoined } from './file-text.js';
import { Claim } from './folders/claim.js';
import { holderOf, looksWritten, OPTIONAL, OUTPUTS, REPORT } from './folders/outputs.js';
import { digestOf, isSameFile, readRecord, RECORD, requireReplaceable, type Writer } from './folders/ownership.js';

const RESULT = 'result.json';
const ELSEWHERE = 'Give --out another folder.';

/** The paths on a command line. */
export interface Paths {
  readonly out?: string;
  /** Models and data, which are never replaced. */
  readonly inputs?: readonly string[];
  /** An earlier result that the command starts from. A new one may take its place. */
  readonly estimates?: string;
  /** Those of the command's optional files that this run will write. */
  readonly optional?: readonly string[];
  /** Further files that it may write, whose names the model gives. */
  readonly named?: readonly string[];
}

/** Files gather in the folder's claim, and move in only once all are written. */
export class ResultFolder {
  private readonly claim: Claim;
  private readonly writer: Writer;
  private readonly files = new Map<string, number>();
  private created?: string;

  constructor(
    readonly path: string,
    command: string,
    private readonly paths: Paths,
  ) {
    this.claim = new Claim(path, command);
    this.writer = { folder: path, command, inputs: paths.inputs ?? [] };
  }

  /** Fails now, before any work is done, if the results could not be put here. */
  async open(): Promise<void> {
    const { path, writer } = this;
    if (existsSync(path) && !statSync(path).isDirectory())
      throw new InputError('this is a file, not a folder', { source: path }, 'Give --out a folder.');
    try {
      this.created = mkdirSync(path, { recursive: true });
      await this.claim.take();
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      throw code ? new InputError(`the folder cannot be written (${code})`, { source: path }, ELSEWHERE) : error;
    }
    const holder = holderOf(path);
    if (holder && holder !== writer.command && writer.command !== 'report' && writer.command !== 'serve')
      throw new InputError(`this folder holds a ${holder}`, { source: path }, ELSEWHERE);
    readRecord(path);
    for (const name of this.outputs) requireReplaceable(writer, name);
  }

  /** Adds to a file. */
  write(name: string, content: Iterable<string> | Buffer): void {
    if (!this.files.has(name)) this.files.set(name, openSync(this.staged(name), 'w'));
    const file = this.files.get(name)!;
    if (Buffer.isBuffer(content)) writeFileSync(file, content);
    else writeJoined(content, (text) => writeFileSync(file, text));
  }

  /** Puts one file in place now. */
  replace(name: string, text: string): void {
    writeFileSync(this.staged(name), text);
    requireReplaceable(this.writer, name, this.staged(name));
    this.record([name]);
    renameSync(this.staged(name), join(this.path, name));
  }

  /** What is left of an earlier result goes. result.json goes first and comes last, so the files beside it are its own. */
  commit(): void {
    const names = [...this.files.keys()].sort((a, b) => +(a === RESULT) - +(b === RESULT));
    this.closeFiles();
    if (names.length === 0) return;
    const earlier = [...new Set([...this.outputs, ...names])].filter((name) => {
      const path = join(this.path, name);
      const found = lstatSync(path, { throwIfNoEntry: false });
      const isKept = (name === REPORT && found?.isDirectory()) || isSameFile(this.paths.estimates ?? '', path);
      return found && (names.includes(name) || !isKept);
    });
    try {
      for (const name of earlier)
        requireReplaceable(this.writer, name, names.includes(name) ? this.staged(name) : undefined);
    } catch (error) {
      throw error instanceof InputError && names.includes(RESULT) ? this.setAside(error) : error;
    }
    this.record(names, earlier);
    for (const name of earlier) if (name === RESULT || !names.includes(name)) rmSync(join(this.path, name));
    for (const name of names) renameSync(this.staged(name), join(this.path, name));
    this.record([]);
  }

  /** Removes what was not committed, and the folders made for it if they are empty. */
  close(): void {
    this.closeFiles();
    this.claim.release();
    try {
      for (
        let folder = resolve(this.path);
        this.created && folder.startsWith(resolve(this.created));
        folder = dirname(folder)
      )
        rmdirSync(folder);
    } catch {
      // This one is not empty.
    }
  }

  private get outputs(): string[] {
    const { folder, command } = this.writer;
    const isLeftOver = (name: string): boolean =>
      readRecord(folder)[name]?.command === command || looksWritten(folder, command, name);
    const own = Object.keys(OUTPUTS[command] ?? {}).filter(
      (name) => !OPTIONAL.includes(name) || this.paths.optional?.includes(name) || isLeftOver(name),
    );
    // An earlier fit of another control stream may have left files of other names.
    const recorded = Object.entries(readRecord(folder)).flatMap(([name, entry]) =>
      command === 'fit' && entry.command === command && name === basename(name) ? name : [],
    );
    return [...new Set([...own, ...(this.paths.named ?? []), ...recorded])];
  }

  private staged(name: string): string {
    return join(this.claim.path, name);
  }

  private closeFiles(): void {
    for (const file of this.files.values()) closeSync(file);
    this.files.clear();
  }

  /** Lists the staged files before they move in, and those that are about to go. Drops the entries of files that are gone. */
  private record(coming: readonly string[], going: readonly string[] = coming): void {
    const present = (name: string): boolean => !!lstatSync(join(this.path, name), { throwIfNoEntry: false })?.isFile();
    const files = Object.fromEntries(Object.entries(readRecord(this.path)).filter(([name]) => present(name)));
    for (const name of new Set([...coming, ...going])) {
      const paths = [coming.includes(name) && this.staged(name), present(name) && join(this.path, name)];
      files[name] = {
        command: this.writer.command,
        sha256: [...new Set(paths.flatMap((own) => (own ? digestOf(own) : [])))],
      };
    }
    writeFileSync(this.staged(RECORD), jsonText({ format: 1, files }));
    renameSync(this.staged(RECORD), join(this.path, RECORD));
  }

  /** A file came in the way while the command ran. Neither it nor the work may be lost. */
  private setAside({ reason, place }: InputError): InputError {
    const aside = join(this.path, `results-${basename(this.claim.path).slice(-8)}`);
    renameSync(this.claim.path, aside);
    return new InputError(reason, place, `The new results are in ${aside}.`);
  }
}
