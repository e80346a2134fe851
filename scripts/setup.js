// The steps that `npm start` and `npm test` share. It imports no package, since it runs before any is installed.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));
export const CLI = join(ROOT, 'dist', 'cli.cjs');

/** Standard output is kept for results, so what a step of the set-up prints goes to standard error. */
const AS_PROGRESS = ['inherit', 2, 2];

/** Runs a program to its end and returns its exit status. One that cannot start has failed. */
export const run = (program, args, options = {}) =>
  spawnSync(program, args, { cwd: ROOT, stdio: AS_PROGRESS, ...options }).status ?? 1;

function requireSuccess(status, step) {
  if (status === 0) return;
  console.error(`${step} failed. Its own message is above.`);
  process.exit(status);
}

function isInstalled() {
  const record = join(ROOT, 'node_modules', '.package-lock.json');
  if (!existsSync(record)) return false;
  const packagesOf = (path) => JSON.parse(readFileSync(path, 'utf8')).packages;
  const installed = packagesOf(record);
  return Object.entries(packagesOf(join(ROOT, 'package-lock.json'))).every(
    ([path, { version, optional }]) => path === '' || optional || installed[path]?.version === version,
  );
}

export function install() {
  if (isInstalled()) return;
  console.error('Installing the dependencies...');
  const args = ['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund'];
  // On Windows npm is a batch file, which only a shell can start.
  requireSuccess(run('npm', args, { shell: process.platform === 'win32' }), 'npm ci');
}

export function build(...flags) {
  requireSuccess(run(process.execPath, [join(ROOT, 'scripts', 'build.js'), ...flags]), 'The build');
}
