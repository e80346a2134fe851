/** The convergence plots, redrawn as a fit runs. */
import { line, plot } from '@observablehq/plot';
import type { Progress } from '../../workflows/options.js';
import { element } from './dom.js';

/** More points than this would not show in a small panel. */
const MOST_POINTS = 400;
/** In milliseconds. */
const BETWEEN_DRAWINGS = 250;

const tickText = (value: number): string =>
  value !== 0 && (Math.abs(value) < 1e-4 || Math.abs(value) >= 1e7)
    ? value.toExponential(1)
    : String(+value.toPrecision(7));

function panel(name: string, points: readonly [number, number | undefined][]): HTMLElement {
  const last = Math.max(2, ...points.map(([iteration]) => iteration));
  const drawn = plot({
    width: 170,
    height: 110,
    marginLeft: 46,
    marginTop: 8,
    marginRight: 12,
    marginBottom: 20,
    ariaLabel: `${name} by iteration`,
    x: { domain: [1, last], ticks: Math.min(3, last - 1), tickFormat: 'd' },
    y: { ticks: 3, nice: 3, grid: true, tickFormat: tickText },
    marks: [line(points, { stroke: '#1f5fa8' })],
  });
  return element('figure', '', element('figcaption', '', name), drawn);
}

export class PathPlots {
  private steps: Progress[] = [];
  private timer?: ReturnType<typeof setTimeout>;

  constructor(private readonly parent: HTMLElement) {}

  clear(): void {
    this.steps = [];
    this.parent.replaceChildren();
  }

  add(steps: readonly Progress[]): void {
    // Several starts report in turn. The first to reach each iteration is drawn.
    for (const step of steps)
      if (step.estimates && step.iteration! > (this.steps.at(-1)?.iteration ?? 0)) this.steps.push(step);
    this.timer ??= setTimeout(() => this.draw(), BETWEEN_DRAWINGS);
  }

  private draw(): void {
    this.timer = undefined;
    const { length } = this.steps;
    if (length === 0) return;
    const shown = this.steps.filter((_, k) => k % Math.ceil(length / MOST_POINTS) === 0 || k === length - 1);
    const path = (valueOf: (step: Progress) => number | undefined): [number, number | undefined][] =>
      shown.map((step) => [step.iteration!, valueOf(step)]);
    const panels = Object.keys(shown[0].estimates!).map((name) =>
      panel(
        name,
        path((step) => step.estimates![name]),
      ),
    );
    const likelihoods = path((step) => step.logLikelihood).filter(([, value]) => Number.isFinite(value));
    if (likelihoods.length > 1) panels.push(panel('log-likelihood', likelihoods));
    this.parent.replaceChildren(
      element('h3', '', 'Convergence: each value by iteration'),
      element('div', 'panels', ...panels),
    );
  }
}
