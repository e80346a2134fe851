import { afterEach, expect, test, vi } from 'vitest';

const MEGABYTE = 2 ** 20;
afterEach(() => vi.unstubAllEnvs());

async function platformIn(job) {
  for (const [name, value] of Object.entries(job)) vi.stubEnv(`SLURM_${name}`, value);
  vi.resetModules();
  return (await import('../../src/platform/node.ts')).platform;
}

test.each([
  { MEM_PER_NODE: '600', CPUS_ON_NODE: '64' },
  { MEM_PER_CPU: '200', CPUS_ON_NODE: '3' },
  { MEM_PER_GPU: '300', JOB_GPUS: '2,5' },
])("keeps to a job's memory: %o", async (job) => {
  const platform = await platformIn(job);
  expect((platform.availableMemory() + process.memoryUsage.rss()) / MEGABYTE).toBeCloseTo(600, -1);
  expect(platform.mostThreads).toBe(10);
});

test('takes --mem=0 for the whole node, and keeps to the cores of the job', async () => {
  const platform = await platformIn({ MEM_PER_NODE: '0', CPUS_ON_NODE: '1' });
  expect(platform.availableMemory()).toBeGreaterThan(0);
  expect(platform.cores).toBe(1);
});
