import { spawnSync } from 'node:child_process';
import { CENTRAL, KEY_PARITY, ROTATIONS, TAIL } from '../../src/ir/random.ts';
import { widestHost } from '../../src/platform/native-in-node.ts';
import { TIMES, WARFARIN } from './cases.js';
import { withFiles } from './process.js';
import { SUBJECT } from './scalar-baseline.js';

const FLAGS = ['-O3', '-march=native', '-ffp-contract=fast', '-shared', '-fPIC'];

/** The function `transitions` of hand-tuned.c, or nothing without AVX-512 and a C compiler. */
export function compiledTransitions() {
  if (widestHost()?.instructions !== 'avx512') return undefined;
  const constants = { ...SUBJECT, TIMES, CENTRAL, TAIL, ROTATIONS, KEY_PARITY, SD: WARFARIN.a };
  const definitions = Object.entries(constants).map(
    ([name, value]) => `-D${name.toUpperCase()}=${Array.isArray(value) ? `{${value}}` : value}`,
  );
  return withFiles({ 'kernel.so': '' }, async ({ 'kernel.so': library }) => {
    const args = [...FLAGS, ...definitions, 'bench/lib/hand-tuned.c', '-o', library];
    const { error, status, stderr } = spawnSync(process.env.CC ?? 'cc', args, { encoding: 'utf8' });
    if (error) return undefined;
    if (status !== 0) throw new Error(`The C kernel did not compile:\n${stderr}`);
    return (await import('koffi')).default.load(library).func('double transitions(int)');
  });
}
