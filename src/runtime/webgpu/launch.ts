/** What the host and shaders/frame.wgsl agree on. Shaders are given these declarations, and repeat none of them. */
import { scalarField, struct, vectorField } from '../../ir/struct.js';

/** The uniform of one dispatch. */
export const LAUNCH = struct({
  subjects: scalarField(),
  /** Threads for each sequence of a subject. Thread k starts at step first + k, and stops before last. */
  width: scalarField(),
  first: scalarField(),
  last: scalarField(),
  steps: scalarField(),
  /** A bit for each of the shader's stages that this dispatch runs. */
  stages: scalarField(),
  /** A subject's part of each buffer. */
  inputSize: scalarField(),
  workSize: scalarField(),
  resultSize: scalarField(),
  /** Numbers that the compiler cannot fold, which is their purpose. */
  zero: scalarField(),
  two: scalarField(),
});

/** The start of the results, before the first subject's. The padding keeps those aligned. */
export const STATUS = struct({ wasCutShort: scalarField(), padding: vectorField(3) });

export const WORKGROUP_SIZE = 64;
