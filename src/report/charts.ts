/** Draws plots as static SVG, within a budget of bytes. */
import * as Plot from '@observablehq/plot';
import { counted } from '../text/wording.js';
import { clipped, Markup, markup, type Content } from './markup.js';
import { note } from './page.js';
import { SvgDocument, type SvgElement } from './svg-document.js';
import { logTicks, tickText } from './ticks.js';

export interface Panel {
  readonly title: string;
  /** Follows the title, in a lighter type. */
  readonly remark?: string;
  readonly xLabel?: string;
  readonly yLabel?: string;
  readonly marks: Plot.Markish[];
  readonly x?: Plot.ScaleOptions;
  readonly y?: Plot.ScaleOptions;
  readonly layout?: Pick<Plot.PlotOptions, 'height' | 'marginLeft' | 'marginBottom'>;
}

const SIZES = {
  small: { width: 270, height: 190, ticks: 4 },
  medium: { width: 340, height: 270, ticks: 5 },
  large: { width: 440, height: 300, ticks: 6 },
  tall: { width: 440, height: 350, ticks: 6 },
} as const;

const MARGIN = 56;
/** In ems, in the widest of the usual fonts. */
const [DIGIT_WIDTH, LETTER_WIDTH] = [0.63, 0.54];

/** With the text, which has bounds of its own, a report stays under 5 MB. */
const BUDGET = 3_500_000;

const tickLengths = (svg: SvgElement, axis: 'x' | 'y'): number[] =>
  svg.children
    .find((mark) => mark.getAttribute('aria-label') === `${axis}-axis tick label`)
    ?.children.map((tick) => tick.textContent.length) ?? [];

/** The label of an axis keeps its unit, and loses the end of its name. */
function fitted(label: string, most: number): string {
  const unit = label.length > most ? (/ [([][^()[\]]{1,14}[)\]]$/.exec(label)?.[0] ?? '') : '';
  return clipped(label.slice(0, label.length - unit.length), most - unit.length) + clipped(unit, 20);
}

function axisOf(
  label: string | undefined,
  room: number,
  count: number,
  own: Plot.ScaleOptions = {},
): Plot.ScaleOptions {
  const isLog = own.type === 'log';
  const ticks = (isLog && own.domain && logTicks([...own.domain] as number[], count)) || count;
  return {
    label: label === undefined ? null : fitted(label, room),
    labelAnchor: 'center',
    labelArrow: 'none',
    tickSize: 4,
    inset: 5,
    ...(own.type !== 'band' && own.type !== 'point' && { type: 'linear', ticks, tickFormat: tickText, grid: isLog }),
    ...own,
  };
}

/** Plot leaves some ticks of a logarithmic axis without text, unless the axis is a mark with a text of its own. */
function logAxis(
  mark: typeof Plot.axisX,
  { type, ticks, tickSize, label, labelAnchor, labelArrow }: Plot.ScaleOptions,
): Plot.Markish {
  if (type !== 'log' || !Array.isArray(ticks)) return [];
  const values = ticks as number[];
  return mark(values, { text: (tick: number) => tickText(tick, 0, values), tickSize, label, labelAnchor, labelArrow });
}

export class Charts {
  private readonly document = new SvgDocument() as unknown as Document;
  private spent = 0;

  private draw({ title, remark, xLabel, yLabel, marks, x, y, layout }: Panel, size: keyof typeof SIZES): Markup {
    const { width, height, ticks } = SIZES[size];
    const fontSize = width > 400 ? 12 : 11;
    const roomIn = (length: number): number => Math.floor(length / (LETTER_WIDTH * fontSize));
    const plot = (marginLeft: number, xTicks: number): SvgElement => {
      const across = axisOf(xLabel, roomIn(width - 30), xTicks, x);
      const up = axisOf(yLabel, roomIn((layout?.height ?? height) - 16), ticks, y);
      return Plot.plot({
        document: this.document,
        className: 'plot',
        width,
        height,
        marginTop: 8,
        marginRight: 12,
        marginBottom: xLabel ? 36 : 22,
        marginLeft,
        ...layout,
        x: across,
        y: up,
        marks: [Plot.frame({ stroke: '#c5ccd4' }), logAxis(Plot.axisX, across), logAxis(Plot.axisY, up), ...marks],
      }) as unknown as SvgElement;
    };
    // The ticks are known only once drawn. Long ones need a wider margin to clear the axis's label, or to be fewer.
    let svg = plot(MARGIN, ticks);
    const widthOf = (lengths: number[]): number => DIGIT_WIDTH * fontSize * Math.max(0, ...lengths);
    const [across, up] = [tickLengths(svg, 'x'), tickLengths(svg, 'y')];
    const margin = layout?.marginLeft ?? Math.max(MARGIN, Math.ceil((yLabel ? 28 : 10) + widthOf(up)));
    const most = Math.floor((width - margin) / (widthOf(across) + fontSize));
    const isCrowded = across.length > most && x?.type !== 'band';
    if (isCrowded || margin !== (layout?.marginLeft ?? MARGIN))
      svg = plot(margin, isCrowded ? Math.max(2, Math.floor(most / 2)) : ticks);
    svg.setAttribute('font-size', String(fontSize));
    const caption = markup`<figcaption>${clipped(title, 80)}${remark && markup` <span>${remark}</span>`}</figcaption>`;
    return markup`<figure>${caption}${new Markup(svg.outerHTML)}</figure>\n`;
  }

  /** A grid that reflows with the width of the page. */
  panels(size: keyof typeof SIZES, panels: readonly (Panel | false | undefined)[]): Content {
    const wanted = panels.filter((panel) => !!panel);
    const figures: Markup[] = [];
    for (const panel of wanted) {
      if (this.spent > BUDGET) break;
      figures.push(this.draw(panel, size));
      this.spent += new TextEncoder().encode(figures.at(-1)!.source).length;
    }
    const lost = wanted.length - figures.length;
    return [
      figures.length > 0 && markup`<div class="panels ${size}">${figures}</div>`,
      lost > 0 && note(`Left out to keep this file small: ${counted(lost, 'plot')}.`),
    ];
  }
}
