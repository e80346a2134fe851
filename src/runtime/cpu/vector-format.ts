/** How the sequences fill a vector of 128 bits. The width changes only the speed: each lane does the same arithmetic. */
import { SEQUENCES } from '../program.js';

export type Precision = 'f32' | 'f64';

export type FormatName = Precision | 'f64Draws';

export interface VectorFormat {
  readonly precision: Precision;
  /** The sequences that a subject's work buffer holds side by side. */
  readonly sequences: number;
  /** How many of them one call of a kernel serves, in the lanes of its vectors: 1, or all that a vector holds. */
  readonly width: number;
}

export const VECTOR_BYTES = { wasm: 16, avx2: 32, avx512: 64 };

/** The f32 lanes of a 128-bit vector. */
const VECTOR_WIDTH = 4;

/** The host's routines in f64 draw nothing, so they have one sequence. Draws are in f64 only where f32 fails. */
export const VECTOR_FORMATS: Readonly<Record<FormatName, VectorFormat>> = {
  f32: { precision: 'f32', sequences: SEQUENCES, width: VECTOR_WIDTH },
  f64: { precision: 'f64', sequences: 1, width: 1 },
  f64Draws: { precision: 'f64', sequences: SEQUENCES, width: 1 },
};
