// Builds the command as one script, which src/apps/cli/launch.ts can run from V8's cache.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';

/** Large, and needed only for reports. Each becomes a file of its own. */
const PLOTTING = { '@observablehq/plot': 'plot', 'linkedom/worker': 'linkedom' };

const plotting = {
  name: 'plotting',
  setup: ({ onResolve }) =>
    onResolve({ filter: new RegExp(`^(${Object.keys(PLOTTING).join('|')})$`) }, ({ path }) => ({
      path: `./${PLOTTING[path]}.cjs`,
      external: true,
    })),
};

/** The launcher reads the script as Latin-1, which is quickest, so it must be ASCII. */
function scriptOf(code, optional) {
  let body = code.replace(/[^\0-\x7f]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
  for (const name of optional) {
    if (!body.includes(`import("${name}")`)) throw new Error(`The command's import of ${name} was not found`);
    body = body.replaceAll(`import("${name}")`, `importPackage("${name}")`);
  }
  return `(function (require, bundlePath, importPackage) {'use strict';${body}})`;
}

/** `optional` names the packages that are imported on demand and not bundled. */
export async function buildCommand(node, optional) {
  const common = { ...node, format: 'cjs', outExtension: { '.js': '.cjs' } };
  const command = await build({
    ...common,
    entryPoints: ['src/apps/cli/main.ts'],
    external: optional,
    plugins: [plotting],
    define: { 'import.meta.url': 'bundlePath' },
    write: false,
  });
  const script = scriptOf(command.outputFiles[0].text, optional);
  writeFileSync('dist/command.js', script);

  const digest = createHash('sha256').update(script).digest('hex').slice(0, 12);
  const others = await build({
    ...common,
    entryPoints: [['src/apps/cli/launch.ts', 'cli'], ...Object.entries(PLOTTING)].map(([from, out]) => ({
      in: from,
      out,
    })),
    define: { BUNDLE_DIGEST: JSON.stringify(digest) },
  });
  chmodSync('dist/cli.cjs', 0o755);
  return [command, others];
}

/** The first fit leaves the cache. */
export function warmCommand() {
  const args = ['dist/cli.cjs', 'fit', 'examples/warfarin.model', 'examples/warfarin.csv', '--backend', 'cpu'];
  execFileSync(process.execPath, args, { stdio: 'pipe' });
}
