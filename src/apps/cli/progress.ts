import type { Progress } from '../../workflows/options.js';

/** Runs `task` with a progress bar, if standard error is a terminal. */
export async function withProgress<T>(task: (onProgress?: (progress: Progress) => void) => Promise<T>): Promise<T> {
  if (!process.stderr.isTTY) return task();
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
    return await task(({ phase, fraction, iteration, logLikelihood }) => {
      const status = [
        phase,
        iteration && `iteration ${iteration}`,
        logLikelihood && `log-likelihood ${logLikelihood.toFixed(2)}`,
      ]
        .filter(Boolean)
        .join(', ');
      if (!bar.isActive) bar.start(1000, 0, { status });
      bar.update(Math.round(1000 * fraction), { status });
    });
  } finally {
    bar.stop();
  }
}
