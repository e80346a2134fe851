/** Progress on standard error: a bar on a terminal, and sparse lines in a log. */
import type { Progress } from '../../workflows/options.js';

type Task<T> = (onProgress: (progress: Progress) => void) => Promise<T>;

/** In seconds. The gaps between a log's lines double from the first to the longest, so a quick run prints none. */
const GAP = { first: 2, longest: 60 };

const statusOf = ({ phase, iteration, logLikelihood }: Progress): string =>
  [phase, iteration && `iteration ${iteration}`, logLikelihood && `log-likelihood ${logLikelihood.toFixed(2)}`]
    .filter(Boolean)
    .join(', ');

async function withBar<T>(task: Task<T>): Promise<T> {
  const { SingleBar, Presets } = (await import('cli-progress')).default;
  const bar = new SingleBar(
    {
      format: '{bar} {percentage}% {status}',
      barsize: 28,
      clearOnComplete: true,
      stream: process.stderr,
      linewrap: null,
    },
    Presets.shades_classic,
  );
  try {
    return await task((progress) => {
      const status = statusOf(progress);
      if (!bar.isActive) bar.start(1000, 0, { status });
      bar.update(Math.round(1000 * progress.fraction), { status });
    });
  } finally {
    bar.stop();
  }
}

/** Lines follow the clock and not the iterations, so that a log also shows a run that is alive in one long iteration. */
async function withLog<T>(task: Task<T>): Promise<T> {
  let latest: Progress | undefined;
  let gap = GAP.first;
  let timer = setTimeout(function print(): void {
    const status = latest ? `${(100 * latest.fraction).toFixed(0)}%, ${statusOf(latest)}` : 'working';
    console.error(`Progress: ${process.uptime().toFixed(0)} s, ${status}`);
    timer = setTimeout(print, 1000 * gap);
    gap = Math.min(GAP.longest, 2 * gap);
  }, 1000 * gap);
  try {
    return await task((progress) => (latest = progress));
  } finally {
    clearTimeout(timer);
  }
}

export const withProgress = <T>(task: Task<T>): Promise<T> => (process.stderr.isTTY ? withBar : withLog)(task);
