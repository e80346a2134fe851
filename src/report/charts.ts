/** Draws plots as static SVG, within a budget of bytes. */
import * as Plot from '@observablehq/plot';
import { counted } from '../text/wording.js';
import { clipped, Markup, markup, type Content } from './markup.js';
import { note } from './page.js';
import { SvgDocument, type SvgElement } from './svg-document.js';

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
} as const;

const MARGIN = 56;
/** In ems, in the widest of the usual fonts. */
const DIGIT_WIDTH = 0.63;

/** With the text, which has bounds of its own, a report stays under 5 MB. */
const BUDGET = 3_500_000;

/** Short at any size, and without the noise of binary fractions. */
function tickText(value: number): string {
  const [size, rounded] = [Math.abs(value), Number(value.toPrecision(10))];
  const text =
    size !== 0 && (size < 1e-4 || size >= 1e6) ? rounded.toExponential().replace('e+', 'e') : String(rounded);
  return text.replaceAll('-', '−');
}

export class Charts {
  private readonly document = new SvgDocument() as unknown as Document;
  private spent = 0;

  private draw({ title, remark, xLabel, yLabel, marks, x, y, layout }: Panel, size: keyof typeof SIZES): Markup {
    const { width, height, ticks } = SIZES[size];
    const axis = (label: string | undefined, own: Plot.ScaleOptions = {}): Plot.ScaleOptions => ({
      label: label === undefined ? null : clipped(label, 32),
      labelAnchor: 'center',
      labelArrow: 'none',
      tickSize: 4,
      inset: 5,
      ...(own.type !== 'band' && own.type !== 'point' && { type: 'linear', ticks, tickFormat: tickText }),
      ...own,
    });
    const fontSize = size === 'large' ? 12 : 11;
    const plot = (marginLeft: number): SvgElement =>
      Plot.plot({
        document: this.document,
        className: 'plot',
        width,
        height,
        marginTop: 8,
        marginRight: 12,
        marginBottom: xLabel ? 36 : 22,
        marginLeft,
        ...layout,
        x: axis(xLabel, x),
        y: axis(yLabel, y),
        marks: [Plot.frame({ stroke: '#c5ccd4' }), ...marks],
      }) as unknown as SvgElement;
    // The ticks are known only once drawn, and long ones need a wider margin to clear the axis's label.
    let svg = plot(MARGIN);
    const labels = svg.children.find((mark) => mark.getAttribute('aria-label') === 'y-axis tick label');
    const lengths = labels?.children.map((tick) => tick.textContent.length) ?? [];
    const needed = Math.ceil((yLabel ? 28 : 10) + DIGIT_WIDTH * fontSize * Math.max(0, ...lengths));
    if (needed > MARGIN && !layout?.marginLeft) svg = plot(needed);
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
