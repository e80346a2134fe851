import { expect, it } from 'vitest';
import { libraryWith, resultsOf } from './variants.js';

it('the CPU gives the same results one lane at a time', async () => {
  const plain = await libraryWith();
  const expected = await resultsOf(plain.library, 'cpu');
  const narrow = await libraryWith('src/runtime/cpu/vector-format.ts', ({ VECTOR_FORMATS }) => ({
    VECTOR_FORMATS: { ...VECTOR_FORMATS, f32: { ...VECTOR_FORMATS.f32, width: 1 } },
  }));
  expect([plain, narrow].map(({ VECTOR_FORMATS }) => VECTOR_FORMATS.f32.width)).toEqual([4, 1]);
  expect(await resultsOf(narrow.library, 'cpu')).toEqual(expected);
});
