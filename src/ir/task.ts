import { scalarField, struct } from './struct.js';

/** The integers that the host gives a kernel for each subject. */
export const TASK = struct({
  /** Where the subject's packed data start in their buffer. The next three count from there. */
  offset: scalarField(),
  firstEntry: scalarField(),
  end: scalarField(),
  stride: scalarField(),
  /** The key of its random numbers. A subject with more chains than sequences has several groups of them. */
  seed: scalarField(),
  replicate: scalarField(),
  subject: scalarField(),
  group: scalarField(),
  /** Counts the replicate's passes. */
  round: scalarField(),
});

export type TaskField = keyof typeof TASK.at;
