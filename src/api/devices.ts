import { nativeHost } from '#native';
import { platform } from '#platform';
import { findWebGl } from '#webgl';
import { describeAdapter, describeCpu, describeRenderer } from '../workflows/engine.js';

export type Device =
  | {
      readonly name: 'cpu' | 'webgpu' | 'webgl';
      readonly available: true;
      readonly device: string;
      readonly software: boolean;
      readonly threads?: number;
      /** Of the CPU: the code that its kernels are compiled to. All give the same results. */
      readonly simd?: 'avx512' | 'avx2' | 'wasm';
      /** Of WebGPU in Node: the GPUs by name. The variable FSAEM_GPU chooses among them. */
      readonly gpus?: readonly string[];
      /** Of a software driver: why the machine's own GPU is not used, if it has one. */
      readonly unusedGpu?: string;
    }
  | { readonly name: 'webgpu' | 'webgl'; readonly available: false; readonly advice: string };

export interface DevicesResult {
  readonly format: 1;
  readonly backends: readonly Device[];
}

function webGl(): Device[] {
  const found = findWebGl?.();
  if (!found) return [];
  if (found.renderer === undefined) return [{ name: 'webgl', available: false, advice: found.advice }];
  return [{ ...describeRenderer(found.renderer), available: true }];
}

async function webGpu(): Promise<Device> {
  const found = await platform.findGpu(true);
  if (!found.adapter) return { name: 'webgpu', available: false, advice: found.advice };
  const { adapter, listGpus, unusedGpu } = found;
  return {
    ...describeAdapter(adapter),
    available: true,
    ...(listGpus && { gpus: await listGpus() }),
    ...(unusedGpu && { unusedGpu }),
  };
}

/** The back ends that can run here, and how to get one that cannot. */
export async function devices(): Promise<DevicesResult> {
  return {
    format: 1,
    backends: [
      {
        ...describeCpu(),
        available: true,
        threads: platform.startThread ? platform.cores : 1,
        simd: nativeHost()?.instructions ?? 'wasm',
      },
      await webGpu(),
      ...webGl(),
    ],
  };
}
