/**
 * What a command does on Ctrl-C or SIGTERM. A handler runs only between the work's pauses, so there is one only while
 * something must be saved or removed. Otherwise the signal ends the process at once.
 */
import { setImmediate } from 'node:timers/promises';

const STATUS = { SIGINT: 130, SIGTERM: 143 } as const;
const SIGNALS = Object.keys(STATUS);

/** The innermost first. */
const duties: (() => void)[] = [];

function stop(signal: keyof typeof STATUS): void {
  for (const duty of duties) {
    try {
      duty();
    } catch (error) {
      console.error(`error: ${(error as Error).message}`);
    }
  }
  process.exit(STATUS[signal]);
}

/** If a signal comes during `task`, this calls `onStop` and ends the process. */
export async function withStopping<T>(onStop: () => void, task: () => Promise<T>): Promise<T> {
  if (duties.unshift(onStop) === 1) for (const signal of SIGNALS) process.on(signal, stop);
  try {
    return await task();
  } finally {
    duties.shift();
    if (duties.length === 0) {
      // A signal that is still waiting would be dropped with its handler. Two turns of the event loop include a poll.
      await setImmediate();
      await setImmediate();
      for (const signal of SIGNALS) process.off(signal, stop);
    }
  }
}
