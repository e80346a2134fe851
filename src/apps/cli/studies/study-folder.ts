/**
 * A study's folder. Each process appends to a log of its own, and every other file appears whole by a link or a rename.
 * So there are no locks to go stale, and a process may die at any moment.
 */
import { createHash, randomBytes } from 'node:crypto';
import {
  closeSync,
  existsSync,
  fsyncSync,
  linkSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../../errors.js';
import { BACKENDS } from '../../../workflows/options.js';
import { canonical, type Plan } from '../../../workflows/replicates/plan.js';
import type { Replicate, ReplicateStore } from '../../../workflows/replicates/replicate.js';
import { Claim } from '../folders/claim.js';
import { OUTPUTS } from '../folders/outputs.js';
import { requireReplaceable } from '../folders/ownership.js';

const [IDENTITY, LOGS, FORMAT] = ['study.json', 'parts', 1];
const RESULTS = ['result.json', 'replicates.csv', 'report.html', LOGS];
const ELSEWHERE = 'Give --out another folder.';
/** A killed process loses nothing that it wrote. This bounds what a power cut can lose, in milliseconds. */
const BETWEEN_SYNCS = 2000;
/** The first line of a log names the version in its study.json, unless that is this one, which wrote no such field. */
const FIRST_VERSION = '0.1.0';
const [CHECK_LENGTH, NEWLINE] = [8, 10];

const sha256 = (text: string): string => createHash('sha256').update(text).digest('hex');
const uniqueName = (): string => randomBytes(8).toString('hex');

function logLine(value: unknown): string {
  const text = JSON.stringify(value);
  return `${sha256(text).slice(0, CHECK_LENGTH)} ${text}\n`;
}

/** The value on each line, or undefined where a line is damaged. An unfinished last line is not there. */
function* logValues(bytes: Buffer): Generator<unknown> {
  for (let start = 0, end; (end = bytes.indexOf(NEWLINE, start)) >= 0; start = end + 1) {
    const line = bytes.toString('utf8', start, end);
    const text = line.slice(CHECK_LENGTH + 1);
    yield sha256(text).slice(0, CHECK_LENGTH) === line.slice(0, CHECK_LENGTH) ? JSON.parse(text) : undefined;
  }
}

export class StudyFolder implements ReplicateStore {
  /** Of the plan. Each log starts with it, so that one copied from another study is not mixed in. */
  digest = '';
  private plan?: Plan;
  private log?: number;
  private lastSync = 0;

  constructor(
    readonly name: string,
    private readonly inputs: readonly string[],
  ) {
    if (existsSync(name) && !statSync(name).isDirectory())
      throw new InputError('this is a file, not a folder', { source: name }, 'Give --out a folder.');
  }

  /** The plan that the folder holds, if any. */
  peek(): Plan | undefined {
    const source = join(this.name, IDENTITY);
    // Another shard writes its plan before its results, so the results are looked for first.
    const occupant = RESULTS.find((file) => existsSync(join(this.name, file)));
    if (!existsSync(source)) {
      if (!occupant) return undefined;
      throw new InputError(
        `this folder holds other results (${occupant}, but no ${IDENTITY})`,
        { source: this.name },
        ELSEWHERE,
      );
    }
    let plan: Partial<Plan> | null = null;
    try {
      plan = JSON.parse(readFileSync(source, 'utf8')) as Partial<Plan> | null;
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
    }
    if (typeof plan?.format === 'number') this.requireFormat(plan.format, source);
    if (!plan?.format || !plan.kind || !plan.values || !plan.settings || !BACKENDS.includes(plan.backend!))
      throw new InputError('this file does not describe a study, or is damaged', { source }, ELSEWHERE);
    return plan as Plan;
  }

  /** A new study claims the folder only until its plan is there, which other commands then refuse. */
  async open(wanted: Plan): Promise<Plan> {
    if (!this.peek()) {
      const claim = new Claim(this.name, 'study');
      try {
        await claim.take(true);
        if (!this.peek()) this.place(IDENTITY, [`${JSON.stringify(wanted, null, 2)}\n`], linkOnce);
      } catch (error) {
        if (error instanceof InputError) throw error;
        const { code } = error as NodeJS.ErrnoException;
        if (code === 'ENOSPC' || code === 'EDQUOT') throw this.explained(error);
        throw new InputError(`the folder cannot be written (${code})`, { source: this.name }, ELSEWHERE);
      } finally {
        claim.release();
      }
    }
    for (const file of Object.keys(OUTPUTS.study)) this.requireOwn(file);
    const plan = (this.plan = this.peek()!);
    this.digest = sha256(canonical(plan));
    return plan;
  }

  /** A replicate whose line is damaged is simply not there, and so is computed again. */
  load(): Replicate[] {
    const folder = join(this.name, LOGS);
    const logs = existsSync(folder) ? readdirSync(folder).filter((file) => /^\w+\.log$/.test(file)) : [];
    return logs.sort().flatMap((file) => {
      const source = join(folder, file);
      const [first, ...replicates] = logValues(readFileSync(source));
      if (first === undefined) return [];
      const { format, study, version = FIRST_VERSION } = first as { format: number; study: string; version?: string };
      this.requireFormat(format, source);
      const whole = replicates.filter((replicate) => replicate !== undefined) as Replicate[];
      if (study === this.digest) return whole;
      // A log may be copied from a machine where another version began the same study.
      if (study !== sha256(canonical({ ...this.plan, version })))
        throw new InputError(
          'these replicates belong to a different study',
          { source },
          `Move the file away, or restore ${IDENTITY} if it was edited.`,
        );
      return whole.map((replicate) => ({ version, ...replicate }));
    });
  }

  save(replicate: Replicate): void {
    try {
      if (this.log === undefined) {
        mkdirSync(join(this.name, LOGS), { recursive: true });
        this.log = openSync(join(this.name, LOGS, `${uniqueName()}.log`), 'ax');
        const { version } = this.plan!;
        const first = { format: FORMAT, study: this.digest, ...(version !== FIRST_VERSION && { version }) };
        writeFileSync(this.log, logLine(first));
      }
      writeFileSync(this.log, logLine(replicate));
      if (performance.now() - this.lastSync < BETWEEN_SYNCS) return;
      fsyncSync(this.log);
      this.lastSync = performance.now();
    } catch (error) {
      throw this.explained(error);
    }
  }

  /** Replaces a file whole. */
  write(file: string, pieces: Iterable<string>): void {
    this.requireOwn(file);
    try {
      this.place(file, pieces, renameSync);
    } catch (error) {
      throw this.explained(error);
    }
  }

  /** On a network file system, this is when other machines are sure to see the log. */
  close(): void {
    const { log } = this;
    if (log === undefined) return;
    this.log = undefined;
    try {
      fsyncSync(log);
    } catch (error) {
      throw this.explained(error);
    } finally {
      closeSync(log);
    }
  }

  private requireOwn(file: string): void {
    requireReplaceable({ folder: this.name, command: 'study', inputs: this.inputs }, file);
  }

  private place(file: string, pieces: Iterable<string>, move: (from: string, to: string) => void): void {
    const draft = join(this.name, `.${file}.${uniqueName()}`);
    try {
      const handle = openSync(draft, 'wx');
      try {
        for (const piece of pieces) writeFileSync(handle, piece);
        fsyncSync(handle);
      } finally {
        closeSync(handle);
      }
      move(draft, join(this.name, file));
    } finally {
      rmSync(draft, { force: true });
    }
  }

  private requireFormat(format: number, source: string): void {
    if (format === FORMAT) return;
    const reason = `this file has format ${format}, and this version of fsaem reads format ${FORMAT}`;
    throw new InputError(reason, { source }, 'Use the version that wrote it, or give --out another folder.');
  }

  private explained(error: unknown): unknown {
    const { code, syscall } = error as NodeJS.ErrnoException;
    if (syscall === undefined) return error;
    const cause =
      code === 'ENOSPC' || code === 'EDQUOT' ? `the disk is full (${code})` : `it cannot be written (${code})`;
    const message = `${this.name}: ${cause}.\nThe replicates saved so far are safe. Once that is mended, the same command carries on.`;
    return Object.assign(new Error(message, { cause: error }), { code, syscall });
  }
}

/** A link fails if its name is taken, so of several shards that start together one wins. Some file systems have no links. */
function linkOnce(from: string, to: string): void {
  try {
    linkSync(from, to);
  } catch {
    if (!existsSync(to)) renameSync(from, to);
  }
}
