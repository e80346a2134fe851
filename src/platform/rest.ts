/**
 * Dawn asks the device for news at every turn of Node's event loop, and so takes a whole core while it waits.
 * A short sleep in each turn leaves that core to other threads, or to a software driver.
 */

/** In milliseconds. A sleep is a share of the wait so far, which is then prolonged by no more than that share. */
const NAP = { share: 1 / 8, longest: 1 };

let waits = 0;
let lastNews = 0;
let isNapping = false;

function nap(cell: Int32Array): void {
  if (!(isNapping = waits > 0)) return;
  Atomics.wait(cell, 0, 0, Math.min(NAP.longest, NAP.share * (performance.now() - lastNews)));
  setImmediate(nap, cell).unref();
}

export function restUntil(work: Promise<unknown>): void {
  const count = (change: number): void => void ((waits += change), (lastNews = performance.now()));
  const end = (): void => count(-1);
  count(1);
  work.then(end, end);
  if (!isNapping) nap(new Int32Array(new SharedArrayBuffer(4)));
}
