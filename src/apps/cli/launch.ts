#!/usr/bin/env node
/**
 * Starts the command. Compiling its code would take a third of a small fit, so V8's bytecode is kept beside the bundle,
 * as Python keeps its own. Where that cannot be read or written, the command only starts more slowly.
 */
import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { Script } from 'node:vm';
import { withAddressSpace } from './relaunch.js';

/** Of the bundle's text. V8 itself checks only the length. */
declare const BUNDLE_DIGEST: string;

const bundle = join(__dirname, 'command.js');
const cache = join(__dirname, `command-${BUNDLE_DIGEST}-${process.versions.v8}-${process.arch}.cache`);

function readCache(): Buffer | undefined {
  try {
    return readFileSync(cache);
  } catch {
    return undefined;
  }
}

/** Many commands may end at once on a cluster, so the file appears whole or not at all. */
function writeCache(bytes: Buffer): void {
  const draft = `${cache}.${process.pid}-${process.hrtime.bigint()}`;
  try {
    writeFileSync(draft, bytes, { flush: true });
    renameSync(draft, cache);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOSPC') rmSync(draft, { force: true });
  }
}

withAddressSpace(() => {
  const cachedData = readCache();
  const script = new Script(readFileSync(bundle, 'latin1'), { filename: bundle, cachedData });
  // Only functions that have run are kept, so the cache is taken after a fit.
  const isCached = cachedData && !script.cachedDataRejected;
  if (!isCached && process.argv[2] === 'fit' && process.argv.length > 4)
    process.once('exit', (status) => status === 0 && writeCache(script.createCachedData()));

  // A script from a cache cannot import by itself.
  script.runInThisContext()(require, bundle, (name: string): Promise<unknown> => import(name));

  // Node 20 optimises functions so early that a small fit loses a sixth of its time to it. A changed flag voids V8's
  // caches, so this comes after all code is loaded, and not when a cache is to be written.
  if (isCached && process.versions.v8.startsWith('11.')) setFlagsFromString('--interrupt-budget=1500000');
});
