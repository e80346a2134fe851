#!/usr/bin/env node
/**
 * Starts the command. Compiling its code would take a third of a small fit, so V8's bytecode is kept beside the bundle,
 * as Python keeps its own. Where that cannot be read or written, the command only starts more slowly.
 */
import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { Script } from 'node:vm';
import { withAddressSpace } from './relaunch.js';

/** Of each script's text. V8 itself checks only the length. */
declare const SCRIPT_DIGESTS: Readonly<Record<'command' | 'plot', string>>;

/**
 * Node 20 optimises functions so early, and inlines so much into them, that a run of a second loses a sixth of its time to
 * its compiler. It also grows the young heap in small steps, and collects at each.
 */
const NODE_20_FLAGS =
  '--interrupt-budget=500000 --max-inlined-bytecode-size-cumulative=200 --semi-space-growth-factor=4';

/** It starts to mark the old heap at a few megabytes too, which costs a short run a tenth. So that waits this many milliseconds. */
const BEFORE_MARKING = 1000;

function tuneNode20(): void {
  setFlagsFromString(`${NODE_20_FLAGS} --no-incremental-marking`);
  setTimeout(() => setFlagsFromString('--incremental-marking'), BEFORE_MARKING).unref();
}

const pathOf = (name: string): string => join(__dirname, `${name}.js`);

function readCache(cache: string): Buffer | undefined {
  try {
    return readFileSync(cache);
  } catch {
    return undefined;
  }
}

/** Many commands may end at once on a cluster, so the file appears whole or not at all. */
function writeCache(cache: string, bytes: Buffer): void {
  const draft = `${cache}.${process.pid}-${process.hrtime.bigint()}`;
  try {
    writeFileSync(draft, bytes, { flush: true });
    renameSync(draft, cache);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOSPC') rmSync(draft, { force: true });
  }
}

/** The function that a script holds. Only code that has run is kept in a cache, so that is taken at the end of a typical run. */
function load(
  name: keyof typeof SCRIPT_DIGESTS,
  isTypical: boolean,
): { run: (...args: unknown[]) => void; isCached: boolean } {
  const cache = join(__dirname, `${name}-${SCRIPT_DIGESTS[name]}-${process.versions.v8}-${process.arch}.cache`);
  const cachedData = readCache(cache);
  const script = new Script(readFileSync(pathOf(name), 'latin1'), { filename: pathOf(name), cachedData });
  const isCached = !!cachedData && !script.cachedDataRejected;
  if (!isCached && isTypical)
    process.once('exit', (status) => status === 0 && writeCache(cache, script.createCachedData()));
  return { run: script.runInThisContext(), isCached };
}

let plotting: { exports?: unknown } | undefined;

/** The plotting code is a script of its own, which only a report loads. */
function requireForCommand(name: string): unknown {
  if (name !== '@observablehq/plot') return createRequire(__filename)(name);
  if (!plotting) load('plot', true).run((plotting = {}));
  return plotting.exports;
}

withAddressSpace(() => {
  const { run, isCached } = load('command', process.argv[2] === 'fit' && process.argv.length > 4);
  // A script from a cache cannot import by itself.
  run(requireForCommand, pathOf('command'), (name: string): Promise<unknown> => import(name));

  // A changed flag voids V8's caches, so this comes after all code is loaded, and not when a cache is to be written.
  if (isCached && process.versions.v8.startsWith('11.')) tuneNode20();
});
