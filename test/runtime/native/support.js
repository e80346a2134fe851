import { onTestFinished, vi } from 'vitest';
import { widestHost } from '../../../src/platform/native-in-node.ts';

/** The native instruction sets that this machine can run. */
export const SETS = { avx512: ['avx2', 'avx512'], avx2: ['avx2'] }[widestHost()?.instructions] ?? [];

/** Programs that are compiled from now on, until the test ends, use this: 'wasm', or one of `SETS`. */
export function useSimd(name) {
  vi.stubEnv('FSAEM_SIMD', name);
  onTestFinished(() => void vi.unstubAllEnvs());
}
