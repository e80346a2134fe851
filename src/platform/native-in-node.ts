/** Runs machine code through koffi, an optional dependency. A page is written first, and made executable only once it is read-only. */
import { createRequire } from 'node:module';
import type * as Koffi from 'koffi';
import type { InstructionSet, MappedCode, NativeHost } from './native-code.js';
import { uninterrupted } from './stoppable-worker.js';

const [READ, WRITE, EXECUTE] = [1, 2, 4];
/** The flags of mmap for private, anonymous pages, on the systems whose calling convention the printer follows. */
const ANONYMOUS: Partial<Record<NodeJS.Platform, number>> = { linux: 0x22, darwin: 0x1002 };

/** Each takes four words: the question's eax and ecx, which it replaces by eax, ebx and ecx of the answer. */
const QUESTIONS = {
  // push rbx; mov eax, [rdi]; mov ecx, [rdi + 4]; cpuid; mov [rdi], eax; mov [rdi + 4], ebx; mov [rdi + 8], ecx; pop rbx; ret
  cpuid: [0x53, 0x8b, 0x07, 0x8b, 0x4f, 4, 0x0f, 0xa2, 0x89, 0x07, 0x89, 0x5f, 4, 0x89, 0x4f, 8, 0x5b, 0xc3],
  // xor ecx, ecx; xgetbv; mov [rdi], eax; ret
  savedState: [0x31, 0xc9, 0x0f, 0x01, 0xd0, 0x89, 0x07, 0xc3],
};
const has = (word: number, ...bits: number[]): boolean => bits.every((bit) => (word >>> bit) & 1);

type Loader = Omit<NativeHost, 'instructions'>;

function loaderOf(koffi: typeof Koffi, flags: number): Loader {
  const libc = koffi.load(null);
  const mmap = libc.func('intptr_t mmap(intptr_t, size_t, int, int, int, int64_t)');
  const mprotect = libc.func('int mprotect(intptr_t, size_t, int)');
  const munmap = libc.func('int munmap(intptr_t, size_t)');
  const memcpy = libc.func('intptr_t memcpy(intptr_t, const uint8_t *, size_t)');
  const signature = koffi.proto('void', ['intptr_t']);
  const pages = new FinalizationRegistry<[number, number]>((range) => uninterrupted(() => munmap(...range)));
  return {
    map: (bytes) =>
      uninterrupted((): MappedCode | undefined => {
        const address = Number(mmap(0, bytes.length, READ | WRITE, flags, -1, 0));
        if (address === -1) return undefined;
        const code = { address };
        pages.register(code, [address, bytes.length]);
        memcpy(address, bytes, bytes.length);
        return mprotect(address, bytes.length, READ | EXECUTE) === 0 ? code : undefined;
      }),
    functionAt: (address) => uninterrupted(() => koffi.decode(BigInt(address), signature)),
    addressOf: (buffer) => uninterrupted(() => Number(koffi.address(buffer))),
  };
}

function widestSet({ map, functionAt, addressOf }: Loader): InstructionSet | undefined {
  const code = map(Uint8Array.from([...QUESTIONS.cpuid, ...QUESTIONS.savedState]));
  if (!code) return undefined;
  const words = new Uint32Array(new ArrayBuffer(16));
  const ask = (entry: number, leaf: number = 0): number[] => {
    words.set([leaf, 0]);
    functionAt(code.address + entry)(addressOf(words.buffer));
    return [...words];
  };
  // XGETBV and AVX are there. Then the system must save the registers, and the processor have AVX2, or AVX-512 F, DQ and VL.
  if (ask(0)[0] < 7 || !has(ask(0, 1)[2], 27, 28)) return undefined;
  const [[saved], [, features]] = [ask(QUESTIONS.cpuid.length), ask(0, 7)];
  if (!has(saved, 1, 2) || !has(features, 5)) return undefined;
  return has(saved, 5, 6, 7) && has(features, 16, 17, 31) ? 'avx512' : 'avx2';
}

function findHost(): NativeHost | undefined {
  const flags = ANONYMOUS[process.platform];
  if (process.arch !== 'x64' || flags === undefined) return undefined;
  try {
    const loader = uninterrupted(() => loaderOf(createRequire(import.meta.url)('koffi'), flags));
    const instructions = widestSet(loader);
    return instructions && { ...loader, instructions };
  } catch {
    // koffi is not installed, or addons may not be loaded.
    return undefined;
  }
}

let found: { readonly host?: NativeHost } | undefined;

/** The same whatever FSAEM_SIMD says, for running code that has been mapped already. */
export const widestHost = (): NativeHost | undefined => (found ??= { host: findHost() }).host;

/** FSAEM_SIMD=wasm or FSAEM_SIMD=avx2 keeps to narrower code, which gives the same results. */
export function nativeHost(): NativeHost | undefined {
  const limit = process.env.FSAEM_SIMD;
  if (limit === 'wasm') return undefined;
  const host = widestHost();
  return host && limit === 'avx2' ? { ...host, instructions: 'avx2' } : host;
}
