// `npm run bench`. The benchmarks reach into the source, so they are bundled with it first.
import { join } from 'node:path';
import { build, install, ROOT, run } from './setup.js';

install();
build('--no-types');
const outfile = join(ROOT, '.cache', 'bench.mjs');
await (
  await import('esbuild')
).build({
  entryPoints: [join(ROOT, 'bench', 'main.js')],
  outfile,
  bundle: true,
  format: 'esm',
  platform: 'node',
  packages: 'external',
  loader: { '.wgsl': 'text' },
  logLevel: 'warning',
});
process.exitCode = run(process.execPath, [outfile, ...process.argv.slice(2)], { stdio: 'inherit' });
