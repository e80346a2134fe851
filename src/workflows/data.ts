import * as reading from '../data/read.js';
import type { DataInput, DataTable, ReadOptions } from '../data/types.js';
import { streamOf, type Model } from './model.js';

export interface DataReadOptions extends ReadOptions {
  /** If it is a control stream, a file is read as its $INPUT and $DATA say: by position, with or without a line of names. */
  readonly model?: Model;
}

/** Reads the text or bytes of a data file, an array of row objects, or an object of columns. */
export const readData = (input: DataInput, options: DataReadOptions = {}): DataTable =>
  reading.readData(input, options, options.model && streamOf(options.model)?.data.layout);

/** Reading is quicker if the stream's bytes are known in advance. */
export const readSizedStream = async (
  chunks: AsyncIterable<Uint8Array>,
  options: DataReadOptions,
  size?: number,
): Promise<DataTable> =>
  reading.readDataStream(chunks, options, options.model && streamOf(options.model)?.data.layout, size);

/** Reads a data file from a stream of its bytes. Only the packed columns stay in memory. */
export const readDataStream = (chunks: AsyncIterable<Uint8Array>, options: DataReadOptions = {}): Promise<DataTable> =>
  readSizedStream(chunks, options);
