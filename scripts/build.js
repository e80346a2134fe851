// Builds dist. Dependencies are bundled too, since each import costs start-up time.
//   --no-types   only the library and the command for Node, which takes a second
//   --browser    with --no-types, the browser library and the workbench as well
import { execFileSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { build } from 'esbuild';
import { buildBrowser } from './build/browser.js';
import { buildCommand, warmCommand } from './build/command.js';
import { noticesOf } from './build/notices.js';
import { quickSpreads } from './build/spreads.js';

const isWhole = !process.argv.includes('--no-types');

const OPTIONAL = ['webgpu', 'puppeteer-core'];

rmSync('dist', { recursive: true, force: true });

const common = { bundle: true, format: 'esm', loader: { '.wgsl': 'text' }, logLevel: 'warning', metafile: true };
// Less text is quicker to load. Names stay, for stack traces.
const node = {
  ...common,
  target: 'node20',
  platform: 'node',
  outdir: 'dist',
  minifyWhitespace: true,
  minifySyntax: true,
  plugins: [quickSpreads],
};
// Bundled CommonJS packages load Node's own modules with require.
const banner = {
  js: "import { createRequire as makeRequire } from 'node:module'; const require = makeRequire(import.meta.url);",
};

const builds = await Promise.all([
  build({
    ...node,
    banner,
    entryPoints: { index: 'src/index.ts', 'replicate-worker': 'src/apps/threads/node-replicates.ts' },
    splitting: true,
    external: OPTIONAL,
  }),
  build({ ...node, entryPoints: { worker: 'src/apps/threads/node-pass.ts' } }),
]);
builds.push(...(await buildCommand(node, OPTIONAL)));
warmCommand();

if (isWhole || process.argv.includes('--browser')) builds.push(...(await buildBrowser(common)));
writeFileSync('dist/NOTICES.txt', noticesOf(builds));

if (isWhole) {
  execFileSync(
    process.execPath,
    [createRequire(import.meta.url).resolve('typescript/bin/tsc'), '--emitDeclarationOnly'],
    { stdio: 'inherit' },
  );
}
