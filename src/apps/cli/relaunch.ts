/** Under a limit on the address space, the command needs a flag that Node takes only as it starts. So it starts again. */
import type { ChildProcess } from 'node:child_process';
import { addressLimit, COMPACT_FLAG, isCompact } from '../../platform/address-space.js';

const PASSED_ON = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** A child gets only the standard streams, unless told of a file that an argument names as /dev/fd/3. */
function descriptors(): (number | 'ignore')[] {
  const named = process.argv.flatMap((word) => /\/(?:dev|proc\/self)\/fd\/(\d{1,3})$/.exec(word)?.[1] ?? []);
  const open = [0, 1, 2, ...named.map(Number)];
  return Array.from({ length: Math.max(...open) + 1 }, (_, file) => (open.includes(file) ? file : 'ignore'));
}

/** This process ends as the child does. */
function follow(child: ChildProcess): void {
  for (const signal of PASSED_ON) process.on(signal, () => child.kill(signal));
  child.on('error', ({ message }) => {
    console.error(`error: Node could not be started again with ${COMPACT_FLAG}: ${message}`);
    process.exit(1);
  });
  child.on('exit', (status, signal) => {
    process.exitCode = status ?? 1;
    if (signal) process.removeAllListeners(signal).kill(process.pid, signal);
  });
}

/** Calls `run`, here or in a second process. */
export function withAddressSpace(run: () => void): void {
  if (addressLimit === Infinity || !process.allowedNodeEnvironmentFlags.has(COMPACT_FLAG)) return run();
  if (isCompact()) {
    // The channel closes if the first process is killed, and the work must not go on unseen.
    process.once('disconnect', () => process.kill(process.pid, 'SIGTERM'));
    process.channel?.unref();
    return run();
  }
  const args = [COMPACT_FLAG, ...process.execArgv, ...process.argv.slice(1)];
  void import('node:child_process').then(({ spawn }) =>
    follow(spawn(process.execPath, args, { stdio: [...descriptors(), 'ipc'] })),
  );
}
