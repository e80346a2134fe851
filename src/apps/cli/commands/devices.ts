import type { Command } from 'commander';
import { devices, type Device } from '../../../api/devices.js';
import { counted } from '../../../text/wording.js';
import { jsonText } from '../file-text.js';

const CODE = { avx512: 'native AVX-512', avx2: 'native AVX2', wasm: 'WebAssembly SIMD' };

function deviceLine(found: Device): string {
  if (!found.available) return `not available. ${found.advice}`;
  if (found.software)
    return `${found.device}: a software driver, which runs on the CPU. Only --backend webgpu uses it.`;
  return found.device + (found.threads ? `, ${CODE[found.simd!]} on ${counted(found.threads, 'thread')}` : '');
}

function notes(found: Device): string[] {
  if (!found.available) return [];
  const { gpus = [], unusedGpu } = found;
  if (gpus.length < 2) return unusedGpu ? [unusedGpu] : [];
  return [
    'To choose a GPU, set FSAEM_GPU to a part of its name. The first that matches is used:',
    ...gpus.map((name) => `  ${name}`),
  ];
}

const deviceText = (found: Device): string =>
  [deviceLine(found), ...notes(found)].map((line, k) => `${(k === 0 ? found.name : '').padEnd(8)}${line}\n`).join('');

export function addDevices(program: Command): void {
  program
    .command('devices')
    .description('list the back ends found, and how to get one that is missing')
    .option('--json', 'print the result as JSON')
    .action(async ({ json }: { json?: boolean }) => {
      const result = await devices();
      process.stdout.write(json ? jsonText(result) : result.backends.map(deviceText).join(''));
    });
}
