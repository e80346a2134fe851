// The search for a GPU on Linux, in made-up folders and with a stand-in for Dawn. driver.test.js uses the real one.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Command } from 'commander';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { folderWith } from '../support/command.js';

const [A100, RADEON, LAVAPIPE] = ['NVIDIA A100', 'AMD Radeon', 'llvmpipe (LLVM 20)'];
const NVIDIA = { 'dev/nvidia0': '', 'share/vulkan/icd.d/nvidia_mock.json': [A100] };
const FOUR_CARDS = { ...NVIDIA, 'share/vulkan/icd.d/nvidia_mock.json': Array(4).fill(A100) };
const TWO_KINDS = { ...NVIDIA, 'share/vulkan/icd.d/radeon_icd.json': [RADEON] };
const SOFTWARE = { 'cache/fsaem/vulkan/share/vulkan/icd.d/lvp_icd.json': [LAVAPIPE] };

afterEach(() => vi.unstubAllEnvs());

/** Its manifests are lists of their adapters' names. It sees none outside `root`. */
const dawnIn = (root) => ({
  globals: {},
  create([flag = 'adapter=']) {
    const manifests = (process.env.VK_ICD_FILENAMES ?? '').split(':').filter((path) => path.startsWith(root));
    const names = manifests.flatMap((path) => JSON.parse(readFileSync(path, 'utf8')));
    const device = names.find((name) => name.includes(flag.slice('adapter='.length)));
    const listing = names.map((name) => `\n * backend: 'vulkan', name: '${name}'`).join('');
    return {
      async requestAdapter() {
        if (!device && listing) throw new Error(`no suitable backends found\nAvailable adapters:${listing}`);
        return device ? { info: { device, isFallbackAdapter: device === LAVAPIPE } } : null;
      },
    };
  },
});

async function machine(files, variables = {}) {
  const root = folderWith({ 'libvulkan.so.1': '' });
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), JSON.stringify(content));
  }
  for (const name of Object.keys(process.env))
    if (/^(VK_|XDG_|SLURM_|CONDA_|FSAEM_GPU)/.test(name)) vi.stubEnv(name, undefined);
  const usual = { HOME: '@', LD_LIBRARY_PATH: '@', XDG_DATA_DIRS: '@/none:@/share', XDG_CACHE_HOME: '@/cache' };
  for (const [name, value] of Object.entries({ ...usual, ...variables })) vi.stubEnv(name, value.replaceAll('@', root));
  vi.resetModules();
  const load = vi.fn(() => dawnIn(root));
  vi.doMock('webgpu', load);
  const { gpuNodes } = await vi.importActual('../../src/platform/gpu-nodes.ts');
  vi.doMock('../../src/platform/gpu-nodes.ts', () => ({ gpuNodes: () => gpuNodes(join(root, 'dev')) }));
  const { findGpu } = await import('../../src/platform/dawn.ts');
  const find = async (acceptsSoftware = true) => {
    const { adapter, advice } = await findGpu(acceptsSoftware);
    return adapter?.info.device ?? advice;
  };
  return { find, load };
}

async function printedByDevices() {
  const program = new Command();
  (await import('../../src/apps/cli/commands/devices.ts')).addDevices(program);
  const write = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
  await program.parseAsync(['devices'], { from: 'user' });
  const [text] = write.mock.lastCall;
  write.mockRestore();
  return text;
}

describe.runIf(process.platform === 'linux')('the search for a GPU', () => {
  test.each([
    ['.config/vulkan/icd.d', {}],
    ['.local/share/vulkan/icd.d', {}],
    ['a/vulkan/icd.d', { XDG_CONFIG_HOME: '@/a' }],
    ['a/vulkan/icd.d', { XDG_CONFIG_DIRS: '@/b:@/a' }],
    ['a/vulkan/icd.d', { XDG_DATA_HOME: '@/a' }],
    ['a', { VK_ADD_DRIVER_FILES: '@/a' }],
    ['a', { VK_ADD_DRIVER_FILES: '@/gone.json:@/a/amd.json' }],
    ['a', { VK_ICD_FILENAMES: '@/a/amd.json' }],
  ])('finds a driver in %s with %o', async (folder, variables) => {
    const { find } = await machine({ 'dev/dri/renderD129': '', [`${folder}/amd.json`]: [RADEON] }, variables);
    const before = process.env.VK_ICD_FILENAMES;
    expect(await find(false)).toBe(RADEON);
    expect(process.env.VK_ICD_FILENAMES).toBe(before);
  });

  test('tries no other driver than the one chosen', async () => {
    const { find } = await machine({ ...NVIDIA, ...SOFTWARE }, { VK_DRIVER_FILES: 'mine.json' });
    expect(await find()).toContain('(mine.json) gave no device');
  });

  test('does not load Dawn for a GPU where /dev has none', async () => {
    const { find, load } = await machine({ 'dev/dri/card0': '', 'share/vulkan/icd.d/intel_icd.json': [], ...SOFTWARE });
    expect(await find(false)).toContain('no GPU under /dev');
    expect(load).not.toHaveBeenCalled();
    expect(await find(true)).toBe(LAVAPIPE);
  });

  test('lists several GPUs, and takes the one that FSAEM_GPU names', async () => {
    const { find } = await machine({ ...TWO_KINDS, ...SOFTWARE }, { FSAEM_GPU: 'Radeon' });
    expect(await printedByDevices()).toMatch(/webgpu +AMD Radeon\n.*FSAEM_GPU.*\n +NVIDIA A100\n +AMD Radeon\n$/);
    vi.stubEnv('FSAEM_GPU', 'H100');
    expect(await find()).toContain(`names: ${A100}; ${RADEON}; ${LAVAPIPE}.`);
  });

  test('says what a container lacks, even where a software driver works', async () => {
    await machine({ 'dev/nvidia3': '', ...SOFTWARE });
    expect(await printedByDevices()).toMatch(/a software driver.*\n.*nvidia_icd\.json.*CAPABILITIES=graphics/);
  });

  const twice = { ...NVIDIA, '.config/vulkan/icd.d/nvidia_mock.json': [A100] };
  const onlySoftware = { VK_ICD_FILENAMES: `@/${Object.keys(SOFTWARE)[0]}` };
  test.each([
    ['that sees only its own GPU', NVIDIA, { SLURM_JOB_GPUS: '3' }, A100],
    ['with a manifest in two folders', twice, { SLURM_JOB_GPUS: '3' }, A100],
    ['that holds the whole node', FOUR_CARDS, { SLURM_STEP_GPUS: '0,1,2,3' }, A100],
    ['that names its GPU', TWO_KINDS, { SLURM_GPUS_ON_NODE: '1', FSAEM_GPU: 'A100' }, A100],
    ["that sees other jobs' GPUs", FOUR_CARDS, { SLURM_JOB_GPUS: '0' }, 'holds 1 of the 4 GPUs'],
    ['with no driver for its GPU', { 'dev/nvidia0': '' }, { SLURM_JOB_GPUS: '0' }, 'leave it idle'],
    ['that is given a software driver', NVIDIA, { SLURM_JOB_GPUS: '0', ...onlySoftware }, 'leave it idle'],
  ])('in a Slurm job %s', async (_, files, variables, expected) => {
    const { find } = await machine({ ...files, ...SOFTWARE }, variables);
    expect(await find()).toContain(expected);
  });
});
