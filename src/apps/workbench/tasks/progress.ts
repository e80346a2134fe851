/** In the worker: passes a run's progress on at a pace that the page can draw. */
import type { Progress } from '../../../index.js';
import type { News, Paths } from './messages.js';

/** In milliseconds. A fit can make thousands of iterations a second. */
const BETWEEN_NEWS = 200;
/** More points than this would not show in a small panel. */
const MOST_POINTS = 400;

export class ProgressNews {
  private points: Paths[number][] = [];
  private newest?: Paths[number];
  private stride = 1;
  private count = 0;
  private sent = -Infinity;
  private timer?: ReturnType<typeof setTimeout>;

  constructor(
    private readonly send: (news: News) => void,
    private readonly hasPaths: boolean,
  ) {}

  get paths(): Paths | undefined {
    return this.newest && (this.points.at(-1) === this.newest ? this.points : [...this.points, this.newest]);
  }

  add(progress: Progress): void {
    // Several starts report in turn. The first to reach each iteration is drawn.
    if (this.hasPaths && progress.estimates && progress.iteration! > (this.newest?.iteration ?? 0))
      this.extend(progress);
    const tell = (): void => {
      this.sent = performance.now();
      this.send({ kind: 'progress', progress, paths: this.paths });
    };
    this.stop();
    if (performance.now() - this.sent > BETWEEN_NEWS) tell();
    else this.timer = setTimeout(tell, BETWEEN_NEWS);
  }

  stop(): void {
    clearTimeout(this.timer);
  }

  private extend({ iteration, estimates, logLikelihood }: Progress): void {
    this.newest = { iteration, estimates, logLikelihood };
    if (this.count++ % this.stride === 0) this.points.push(this.newest);
    if (this.points.length <= MOST_POINTS) return;
    this.points = this.points.filter((_, k) => k % 2 === 0);
    this.stride *= 2;
  }
}
