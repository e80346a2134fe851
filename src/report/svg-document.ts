/** The part of a DOM that Plot draws with, which prints itself as markup. A whole DOM takes longer to load than a report to draw. */
import { markup } from './markup.js';

const NAMESPACE = 'http://www.w3.org/2000/svg';
const GEOMETRY = new Set(['d', 'transform', 'cx', 'cy', 'x', 'y', 'x1', 'x2', 'y1', 'y2', 'width', 'height']);

/** A tenth of a pixel is as fine as print shows, and halves the size. */
const toTenths = (value: string | number): string => String(Math.round(10 * Number(value)) / 10);

const escaped = (text: string): string => (/^[\w ,.()#-]*$/.test(text) ? text : markup`${text}`.source);

export class SvgElement {
  readonly namespaceURI = NAMESPACE;
  readonly children: SvgElement[] = [];
  textContent = '';
  /** Values are held as markup. */
  private readonly attributes = new Map<string, string>();

  constructor(
    readonly ownerDocument: SvgDocument,
    readonly localName: string,
  ) {}

  setAttribute(name: string, value: unknown): void {
    // A text's own offsets are in ems.
    const isGeometry = this.localName === 'text' ? name === 'transform' : GEOMETRY.has(name);
    if (typeof value === 'number') this.attributes.set(name, isGeometry ? toTenths(value) : String(value));
    else {
      const text = escaped(String(value));
      this.attributes.set(name, isGeometry ? text.replace(/-?\d+\.\d{2,}(e-?\d+)?/g, toTenths) : text);
    }
  }

  getAttribute(name: string): string | null {
    return this.attributes.get(name) ?? null;
  }

  removeAttribute(name: string): void {
    this.attributes.delete(name);
  }

  appendChild(child: SvgElement): SvgElement {
    this.children.push(child);
    return child;
  }

  insertBefore(child: SvgElement, next: SvgElement | null): SvgElement {
    if (!next) return this.appendChild(child);
    this.children.splice(this.children.indexOf(next), 0, child);
    return child;
  }

  /** Without any style element, since the page has the styles. */
  get outerHTML(): string {
    const { localName, children, textContent } = this;
    if (localName === 'style') return '';
    let source = `<${localName}`;
    this.attributes.forEach((value, name) => (source += ` ${name}="${value}"`));
    if (children.length === 0 && !textContent) return `${source}/>`;
    source += `>${escaped(String(textContent))}`;
    for (let k = 0; k < children.length; k++) source += children[k].outerHTML;
    return `${source}</${localName}>`;
  }
}

export class SvgDocument {
  readonly documentElement: SvgElement = new SvgElement(this, 'svg');

  createElementNS(_: string, name: string): SvgElement {
    return new SvgElement(this, name);
  }
}
