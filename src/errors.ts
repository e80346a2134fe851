/** Where in a model or data file something is wrong. Lines and columns count from 1. */
export interface Place {
  /** The file's name, or a word such as "model" for text given in memory. */
  readonly source: string;
  readonly line?: number;
  /** The text of that line. */
  readonly text?: string;
  /** The stretch of `text` to underline. */
  readonly column?: number;
  readonly length?: number;
}

const EXCERPT_WIDTH = 120;

/** Control characters from a file must not reach a terminal. */
export function printable(text: string): string {
  return text.replaceAll('\t', ' ').replace(/\p{Cc}/gu, '?');
}

/** Text from a file, quoted and cut to a length that suits a message. */
export function quote(text: string): string {
  return `"${printable(text.length > 60 ? `${text.slice(0, 57)}...` : text)}"`;
}

function excerpt({ line, text, column, length = 1 }: Place): string[] {
  if (line === undefined || text === undefined) return [];
  const start = Math.max(0, (column ?? 1) - EXCERPT_WIDTH + 40);
  const shown = printable(text.slice(start, start + EXCERPT_WIDTH));
  const lines = [`  ${line} | ${shown}${text.length > start + EXCERPT_WIDTH ? '...' : ''}`];
  if (column === undefined) return lines;
  const indent = column - 1 - start;
  const marks = '^'.repeat(Math.max(1, Math.min(length, EXCERPT_WIDTH - indent)));
  return [...lines, `  ${' '.repeat(String(line).length)} | ${' '.repeat(indent)}${marks}`];
}

function render(reason: string, place?: Place, hint?: string): string {
  const where = place ? `${place.source}${place.line === undefined ? '' : `, line ${place.line}`}: ` : '';
  return [where + reason, ...(place ? excerpt(place) : []), ...(hint ? [hint] : [])].join('\n');
}

/** A fault in what the user gave: the model, the data or an option. `message` is ready to print. */
export class InputError extends Error {
  override readonly name = 'InputError';

  constructor(
    /** What is wrong. */
    readonly reason: string,
    readonly place?: Place,
    /** What to change. */
    readonly hint?: string,
  ) {
    super(render(reason, place, hint));
  }
}

/** A kernel that is too large to compile. A plainer form of it may still do. */
export class KernelSizeError extends InputError {}

/** A back end is missing, or failed while it ran. */
export class DeviceError extends Error {
  override readonly name = 'DeviceError';
}
