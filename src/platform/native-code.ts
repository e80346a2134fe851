/** The widest vectors that the processor and its operating system offer. */
export type InstructionSet = 'avx2' | 'avx512';

/** Machine code in executable pages, which last as long as this object. Its copies may be sent to threads. */
export interface MappedCode {
  readonly address: number;
}

/** What it takes to run machine code. `#native` gives it, where it can be had. */
export interface NativeHost {
  readonly instructions: InstructionSet;
  /** Nothing if the system refuses. */
  map(bytes: Uint8Array): MappedCode | undefined;
  /** The function at an address, which takes an address. */
  functionAt(address: number): (memory: number) => void;
  addressOf(buffer: ArrayBuffer): number;
}
