/** Runs many schedules in rounds. In each round, the requests that can share a pass do. */
import type { Engine } from '../../runtime/engine.js';
import type { EStepRequest, Expectation, Schedule } from './expectation.js';

/** Requests for one pass, each with the replicate that made it. */
export type Group = readonly (readonly [replicate: number, request: EStepRequest])[];

export interface Passes {
  readonly engine: Engine;
  /** How many schedules may be under way. */
  readonly most: number;
  /** Requests with one key share a pass. */
  keyOf(replicate: number, request: EStepRequest): string;
  run(group: Group): Promise<Expectation[]>;
}

/** A schedule that breaks down with a RangeError ends with it, and does not touch the others. */
export async function inLockstep<Outcome>(
  schedules: ReadonlyMap<number, Schedule<Outcome>>,
  { engine, most, keyOf, run }: Passes,
  onEnd: (replicate: number, outcome: Outcome | Error) => void | Promise<void>,
): Promise<void> {
  const waiting = new Map<number, EStepRequest>();
  const resume = async (replicate: number, answer?: Expectation): Promise<void> => {
    let step: IteratorResult<EStepRequest, Outcome | Error>;
    try {
      step = schedules.get(replicate)!.next(answer!);
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      step = { done: true, value: error };
    }
    if (step.done) await onEnd(replicate, step.value);
    else waiting.set(replicate, step.value);
  };
  const unstarted = [...schedules.keys()].reverse();
  for (;;) {
    while (waiting.size < most && unstarted.length > 0) await resume(unstarted.pop()!);
    if (waiting.size === 0) return;
    const groups = new Map<string, [number, EStepRequest][]>();
    for (const [replicate, request] of waiting) {
      const key = keyOf(replicate, request);
      if (!groups.has(key)) groups.set(key, []);
      groups.get(key)!.push([replicate, request]);
    }
    waiting.clear();
    const passes = [...groups.values()];
    await engine.overlap(
      passes.map((group) => () => run(group)),
      async (answers, pass) => {
        for (const [k, [replicate]] of passes[pass].entries()) await resume(replicate, answers[k]);
      },
    );
  }
}
