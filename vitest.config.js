import { defineConfig } from 'vitest/config';

const wgslAsText = {
  name: 'wgsl-as-text',
  transform: (code, id) => (id.endsWith('.wgsl') ? `export default ${JSON.stringify(code)};` : undefined),
};

export default defineConfig({
  plugins: [wgslAsText],
  // Dawn is a native addon that is not safe in worker threads, so test files run in forked processes.
  test: {
    include: ['test/**/*.test.js'],
    pool: 'forks',
    maxWorkers: '100%',
    testTimeout: 180_000,
    hookTimeout: 180_000,
  },
});
