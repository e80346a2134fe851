/**
 * One command at a time writes to a folder. Its claim is a hidden folder inside, whose name says which process made it.
 * A process makes its claim and then looks for others, so of two that start together at least one sees the other.
 */
import { createHash, randomBytes } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, readlinkSync, rmSync, statSync, utimesSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { InputError } from '../../../errors.js';

const NAME = /^\.fsaem-([a-z]+)-([0-9a-f]+)-(\d+)-(\d+)-[0-9a-f]+$/;
/** In milliseconds. A process on another machine is known to be alive only by touching its claim. */
const [BETWEEN_TOUCHES, SILENCE] = [1000, 30_000];
/** Two that saw each other both step back, for a random time of up to this many milliseconds. */
const [TRIES, STEP_BACK] = [6, 60];

interface Rival {
  readonly path: string;
  readonly command: string;
  readonly place: string;
  readonly pid: number;
  readonly birth: string;
}

function attempt<T>(task: () => T): T | undefined {
  try {
    return task();
  } catch {
    return undefined;
  }
}

/** Process numbers mean the same only on one machine, and in one container. */
const ownPlace = (): string =>
  createHash('sha256')
    .update(`${hostname()} ${attempt(() => readlinkSync('/proc/self/ns/pid'))}`)
    .digest('hex')
    .slice(0, 8);

/** On Linux, a process's state and the time when it began. That tells it from a later one with the same number. */
function statusOf(pid: number): { state: string; birth: string } | undefined {
  const fields = attempt(() => readFileSync(`/proc/${pid}/stat`, 'latin1').split(') ').at(-1)!.split(' '));
  return fields && { state: fields[0], birth: fields[19] };
}

function isRunning({ pid, birth }: Rival): boolean {
  const status = statusOf(pid);
  if (status) return status.birth === birth && status.state !== 'Z';
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}

const touchedAt = (path: string): number | undefined => statSync(path, { throwIfNoEntry: false })?.mtimeMs;

export class Claim {
  /** Its owner may gather files here. */
  readonly path: string;
  private readonly place = ownPlace();
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly folder: string,
    private readonly command: string,
  ) {
    const owner = [this.place, process.pid, statusOf(process.pid)?.birth ?? 0, randomBytes(4).toString('hex')];
    this.path = join(folder, `.fsaem-${command}-${owner.join('-')}`);
  }

  /** Makes the folder if need be. With `isShared`, other runs of the same command may hold it too. */
  async take(isShared: boolean = false): Promise<void> {
    this.timer = setInterval(() => attempt(() => utimesSync(this.path, new Date(), new Date())), BETWEEN_TOUCHES);
    this.timer.unref();
    for (let tries = 1; ; tries++) {
      mkdirSync(this.path, { recursive: true });
      const rival = await this.livingRival(isShared);
      if (!rival) return;
      this.remove(this.path);
      if (tries < TRIES && rival.place === this.place) await setTimeout(Math.random() * STEP_BACK);
      else
        throw new InputError(
          `another fsaem ${rival.command} is writing here (process ${rival.pid}${rival.place === this.place ? '' : ' on another machine'})`,
          { source: this.folder },
          'Wait for it to end, or give --out another folder.',
        );
    }
  }

  release(): void {
    clearInterval(this.timer);
    this.remove(this.path);
  }

  /** Clears away the claims of the dead. */
  private async livingRival(isShared: boolean): Promise<Rival | undefined> {
    for (const name of readdirSync(this.folder)) {
      const [path, [, command, place, pid, birth]] = [join(this.folder, name), NAME.exec(name) ?? []];
      if (!command || path === this.path) continue;
      const rival = { path, command, place, pid: Number(pid), birth };
      if (place === this.place && !isRunning(rival)) this.remove(path);
      else if (isShared && command === this.command) continue;
      else if (place === this.place || (await this.stirs(rival))) return rival;
      else this.remove(path);
    }
    return undefined;
  }

  /** Waits until the claim is touched, or has long been silent. */
  private async stirs({ path }: Rival): Promise<boolean> {
    const first = touchedAt(path);
    if (first === undefined) return false;
    const deadline = Math.min(first, Date.now()) + SILENCE;
    if (Date.now() < deadline) console.error(`Waiting to see whether another machine still writes to ${this.folder}`);
    while (Date.now() < deadline && touchedAt(path) === first) await setTimeout(BETWEEN_TOUCHES / 4);
    return (touchedAt(path) ?? first) !== first;
  }

  /** One that cannot be removed, such as another user's, blocks nothing. */
  private remove(path: string): void {
    attempt(() => rmSync(path, { recursive: true, force: true }));
  }
}
