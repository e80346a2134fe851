// Builds the command as one script, which src/apps/cli/launch.ts can run from V8's cache.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { build } from 'esbuild';

/** Large, and needed only for reports, so it becomes a script of its own. */
const PLOTTING = '@observablehq/plot';

/** Commander needs child processes only for commands that are programs of their own, and ours are not. */
const withoutSubprocesses = {
  name: 'without-subprocesses',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^node:child_process$/ }, ({ path, importer }) =>
      /node_modules.commander/.test(importer) ? { path, namespace: 'unused' } : undefined,
    );
    onLoad({ filter: /./, namespace: 'unused' }, () => ({ contents: '' }));
  },
};

/** The launcher reads the script as Latin-1, which is quickest, so it must be ASCII. */
function scriptOf(code, optional, parameters) {
  let body = code.replace(/[^\0-\x7f]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
  for (const name of optional) {
    if (!body.includes(`import("${name}")`)) throw new Error(`The command's import of ${name} was not found`);
    body = body.replaceAll(`import("${name}")`, `importPackage("${name}")`);
  }
  return `(function (${parameters}) {'use strict';${body}})`;
}

/** `optional` names the packages that are imported on demand and not bundled. */
export async function buildCommand(node, optional) {
  const common = { ...node, format: 'cjs', outExtension: { '.js': '.cjs' } };
  const digests = {};
  const buildScript = async (name, parameters, imported, options) => {
    const built = await build({ ...common, ...options, write: false });
    const script = scriptOf(built.outputFiles[0].text, imported, parameters);
    writeFileSync(`dist/${name}.js`, script);
    digests[name] = createHash('sha256').update(script).digest('hex').slice(0, 12);
    return built;
  };
  const scripts = await Promise.all([
    buildScript('command', 'require, bundlePath, importPackage', optional, {
      entryPoints: ['src/apps/cli/main.ts'],
      external: [...optional, PLOTTING],
      define: { 'import.meta.url': 'bundlePath' },
      inject: ['scripts/build/clock.js'],
      plugins: [...node.plugins, withoutSubprocesses],
    }),
    buildScript('plot', 'module', [], { entryPoints: [PLOTTING] }),
  ]);
  const launcher = await build({
    ...common,
    entryPoints: { cli: 'src/apps/cli/launch.ts' },
    define: { SCRIPT_DIGESTS: JSON.stringify(digests) },
  });
  chmodSync('dist/cli.cjs', 0o755);
  return [...scripts, launcher];
}

/** The first fit leaves the command's cache, and the first report that of the plotting code. */
export function warmCommand() {
  const args = ['dist/cli.cjs', 'fit', 'examples/warfarin.model', 'examples/warfarin.csv', '--backend', 'cpu'];
  const out = mkdtempSync(join(tmpdir(), 'fsaem-'));
  try {
    for (const more of [[], ['--out', out]]) execFileSync(process.execPath, [...args, ...more], { stdio: 'pipe' });
  } finally {
    rmSync(out, { recursive: true });
  }
}
