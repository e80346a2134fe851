import { copyFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { build, transform } from 'esbuild';
import { noticesOf } from './notices.js';

const SITE = 'dist/workbench';

/** The browser file of gpu.js would replace the global GPU, which is WebGPU's. Its source leaves globals alone. */
const gpuJsSource = {
  name: 'gpu.js-source',
  setup({ onResolve, onLoad, resolve }) {
    onResolve({ filter: /^gpu\.js$/ }, ({ kind, resolveDir }) => resolve('gpu.js/src/gpu.js', { kind, resolveDir }));
    onResolve({ filter: /^(gl|os|worker_threads)$/ }, ({ path }) => ({ path, namespace: 'only-in-node' }));
    onLoad({ filter: /./, namespace: 'only-in-node' }, () => ({ contents: 'module.exports = null;' }));
  },
};

function exampleNames() {
  const files = readdirSync('examples');
  const models = files.filter((file) => file.endsWith('.model')).map((file) => file.slice(0, -'.model'.length));
  return models.filter((name) => files.includes(`${name}.csv`)).sort();
}

/** The page carries its policy itself, for hosts that send no headers. */
async function pageText() {
  const { code } = await transform(readFileSync('src/apps/server/content-policy.ts', 'utf8'), { loader: 'ts' });
  const { CONTENT_POLICY } = await import(`data:text/javascript,${encodeURIComponent(code)}`);
  return readFileSync('src/apps/workbench/index.html', 'utf8').replace('%POLICY%', CONTENT_POLICY);
}

/** Builds dist/browser, the library; dist/workbench, a site that stands alone; and dist/bench. Returns esbuild's results. */
export async function buildBrowser(common) {
  const browser = { ...common, target: 'es2023', platform: 'browser', minify: true };
  const thread = await build({
    ...browser,
    format: 'iife',
    entryPoints: ['src/apps/threads/browser-pass.ts'],
    write: false,
  });
  const examples = exampleNames();
  const define = { THREAD_SOURCE: JSON.stringify(thread.outputFiles[0].text), EXAMPLES: JSON.stringify(examples) };
  const split = { ...browser, splitting: true, define, plugins: [gpuJsSource] };
  const entryPoints = ['page.ts', 'worker.ts', 'style.css'].map((file) => `src/apps/workbench/${file}`);
  const [library, site, bench] = await Promise.all([
    build({ ...split, entryPoints: ['src/index.ts'], outdir: 'dist/browser' }),
    build({ ...split, entryPoints, outdir: SITE }),
    build({ ...split, entryPoints: ['src/apps/bench/page.ts'], outdir: 'dist/bench' }),
  ]);

  writeFileSync(`${SITE}/index.html`, await pageText());
  writeFileSync(`${SITE}/NOTICES.txt`, `fsaem\n\n${readFileSync('LICENSE', 'utf8')}\n${noticesOf([thread, site])}`);
  copyFileSync('examples/README.md', `${SITE}/credits.txt`);
  for (const file of examples.flatMap((name) => [`${name}.model`, `${name}.csv`]))
    copyFileSync(`examples/${file}`, `${SITE}/${file}`);
  return [thread, library, site, bench];
}
