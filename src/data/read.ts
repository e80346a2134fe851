import { InputError } from '../errors.js';
import { tableFromColumns, tableFromRows } from './from-memory.js';
import { decode } from './text/decode.js';
import { unpack } from './text/gzip.js';
import { wholeLines } from './text/lines.js';
import { PIECE_LENGTH, type Reading, type Sink } from './text/sink.js';
import { TableSink } from './text/table-sink.js';
import type { DataInput, DataTable, ReadOptions } from './types.js';
import type { Layout } from './nonmem/layout.js';
import { StreamRows } from './nonmem/rows.js';

const DEFAULT_SOURCE = 'data';

/** bytes -> unpacked bytes -> text -> whole lines -> packed columns. `size` is the length of all that will be written, if it is known. */
function pipeline(
  source: string,
  layout?: Layout,
  size?: number,
): { bytes: Sink<Uint8Array>; text: Sink<string>; rows: TableSink | StreamRows } {
  const reading: Reading = { source, notes: new Set<string>() };
  const rows = layout ? new StreamRows(reading, layout, 1) : new TableSink(reading);
  const text = wholeLines(reading, rows);
  const counted = <Piece extends { length: number }>(sink: Sink<Piece>): Sink<Piece> => ({
    write(piece) {
      if (size) reading.share = (reading.share ?? 0) + piece.length / size;
      sink.write(piece);
    },
    end: () => sink.end(),
  });
  return { bytes: counted(unpack(reading, decode(reading, text))), text: counted(text), rows };
}

function writeBytes(sink: Sink<Uint8Array>, input: ArrayBuffer | ArrayBufferView): void {
  const bytes = ArrayBuffer.isView(input)
    ? new Uint8Array(input.buffer, input.byteOffset, input.byteLength)
    : new Uint8Array(input);
  for (let at = 0; at < bytes.length; at += PIECE_LENGTH) sink.write(bytes.subarray(at, at + PIECE_LENGTH));
}

function isBytes(input: unknown): input is ArrayBuffer | ArrayBufferView {
  return input instanceof ArrayBuffer || ArrayBuffer.isView(input);
}

/** Reads the text or bytes of a data file, an array of row objects, or an object of columns. A `layout` reads a file by position. */
export function readData(input: DataInput, { source = DEFAULT_SOURCE }: ReadOptions = {}, layout?: Layout): DataTable {
  if (typeof input === 'string') {
    const { text, rows } = pipeline(source, layout, input.length);
    for (let at = 0; at < input.length; at += PIECE_LENGTH) text.write(input.slice(at, at + PIECE_LENGTH));
    text.end();
    return rows.table();
  }
  if (isBytes(input)) {
    const { bytes, rows } = pipeline(source, layout, input.byteLength);
    writeBytes(bytes, input);
    bytes.end();
    return rows.table();
  }
  if (Array.isArray(input)) return tableFromRows(input, source);
  if (typeof input === 'object' && input !== null) return tableFromColumns(input, source);
  throw new InputError('the data must be text, bytes, an array of rows or an object of columns', { source });
}

/** Reads a data file from a stream of its bytes. Only the packed columns stay in memory. */
export async function readDataStream(
  chunks: AsyncIterable<Uint8Array>,
  { source = DEFAULT_SOURCE }: ReadOptions = {},
  layout?: Layout,
  size?: number,
): Promise<DataTable> {
  const { bytes, rows } = pipeline(source, layout, size);
  for await (const chunk of chunks) {
    if (!isBytes(chunk)) throw new InputError('the stream must give bytes', { source }, 'Open it without an encoding.');
    writeBytes(bytes, chunk);
  }
  bytes.end();
  return rows.table();
}
