/** What the page may load: its own files and what it makes itself. The browser blocks any other request. */
export const CONTENT_POLICY: string = [
  "default-src 'none'",
  "script-src 'self' 'wasm-unsafe-eval'",
  "worker-src 'self' blob:",
  "connect-src 'self'",
  "style-src 'self' 'unsafe-inline'",
  'img-src data:',
  'frame-src blob:',
  "base-uri 'none'",
  "form-action 'none'",
].join('; ');
