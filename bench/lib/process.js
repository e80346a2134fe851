import { spawnSync } from 'node:child_process';
import { closeSync, mkdtempSync, openSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { writeJoined } from '../../src/apps/cli/file-text.ts';
import { dataLines } from '../../src/workflows/simulate.ts';
import { eightSamples } from './cases.js';

/** Calls `use` with the paths of temporary files that hold these texts. */
export async function withFiles(texts, use) {
  const folder = mkdtempSync(join(tmpdir(), 'fsaem-bench-'));
  try {
    const paths = Object.fromEntries(Object.keys(texts).map((name) => [name, join(folder, name)]));
    for (const [name, text] of Object.entries(texts)) writeFileSync(paths[name], text);
    return await use(paths);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Calls `use` with the path of a data file of so many subjects, with eight samples each. */
export function withSubjects(subjects, use) {
  return withFiles({ data: '' }, async (paths) => {
    const file = openSync(paths.data, 'w');
    writeJoined(dataLines((await eightSamples(subjects)).data), (text) => writeFileSync(file, text));
    closeSync(file);
    return use(paths.data);
  });
}

/** Times the built command as a whole process, and returns what it printed under --json. `flags` are Node's. */
export function runCommand(args, { measuresMemory = false, program = 'dist/cli.cjs', flags = [] } = {}) {
  const started = performance.now();
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    [
      ...(measuresMemory ? ['--import', './bench/lib/peak-memory.js'] : []),
      ...flags,
      program,
      ...args.map(String),
      '--json',
    ],
    { encoding: 'utf8', maxBuffer: 2 ** 29 },
  );
  const seconds = (performance.now() - started) / 1000;
  if (status !== 0) throw new Error(`fsaem ${args[0]} ended with ${status}: ${stderr}`);
  return {
    seconds,
    result: JSON.parse(stdout),
    megabytes: Math.max(...[...stderr.matchAll(/^peak (\d+)/gm)].map((match) => match[1] / 1024)),
  };
}

export const settingFlags = (values) =>
  Object.entries(values).flatMap(([name, value]) => ['--set', `${name}=${value}`]);
