/** Opens a back end for one call of the library, and closes it whatever happens. */
import { platform } from '#platform';
import { findWebGl } from '#webgl';
import { DeviceError } from '../errors.js';
import type { WebGlSearch } from '../runtime/accelerator.js';
import { Engine, type BackendInfo } from '../runtime/engine.js';
import { ThreadPool } from '../runtime/threads/thread-pool.js';
import { JOBS } from './jobs.js';
import { checkCommon, type CommonOptions } from './options.js';

export function describeCpu(): BackendInfo {
  return { name: 'cpu', device: platform.processor, software: false };
}

const SOFTWARE = /swiftshader|llvmpipe|lavapipe|softpipe|software|basic render/i;

export const describeRenderer = (device: string): BackendInfo => ({
  name: 'webgl',
  device,
  software: SOFTWARE.test(device),
});

export function describeAdapter({ info }: GPUAdapter): BackendInfo {
  const device =
    info.description || [info.vendor, info.architecture, info.device].filter(Boolean).join(' ') || 'unnamed adapter';
  return {
    name: 'webgpu',
    device,
    software: info.isFallbackAdapter || SOFTWARE.test(`${device} ${info.architecture}`),
  };
}

export async function attach(engine: Engine, adapter: GPUAdapter): Promise<void> {
  const { WebGpuDevice } = await import('../runtime/webgpu/device.js');
  const info = describeAdapter(adapter);
  engine.gpu = { accelerator: await WebGpuDevice.open(adapter, info.software), info };
}

/** WebGL only draws and evaluates candidates. A job that has none runs on the CPU, and its result says so. */
export async function attachWebGl(
  engine: Engine,
  { renderer, open }: Extract<WebGlSearch, { renderer: string }>,
): Promise<void> {
  const accelerator = await open((message) => engine.warnings.includes(message) || engine.warnings.push(message));
  engine.gpu = {
    accelerator,
    get info() {
      return accelerator.traffic.dispatches > 0 ? describeRenderer(renderer) : describeCpu();
    },
  };
}

export async function attachBackend(engine: Engine, backend: CommonOptions['backend']): Promise<void> {
  if (engine.gpu) return;
  if (backend === 'webgpu') {
    const found = await platform.findGpu(true);
    if (!found.adapter) throw new DeviceError(`WebGPU is not available. ${found.advice}`);
    await attach(engine, found.adapter);
  }
  if (backend === 'webgl') {
    const found = findWebGl?.() ?? { advice: 'It runs only in a browser.' };
    if (found.renderer === undefined) throw new DeviceError(`WebGL is not available. ${found.advice}`);
    await attachWebGl(engine, found);
  }
}

/** `backend` is the one that `auto` chose for an earlier part of the job. */
export async function withEngine<T>(
  options: CommonOptions,
  use: (engine: Engine) => Promise<T>,
  backend: CommonOptions['backend'] = options.backend,
): Promise<T> {
  checkCommon(options);
  options.signal?.throwIfAborted();
  const engine = new Engine(
    new ThreadPool(platform, JOBS, options.threads ?? platform.cores, options.signal),
    describeCpu(),
  );
  engine.forgivesDevice = (options.backend ?? 'auto') === 'auto';
  try {
    await attachBackend(engine, backend);
    return await use(engine);
  } finally {
    engine.close();
  }
}

const GIGABYTE = 2 ** 30;

export function requireMemory(bytes: number, advice: string): void {
  const available = platform.availableMemory();
  if (available === undefined || bytes <= available) return;
  const [needed, left] = [bytes, Math.max(0, available)].map((amount) => (amount / GIGABYTE).toFixed(1));
  throw new DeviceError(`this needs about ${needed} GB of memory, and there are ${left} GB. ${advice}`);
}
