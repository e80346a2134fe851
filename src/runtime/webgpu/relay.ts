/**
 * One device for several threads. A device belongs to the thread that opened it, so the others send their work there,
 * with its kernels as text. Their arrays are shared memory, and are not copied.
 */
import { DeviceError } from '../../errors.js';
import type { PackedData } from '../../problem/fields.js';
import { DeviceLost, noTraffic, type Accelerator, type DeviceWork, type Traffic } from '../accelerator.js';
import type { Program } from '../program.js';
import { printedOf, type PrintedProgram } from './dispatches.js';

/** What a thread needs to know of the device. */
export interface RelayTerms {
  readonly chunkWords: number;
  readonly isSoftware: boolean;
}

export interface RelayRequest {
  readonly id: number;
  readonly work: DeviceWork<PrintedProgram>;
  /** It changes whenever the packed data do. */
  readonly edition: number;
}

export interface RelayAnswer {
  readonly id: number;
  readonly fault?: { readonly message: string; readonly isLoss: boolean };
}

/** The device's own end. */
export class Relay {
  /** Every message holds a new copy. Equal ones must be one object, since the device keeps what it has made of each. */
  private readonly programs = new Map<string, PrintedProgram>();
  private readonly latest = new Map<number, { readonly edition: number; readonly packed: PackedData }>();

  constructor(
    readonly terms: RelayTerms,
    private readonly run: (work: DeviceWork<PrintedProgram>) => Promise<void>,
  ) {}

  async answer(thread: number, { id, work, edition }: RelayRequest): Promise<RelayAnswer> {
    const { programs, latest } = this;
    const key = JSON.stringify(work.program);
    if (!programs.has(key)) programs.set(key, work.program);
    if (latest.get(thread)?.edition !== edition) latest.set(thread, { edition, packed: work.packed });
    try {
      await this.run({ ...work, program: programs.get(key)!, packed: latest.get(thread)!.packed });
      return { id };
    } catch (error) {
      if (!(error instanceof DeviceError)) throw error;
      return { id, fault: { message: error.message, isLoss: error instanceof DeviceLost } };
    }
  }
}

/** Another thread's end. Each answer to what it sends must be given to `receive`. */
export class RelayedDevice implements Accelerator {
  readonly traffic: Traffic = noTraffic();
  readonly chunkWords: number;
  private readonly printed = new WeakMap<Program, PrintedProgram>();
  private readonly waiting = new Map<number, (answer: RelayAnswer) => void>();
  private requests = 0;
  private edition = 0;
  private packed?: PackedData;

  constructor(
    private readonly terms: RelayTerms,
    private readonly send: (request: RelayRequest) => void,
  ) {
    this.chunkWords = terms.chunkWords;
  }

  async run({ program, ...work }: DeviceWork): Promise<void> {
    if (!this.printed.has(program)) this.printed.set(program, printedOf(program, this.terms.isSoftware));
    if (work.packed !== this.packed) [this.packed, this.edition] = [work.packed, this.edition + 1];
    const id = this.requests++;
    const { fault } = await new Promise<RelayAnswer>((resolve) => {
      this.waiting.set(id, resolve);
      this.send({ id, edition: this.edition, work: { ...work, program: this.printed.get(program)! } });
    });
    if (fault) throw new (fault.isLoss ? DeviceLost : DeviceError)(fault.message);
  }

  receive(answer: RelayAnswer): void {
    this.waiting.get(answer.id)!(answer);
    this.waiting.delete(answer.id);
  }

  /** The device is not this thread's to close. */
  close(): void {}
}
