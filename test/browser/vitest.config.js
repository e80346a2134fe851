import { defineConfig } from 'vitest/config';

// These need Chromium, Firefox and a full build, so their names keep them out of `npm test`.
export default defineConfig({
  test: { include: ['test/browser/*.browser.js'], fileParallelism: false, testTimeout: 120_000, hookTimeout: 120_000 },
});
