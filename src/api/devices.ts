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

/** The back ends that can run here, and how to get one that cannot. */
export async function devices(): Promise<DevicesResult> {
  const found = await platform.findGpu(true);
  const webgpu: Device = found.adapter
    ? { ...describeAdapter(found.adapter), available: true }
    : { name: 'webgpu', available: false, advice: found.advice };
  return {
    format: 1,
    backends: [
      {
        ...describeCpu(),
        available: true,
        threads: platform.startThread ? platform.cores : 1,
        simd: nativeHost()?.instructions ?? 'wasm',
      },
      webgpu,
      ...webGl(),
    ],
  };
}
