/** Serves a fixed set of files on loopback. A request only ever picks from that set, and never names a path on disk. */
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { extname } from 'node:path';
import { CONTENT_POLICY } from './content-policy.js';

const LOOPBACK = '127.0.0.1';
/** Any port, since an SSH tunnel may forward another. A foreign name means that some site has pointed its own here. */
const OWN_HOST = /^(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/i;

const TYPES: Readonly<Record<string, string>> = { '.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css' };

const HEADERS = {
  // Threads can share memory only in a page that these two isolate.
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Cross-Origin-Embedder-Policy': 'require-corp',
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Content-Security-Policy': CONTENT_POLICY,
  'X-Content-Type-Options': 'nosniff',
  'Cache-Control': 'no-cache',
};

export interface FileServer {
  readonly url: string;
  close(): void;
}

function respond(
  files: ReadonlyMap<string, Buffer>,
  { method, url = '', headers }: IncomingMessage,
  response: ServerResponse,
): void {
  const send = (status: number, body: Buffer | string, type: string = 'text/plain'): void =>
    void response.writeHead(status, { ...HEADERS, 'Content-Type': `${type}; charset=utf-8` }).end(body);
  if (!OWN_HOST.test(headers.host ?? '')) return send(403, 'Open this page as localhost.\n');
  if (method !== 'GET' && method !== 'HEAD') {
    response.setHeader('Allow', 'GET, HEAD');
    return send(405, 'This server only hands out files.\n');
  }
  const name = url.split('?')[0].slice(1) || 'index.html';
  const file = files.get(name);
  return file ? send(200, file, TYPES[extname(name)]) : send(404, 'There is no such file.\n');
}

/** Port 0 takes any that is free. */
export async function serveFiles(files: ReadonlyMap<string, Buffer>, port: number): Promise<FileServer> {
  const server = createServer((request, response) => respond(files, request, response));
  await once(server.listen(port, LOOPBACK), 'listening');
  return {
    url: `http://${LOOPBACK}:${(server.address() as AddressInfo).port}/`,
    close() {
      server.close();
      server.closeAllConnections();
    },
  };
}
