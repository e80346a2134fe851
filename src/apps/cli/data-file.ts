import { close, open, read, statSync } from 'node:fs';
import { promisify } from 'node:util';

import type { DataTable } from '../../data/types.js';
import { InputError } from '../../errors.js';
import { readSizedStream } from '../../workflows/data.js';
import type { Model } from '../../workflows/model.js';

const CHUNK_BYTES = 1 << 20;

const MISSING = ['there is no such file', 'Check the path and the current folder.'] as const;
const FORBIDDEN = ['there is no permission to read this file', 'Check its permissions, or use a copy.'] as const;
const CAUSES: Readonly<Record<string, readonly [reason: string, hint: string]>> = {
  ENOENT: MISSING,
  ENOTDIR: MISSING,
  ENAMETOOLONG: MISSING,
  ELOOP: MISSING,
  EACCES: FORBIDDEN,
  EPERM: FORBIDDEN,
  EISDIR: ['this is a folder, not a file', 'Name a file inside it.'],
  EBUSY: ['another program has locked this file', 'Close it there, or use a copy.'],
};

/** One buffer serves every chunk, since the reader copies what it keeps. Pipes work too: nothing seeks. node:fs/promises is slow to load. */
async function* chunksOf(path: string): AsyncGenerator<Uint8Array> {
  const file = await promisify(open)(path, 'r');
  try {
    const buffer = new Uint8Array(CHUNK_BYTES);
    for (;;) {
      const { bytesRead } = await promisify(read)(file, buffer, 0, buffer.length, null);
      if (bytesRead === 0) return;
      yield buffer.subarray(0, bytesRead);
    }
  } finally {
    await promisify(close)(file);
  }
}

/** An error of the file system as an `InputError` that names the file. Any other error is returned as it is. */
export function fileError(error: unknown, path: string): unknown {
  const { code, syscall } = error as NodeJS.ErrnoException;
  if (code === undefined || syscall === undefined) return error;
  const [reason, hint] = CAUSES[code] ?? [`the file cannot be read (${code})`];
  return new InputError(reason, { source: path }, hint);
}

/** Reads a data file in a stream. */
export async function readDataFile(path: string, model?: Model): Promise<DataTable> {
  try {
    return await readSizedStream(chunksOf(path), { source: path, model }, statSync(path).size);
  } catch (error) {
    throw fileError(error, path);
  }
}
