import type { GpuSearch, Platform, Thread } from './platform.js';

/** The bundled text of src/apps/threads/browser-pass.ts. As text, it needs no help from the user's bundler and may come from any origin. */
declare const THREAD_SOURCE: string;

let threadUrl: string | undefined;

function startThread(onMessage: (message: unknown) => void, onCrash: (reason: string) => void): Thread {
  threadUrl ??= URL.createObjectURL(new Blob([THREAD_SOURCE], { type: 'text/javascript' }));
  const worker = new Worker(threadUrl);
  worker.onmessage = ({ data }) => onMessage(data);
  worker.onerror = (event) => {
    event.preventDefault();
    onCrash(event.message || 'it could not start. Allow "worker-src blob:", or use one thread');
  };
  return { send: (message) => worker.postMessage(message), stop: () => worker.terminate() };
}

async function findGpu(): Promise<GpuSearch> {
  if (!isSecureContext) return { advice: 'Browsers offer it only to pages on https or on localhost.' };
  if (!navigator.gpu)
    return { advice: 'This browser does not offer it. A recent Chrome or Edge does, and Firefox on some systems.' };
  const adapter = await navigator.gpu.requestAdapter({ powerPreference: 'high-performance' });
  return adapter ? { adapter } : { advice: 'The browser found no adapter. Turn on its hardware acceleration.' };
}

/** A timer would be held back to once a second in a hidden tab. A message is not. */
function yieldToEvents(): Promise<void> {
  return new Promise((resolve) => {
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => resolve(port1.close());
    port2.postMessage(undefined);
  });
}

// A server that renders a page may load this file, and has no navigator.
export const platform: Platform = {
  cores: globalThis.navigator?.hardwareConcurrency || 1,
  processor: 'WebAssembly in the browser',
  availableMemory: () => undefined,
  startThread: globalThis.crossOriginIsolated && typeof Worker !== 'undefined' ? startThread : undefined,
  findGpu,
  yieldToEvents,
};
