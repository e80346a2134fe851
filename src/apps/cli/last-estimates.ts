/** What a stopped fit leaves: its last estimates, in the form that --estimates reads. */
import { join } from 'node:path';
import { printable } from '../../errors.js';
import type { Progress } from '../../workflows/options.js';
import { LAST_ESTIMATES } from './folders/outputs.js';
import { withProgress } from './progress.js';
import { jsonText } from './file-text.js';
import type { ResultFolder } from './result-folder.js';
import { withStopping } from './stopping.js';

/** In milliseconds. Nothing can be saved on kill -9 or when memory runs out, so this is the most work that those lose. */
const BETWEEN_SAVES = 5000;

function textOf({ phase, iteration, logLikelihood, estimates }: Progress): string {
  return jsonText({
    format: 1,
    stopped: { phase, iteration, logLikelihood },
    converged: false,
    estimates: Object.fromEntries(Object.entries(estimates!).map(([name, value]) => [name, { value }])),
  });
}

const heightOf = ({ logLikelihood }: Progress): number => logLikelihood ?? -Infinity;

/** Runs a fit, and shows its progress. Several starts report in turn, and then the likeliest estimates are kept. */
export async function withLastEstimates<T>(
  folder: ResultFolder | undefined,
  starts: number,
  fit: (onProgress: (progress: Progress) => void) => Promise<T>,
): Promise<T> {
  let [last, saved]: [Progress?, Progress?] = [];
  const note = (progress: Progress): void => {
    const isUsable = progress.estimates && Object.values(progress.estimates).every(Number.isFinite);
    if (isUsable && (!last || starts === 1 || heightOf(progress) >= heightOf(last))) last = progress;
  };
  const save = (): void => {
    try {
      if (!folder || last === saved) return;
      folder.replace(LAST_ESTIMATES, textOf(last!));
      saved = last;
    } catch {
      // The fit goes on. If it is stopped, the estimates are printed instead.
    }
  };
  const onStop = (): void => {
    const lead = `${process.stderr.isTTY ? '\n' : ''}Stopped`;
    if (!last) return console.error(`${lead} before the first iteration ended, so there are no estimates.`);
    save();
    if (saved !== last) process.stdout.write(textOf(last));
    const way =
      saved === last
        ? `add --estimates ${printable(join(folder!.path, LAST_ESTIMATES))}`
        : 'save the JSON on standard output to a file, and give that to --estimates';
    console.error(`${lead} at iteration ${last.iteration}. To start again from there, ${way}`);
  };
  const timer = folder && setInterval(save, BETWEEN_SAVES);
  try {
    return await withStopping(onStop, () =>
      withProgress((show) => fit((progress) => (note(progress), show(progress)))),
    );
  } finally {
    clearInterval(timer);
  }
}
