/**
 * The encodings of data files. The library decodes them and reads byte-order marks. For a file without a mark it has to
 * be told the encoding, and libraries that guess one misread short files and long streams, so two exact rules say which.
 */
import { getBOMEncoding, TextDecoder } from '@exodus/bytes/encoding-lite.js';

const REPLACEMENT = '\ufffd';
const utf8 = new TextDecoder('utf-8', { ignoreBOM: true });

/** For a file that starts with these bytes, if it is UTF-16. Without a mark, half of each ASCII character is a zero. */
export function utf16Decoder(head: Uint8Array): InstanceType<typeof TextDecoder> | undefined {
  const marked = getBOMEncoding(head);
  if (marked) return marked === 'utf-8' ? undefined : new TextDecoder(marked);
  const [even, odd] = [0, 1].map((side) => head.filter((byte, k) => byte === 0 && k % 2 === side).length);
  if (Math.max(even, odd) <= head.length / 4 || Math.min(even, odd) > head.length / 50) return undefined;
  return new TextDecoder(odd > even ? 'utf-16le' : 'utf-16be');
}

/**
 * UTF-8, with Windows-1252 for each run of high bytes that is not valid UTF-8. Deciding by the run needs no
 * second pass over a stream, and also reads a file that was joined from both kinds.
 */
export function decodeRuns(bytes: Uint8Array, notes: Set<string>): string {
  const text = utf8.decode(bytes);
  if (!text.includes(REPLACEMENT)) return text;
  return new TextDecoder('windows-1252').decode(bytes).replace(/[\x80-\uffff]+/g, (run, offset: number) => {
    const asUtf8 = utf8.decode(bytes.subarray(offset, offset + run.length));
    if (!asUtf8.includes(REPLACEMENT)) return asUtf8;
    notes.add('Windows-1252');
    return run;
  });
}
