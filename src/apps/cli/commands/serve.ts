import type { Command } from 'commander';
import { InputError } from '../../../errors.js';
import { builtFiles } from '../../../platform/package-files.js';
import { requireWhole } from '../../../workflows/options.js';
import { numberFlag } from '../flags.js';
import { withResultFolder } from '../with-folder.js';

const USUAL_PORT = 7236;

async function writeSite(folder: string): Promise<void> {
  const files = builtFiles('workbench');
  await withResultFolder('serve', { out: folder }, async (site) => {
    for (const [name, content] of files) site!.write(name, content);
  });
  console.log(`Wrote the workbench to ${folder}. Any web server can host it.`);
}

async function serve(port: number | undefined): Promise<void> {
  requireWhole('the port', port, 0, 65535);
  const { serveFiles } = await import('../../server/file-server.js');
  const files = builtFiles('workbench');
  const { url } = await serveFiles(files, port ?? USUAL_PORT).catch((error: NodeJS.ErrnoException) => {
    if (error.code !== 'EADDRINUSE' && error.code !== 'EACCES') throw error;
    if (port === undefined) {
      console.error(
        `Port ${USUAL_PORT} is taken. A browser keeps work apart for each port, so yours from there will not show here.`,
      );
      return serveFiles(files, 0);
    }
    const cause = error.code === 'EACCES' ? 'needs privileges' : 'is in use';
    throw new InputError(`port ${port} ${cause}`, undefined, 'Give --port another number, or leave it out.');
  });
  console.log(url);
  console.error('Open this address in a browser. Only this computer can reach it. Press Ctrl+C to stop.');
}

export function addServe(program: Command): void {
  program
    .command('serve')
    .description('serve the browser workbench to this computer')
    .option('--port <n>', `the port (default: ${USUAL_PORT}, or any that is free)`, numberFlag)
    .option('--out <dir>', 'write the workbench here as static files, and do not serve it')
    .addHelpText('after', '\nExamples:\n  fsaem serve\n  fsaem serve --out site')
    .action(({ port, out }: { port?: number; out?: string }) => (out === undefined ? serve(port) : writeSite(out)));
}
