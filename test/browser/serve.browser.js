import { spawnSync } from 'node:child_process';
import { request } from 'node:http';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { CLI, startServe } from './support.js';

let server;
beforeAll(async () => void (server = await startServe()));
afterAll(() => server.close());

/** Unlike fetch, this sends the path as it is written. */
const send = (path, options) =>
  new Promise((resolve, reject) =>
    request(server.url, { path, ...options }, (response) => resolve(response.resume()))
      .on('error', reject)
      .end(),
  );

test('serves an isolated page on loopback', async () => {
  expect(new URL(server.url).hostname).toBe('127.0.0.1');
  const { statusCode, headers } = await send('/?from=link');
  expect(statusCode).toBe(200);
  expect(headers['cross-origin-embedder-policy']).toBe('require-corp');
  expect(headers['content-security-policy']).toContain("default-src 'none'");
});

test.each([
  '/../cli.cjs',
  '/%2e%2e/cli.cjs',
  '/..\\cli.cjs',
  '/../../package.json',
  '/package.json',
  '/%',
  '/__proto__',
])('has no file at %s', async (path) => expect((await send(path)).statusCode).toBe(404));

test('refuses a foreign host name, and any upload', async () => {
  expect((await send('/', { headers: { host: 'localhost.invalid' } })).statusCode).toBe(403);
  expect((await send('/', { method: 'POST' })).statusCode).toBe(405);
});

test('says when its port is taken', () => {
  const args = [CLI, 'serve', '--port', new URL(server.url).port];
  const { status, stderr } = spawnSync(process.execPath, args, { encoding: 'utf8' });
  expect(stderr).toContain('is in use');
  expect(status).toBe(2);
});
