import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { buildSync } from 'esbuild';
import { describe, expect, test } from 'vitest';
import { CLI, ROOT } from '../../../scripts/setup.js';
import { kernel } from '../../../src/ir/control.ts';
import { platform } from '../../../src/platform/node.ts';
import { compile } from '../../../src/runtime/cpu/compile.ts';
import { Engine } from '../../../src/runtime/engine.ts';
import { ThreadPool } from '../../../src/runtime/threads/thread-pool.ts';
import { EXAMPLES, folderWith } from '../../support/command.js';
import { SETS, useSimd } from './support.js';

const node = (args, cwd) => spawnSync(process.execPath, args, { cwd, encoding: 'utf8', timeout: 60_000 });

const smallProgram = () => ({
  inputs: 1,
  header: 1,
  rows: 0,
  returnedRows: 0,
  stages: [{ spread: { kind: 'whole' }, kernel: () => kernel((frame) => frame.write(0, frame.input(0))) }],
});

test.runIf(process.platform === 'linux' && process.arch === 'x64')('the widest set of the processor is found', () => {
  const flags = /^flags.*/m.exec(readFileSync('/proc/cpuinfo', 'utf8'))[0].split(' ');
  const has = (...names) => names.every((name) => flags.includes(name));
  expect(SETS.at(-1)).toBe(has('avx512f', 'avx512dq', 'avx512vl') ? 'avx512' : has('avx2') ? 'avx2' : undefined);
});

describe.runIf(SETS.length > 0)('native code', () => {
  /** Runs the command with `change` applied to what loading koffi returns. */
  function withKoffi(change, args) {
    const preload = `
      const [Module, koffi] = [require('node:module'), require(${JSON.stringify(createRequire(import.meta.url).resolve('koffi'))})];
      const load = Module._load;
      const around = (wrap) => ({
        ...koffi,
        load: (name) => ({ func: (text) => wrap(/(\\w+)\\(/.exec(text)[1], koffi.load(name).func(text)) }),
      });
      Module._load = (name, ...rest) => (name === 'koffi' ? (() => { ${change} })() : load(name, ...rest));`;
    const { status, stdout, stderr } = node(
      ['--require', join(folderWith({ 'preload.cjs': preload }), 'preload.cjs'), CLI, ...args, '--json'],
      EXAMPLES,
    );
    expect(status, stderr).toBe(0);
    return { result: JSON.parse(stdout), stderr };
  }
  const FIT = ['fit', 'warfarin.model', 'warfarin.csv', '--backend', 'cpu'];
  const refusingAfter = (count) => `
    let left = ${count};
    return around((name, call) => (name === 'mprotect' ? (...args) => (left-- > 0 ? call(...args) : -1) : call));`;

  test('never asks for a page that is both writable and executable', () => {
    const logging = `return around((name, call) => (...args) => {
      if (name === 'mmap' || name === 'mprotect') console.error(name, args[2]);
      return call(...args);
    });`;
    const requests = new Set(withKoffi(logging, FIT).stderr.match(/^(mmap|mprotect) \d+$/gm));
    const [READ, WRITE, EXECUTE] = [1, 2, 4];
    expect(requests).toEqual(new Set([`mmap ${READ | WRITE}`, `mprotect ${READ | EXECUTE}`]));
  });

  test.runIf(process.platform === 'linux')('lies in pages that cannot be written', async () => {
    useSimd(SETS.at(-1));
    const { pages } = (await compile(smallProgram(), 'f32')).code;
    const maps = [...readFileSync('/proc/self/maps', 'utf8').matchAll(/^(\w+)-(\w+) (\S+)/gm)];
    const own = maps.find(([, from, to]) => parseInt(from, 16) <= pages.address && pages.address < parseInt(to, 16));
    expect(own[3]).toBe('r-xp');
  });

  test('gives way to WebAssembly, with the same result, where it cannot run', () => {
    useSimd(SETS.at(-1));
    const ways = ['return koffi;', "throw new Error('not installed');", refusingAfter(0), refusingAfter(2)];
    const [native, ...others] = ways.map((way) => withKoffi(way, FIT).result);
    expect(others).toEqual([native, native, native]);
    const named = ways.slice(0, 3).map((way) => withKoffi(way, ['devices']).result.backends[0].simd);
    expect(named).toEqual([SETS.at(-1), 'wasm', 'wasm']);
  });

  test('of a pass that was broken off is held until its threads have ended', async () => {
    setFlagsFromString('--expose-gc');
    const isCollected = async (reference) => {
      await nextTurn();
      runInNewContext('gc')();
      return reference.deref() === undefined;
    };
    let [pages, end] = [];
    const thread = {
      send: ({ role }) => void (pages = new WeakRef(role.program.code.pages)),
      stop: () => new Promise((resolve) => (end = resolve)),
    };
    const failing = () => {
      throw 'broken off';
    };
    async function breakOff() {
      const engine = new Engine(new ThreadPool({ ...platform, startThread: () => thread }, { failing }, 2), {});
      engine.expect(1e6);
      const ranges = [{ first: 0, count: 8, stride: 1, origin: 0, replicate: 0, round: 0 }];
      const packed = { values: new Float64Array(1), offsets: Int32Array.of(0, 1), stride: 1 };
      const pass = { job: 'failing', program: smallProgram(), steps: 1, totals: 0, ranges, packed };
      expect(await engine.run(pass).catch((reason) => reason)).toBe('broken off');
      engine.close();
    }
    useSimd(SETS.at(-1));
    await breakOff();
    expect(await isCollected(pages)).toBe(false);
    end();
    expect(await isCollected(pages)).toBe(true);
  });

  test.each([
    ['by its owner', 'await stop(); process.exitCode = 7;'],
    ['by the end of the process', 'process.exit(7);'],
  ])('is not stopped while koffi loads, %s', (_, ending) => {
    // The worker says that it is loading koffi, and then takes long over it.
    const contents = `
      import Module from 'node:module';
      import { writeSync } from 'node:fs';
      import { isMainThread, parentPort } from 'node:worker_threads';
      import { widestHost } from './src/platform/native-in-node.ts';
      import { startWorker } from './src/platform/stoppable-worker.ts';
      if (isMainThread) {
        const { worker, stop } = startWorker(process.argv[1], {});
        worker.on('message', async () => { ${ending} });
      } else {
        const load = Module._load;
        Module._load = (name, ...rest) => {
          if (name !== 'koffi') return load(name, ...rest);
          parentPort.postMessage('loading');
          Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200);
          const koffi = load(${JSON.stringify(createRequire(import.meta.url).resolve('koffi'))}, ...rest);
          writeSync(1, 'loaded');
          return koffi;
        };
        for (;;) widestHost().addressOf(new ArrayBuffer(8));
      }`;
    const outfile = join(folderWith(), 'program.mjs');
    buildSync({ stdin: { contents, resolveDir: ROOT }, outfile, bundle: true, format: 'esm', platform: 'node' });
    expect(node([outfile])).toMatchObject({ status: 7, stdout: 'loaded', stderr: '' });
  });
});
