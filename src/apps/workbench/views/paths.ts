/** The convergence plots. */
import { line, plot } from '@observablehq/plot';
import { tickText } from '../../../report/ticks.js';
import type { Paths } from '../tasks/messages.js';
import { element, redraw } from './dom.js';

type Points = readonly [iteration: number, value: number | undefined][];

/** In pixels: the usual room for the labels of the y axis, that of a tick, and that of a digit in a wide font. */
const ROOM = { usual: 46, tick: 11, digit: 6.5 };

function panel(name: string, points: Points): HTMLElement {
  const last = Math.max(2, ...points.map(([iteration]) => iteration));
  const draw = (marginLeft: number): Element =>
    plot({
      width: 170,
      height: 110,
      marginLeft,
      marginTop: 8,
      marginRight: 12,
      marginBottom: 20,
      ariaLabel: `${name} by iteration`,
      x: { domain: [1, last], ticks: Math.min(3, last - 1), tickFormat: 'd' },
      y: { ticks: 3, nice: 3, grid: true, tickFormat: tickText },
      marks: [line(points, { stroke: '#1f5fa8' })],
    });
  // The labels are known only once drawn. One that is cut off at the left would read as another number.
  const usual = draw(ROOM.usual);
  const labels = [...usual.querySelectorAll('[aria-label="y-axis tick label"] text')];
  const needed = ROOM.tick + ROOM.digit * Math.max(0, ...labels.map(({ textContent }) => textContent!.length));
  return element('figure', '', element('figcaption', '', name), needed > ROOM.usual ? draw(needed) : usual);
}

export function drawPaths(parent: HTMLElement, paths: Paths = []): void {
  if (paths.length === 0) return redraw(parent);
  const pointsOf = (valueOf: (step: Paths[number]) => number | undefined): Points =>
    paths.map((step) => [step.iteration!, valueOf(step)]);
  const panels = Object.keys(paths[0].estimates!).map((name) =>
    panel(
      name,
      pointsOf((step) => step.estimates![name]),
    ),
  );
  const likelihoods = pointsOf((step) => step.logLikelihood).filter(([, value]) => Number.isFinite(value));
  if (likelihoods.length > 1) panels.push(panel('log-likelihood', likelihoods));
  redraw(parent, element('h3', '', 'Convergence: each value by iteration'), element('div', 'panels', ...panels));
}
