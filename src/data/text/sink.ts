/** One stage of reading a file. It takes pieces of any size, and passes its results on to the next stage. */
export interface Sink<Piece> {
  write(piece: Piece): void;
  end(): void;
}

/** What the stages share. */
export interface Reading {
  readonly source: string;
  /** What was detected, for the user. */
  readonly notes: Set<string>;
  /** The share of the file that has been taken in so far, if its size is known. */
  share?: number;
}

/** Small enough that the strings of one piece die young, which is what makes them cheap. */
export const PIECE_LENGTH = 1 << 15;

export function joinBytes(first: Uint8Array, second: Uint8Array): Uint8Array {
  const joined = new Uint8Array(first.length + second.length);
  joined.set(first);
  joined.set(second, first.length);
  return joined;
}

/** Holds back the first `length` bytes, and lets them choose the stage that takes the whole stream. */
export function chooseByHead(length: number, choose: (head: Uint8Array) => Sink<Uint8Array>): Sink<Uint8Array> {
  let head: Uint8Array = new Uint8Array(0);
  let chosen: Sink<Uint8Array> | undefined;
  const start = (): Sink<Uint8Array> => {
    chosen = choose(head.subarray(0, length));
    chosen.write(head);
    return chosen;
  };
  return {
    write(bytes) {
      if (chosen) return chosen.write(bytes);
      head = joinBytes(head, bytes);
      if (head.length >= length) start();
    },
    end: () => (chosen ?? start()).end(),
  };
}
