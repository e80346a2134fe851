import { expect, it } from 'vitest';
import { SETS, useSimd } from '../runtime/native/support.js';
import { libraryWith, resultsOf } from './variants.js';

it('the CPU gives the same results one lane at a time, on native code and on WebAssembly', async () => {
  const plain = await libraryWith();
  const expected = await resultsOf(plain.library, 'cpu');
  const narrow = await libraryWith('src/runtime/cpu/vector-format.ts', ({ VECTOR_FORMATS }) => ({
    VECTOR_FORMATS: { ...VECTOR_FORMATS, f32: { ...VECTOR_FORMATS.f32, width: 1 } },
  }));
  expect([plain, narrow].map(({ VECTOR_FORMATS }) => VECTOR_FORMATS.f32.width)).toEqual([4, 1]);
  for (const simd of [...SETS.slice(-1), 'wasm']) {
    useSimd(simd);
    expect(await resultsOf(narrow.library, 'cpu'), simd).toEqual(expected);
  }
});
