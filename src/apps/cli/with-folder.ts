import type { Paths, ResultFolder } from './result-folder.js';
import { withStopping } from './stopping.js';

/** Without --out there is no folder. Nothing is written, and the code for digests, which is slow to load, is left out. */
export async function withResultFolder<T>(
  command: string,
  paths: Paths,
  use: (folder?: ResultFolder) => Promise<T>,
): Promise<T> {
  if (paths.out === undefined) return use();
  const folder = new (await import('./result-folder.js')).ResultFolder(paths.out, command, paths);
  return withStopping(
    () => folder.close(),
    async () => {
      try {
        await folder.open();
        const value = await use(folder);
        folder.commit();
        return value;
      } finally {
        folder.close();
      }
    },
  );
}
