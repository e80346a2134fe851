/** Limits on a control stream, beside those on any model. */
export const STREAM_LIMITS = {
  /** THETAs, or rows of OMEGA or SIGMA, with those of priors. Also the cells of an array. */
  values: 500,
  /** Brackets and IF blocks inside one another. */
  nesting: 100,
  /** Rounds of a DO WHILE loop whose length depends on data or parameters. */
  rounds: 100,
  /** Statements that are run, with every round of every loop. */
  statements: 100_000,
  /** Distinct operations, and the longest chain of them, once loops are written out. */
  operations: 200_000,
  depth: 1000,
} as const;
