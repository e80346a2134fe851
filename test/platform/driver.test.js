// The command with the real Dawn, on whatever driver the tests have.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { CLI } from '../../scripts/setup.js';
import { folderWith } from '../support/command.js';

function webGpuWith(variables, ...nodeFlags) {
  const env = { ...process.env, ...variables };
  const { stdout, stderr } = spawnSync(process.execPath, [...nodeFlags, CLI, 'devices', '--json'], { env });
  return { ...JSON.parse(stdout).backends[1], stderr: String(stderr) };
}

test("FSAEM_GPU takes a name from Dawn's own list", () => {
  const { advice } = webGpuWith({ FSAEM_GPU: 'no such card' });
  const [, name] = /names: (.*?)(;|\. Capitals)/.exec(advice);
  expect(webGpuWith({ FSAEM_GPU: name }).available).toBe(true);
});

const SYSTEM_LAVAPIPE = '/usr/share/vulkan/icd.d/lvp_icd.x86_64.json';

test.runIf(existsSync(SYSTEM_LAVAPIPE))("Dawn's warnings are shown only on request", () => {
  expect(webGpuWith({}).stderr).toBe('');
  expect(webGpuWith({ VK_ICD_FILENAMES: SYSTEM_LAVAPIPE }).stderr).toBe('');
  expect(webGpuWith({ VK_ICD_FILENAMES: SYSTEM_LAVAPIPE, VK_LOADER_DEBUG: 'driver' }).stderr).not.toBe('');
});

test('says why Dawn did not load', () => {
  const reason = "/lib64/libc.so.6: version `GLIBC_2.34' not found";
  const oldSystem = `const { dlopen } = process;
    process.dlopen = (...args) => {
      if (args[1].endsWith('dawn.node')) throw new Error(${JSON.stringify(reason)});
      return dlopen(...args);
    };`;
  const { advice } = webGpuWith({}, '--require', join(folderWith({ 'old.cjs': oldSystem }), 'old.cjs'));
  expect(advice).toContain(reason);
  expect(advice).toContain('in a container');
});
