import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import { launchBrowser } from '../../src/apps/bench/browsers.ts';

export const launchChromium = () => launchBrowser('chromium');

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const CLI = join(ROOT, 'dist', 'cli.cjs');

export const example = (file) => readFileSync(join(ROOT, 'examples', file), 'utf8');

/** The maximum of the likelihood of examples/warfarin.model, found by quadrature: each estimate and its standard error. */
const WARFARIN = {
  ka_pop: [0.6037, 0.132],
  V_pop: [7.602, 0.314],
  k_pop: [0.0178, 0.000994],
  omega_ka: [0.6766, 0.183],
  omega_V: [0.1985, 0.0312],
  omega_k: [0.2481, 0.0465],
  a: [1.086, 0.0582],
};

export function expectWarfarin({ estimates, logLikelihood, converged }) {
  expect(converged).toBe(true);
  expect(Math.abs(logLikelihood.value + 450.565)).toBeLessThan(0.15);
  for (const [name, [value, se]] of Object.entries(WARFARIN))
    expect(Math.abs(estimates[name].value - value) / se, name).toBeLessThan(0.15);
}

/** Runs `fsaem serve` until `close`. */
export async function startServe() {
  const child = spawn(process.execPath, [CLI, 'serve', '--port', '0'], { stdio: ['ignore', 'pipe', 'ignore'] });
  const ended = once(child, 'exit').then(() => ['']);
  const [line] = await Promise.race([once(child.stdout, 'data'), ended]);
  if (!line) throw new Error('fsaem serve ended. Run "npm run build" first.');
  return { url: String(line).trim(), close: () => child.kill() };
}

const TYPES = { '.js': 'text/javascript', '.css': 'text/css', '.html': 'text/html' };
export const ISOLATION = {
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Cross-Origin-Embedder-Policy': 'require-corp',
};

/** A plain static host for a folder, with a blank page at /blank. */
export async function host(folder, headers = {}) {
  const server = createServer((request, response) => {
    const { pathname } = new URL(request.url, 'http://localhost');
    const name = pathname === '/blank' || pathname.endsWith('/') ? `${pathname}index.html` : pathname;
    try {
      const body = pathname === '/blank' ? '<link rel="icon" href="data:,">' : readFileSync(join(folder, name));
      response.writeHead(200, { ...headers, 'Content-Type': TYPES[extname(name)] ?? 'text/plain' }).end(body);
    } catch {
      response.writeHead(404).end();
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { url: `http://127.0.0.1:${server.address().port}/`, close: () => server.close().closeAllConnections() };
}

/** A new page. `faults` gathers its errors and any request that leaves its origin; `requests` gathers all. */
export async function openPage(browser, url) {
  const page = await browser.newPage();
  const [faults, requests] = [[], []];
  page.on('console', (message) => message.type() === 'error' && faults.push(message.text()));
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('dialog', (dialog) => {
    if (dialog.type() === 'beforeunload') return dialog.accept();
    faults.push(`a dialog: ${dialog.message()}`);
    return dialog.dismiss();
  });
  page.on('request', (request) => {
    const target = new URL(request.url());
    requests.push(target.pathname);
    if (target.protocol !== 'data:' && target.origin !== new URL(url).origin) faults.push(`a request for ${target}`);
  });
  await page.goto(url);
  return { page, faults, requests };
}
