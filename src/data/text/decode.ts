import { DATA_LIMITS, limitError } from '../limits.js';
import { refuseBinary, refuseKnownFormat } from './binary.js';
import { decodeRuns, utf16Decoder } from './encoding.js';
import { chooseByHead, joinBytes, type Reading, type Sink } from './sink.js';

const HEAD_LENGTH = 512;
const LONGEST_UTF8 = 4;

function decodeUtf16(decoder: Pick<TextDecoder, 'decode'>, { notes }: Reading, next: Sink<string>): Sink<Uint8Array> {
  notes.add('UTF-16');
  return {
    write: (bytes) => next.write(decoder.decode(bytes, { stream: true })),
    end() {
      next.write(decoder.decode());
      next.end();
    },
  };
}

/** Cuts the stream after an ASCII byte, so that no run of high bytes is split. */
function decodeBytes({ source, notes }: Reading, next: Sink<string>): Sink<Uint8Array> {
  let held: Uint8Array = new Uint8Array(0);
  return {
    write(piece) {
      const bytes = held.length > 0 ? joinBytes(held, piece) : piece;
      const end = bytes.findLastIndex((byte) => byte < 0x80) + 1;
      held = Uint8Array.from(bytes.subarray(end));
      next.write(decodeRuns(bytes.subarray(0, end), notes));
      if (held.length > LONGEST_UTF8 * DATA_LIMITS.lineLength) throw limitError('lineLength', { source });
    },
    end() {
      next.write(decodeRuns(held, notes));
      next.end();
    },
  };
}

/** Turns bytes into text, in the encoding that they show. */
export function decode(reading: Reading, next: Sink<string>): Sink<Uint8Array> {
  const { source } = reading;
  const decoder = chooseByHead(HEAD_LENGTH, (head) => {
    refuseKnownFormat(head, source);
    const utf16 = utf16Decoder(head);
    if (utf16) return decodeUtf16(utf16, reading, next);
    refuseBinary(head, source);
    return decodeBytes(reading, next);
  });
  let size = 0;
  return {
    write(bytes) {
      size += bytes.length;
      if (size > DATA_LIMITS.unpackedBytes) throw limitError('unpackedBytes', { source });
      decoder.write(bytes);
    },
    end: decoder.end,
  };
}
