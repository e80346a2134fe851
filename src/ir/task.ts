/** The words of a task. The first four place a subject's slab, the rest key its random numbers. */
export const TASK = {
  offset: 0,
  firstEntry: 1,
  end: 2,
  stride: 3,
  seed: 4,
  replicate: 5,
  subject: 6,
  group: 7,
  round: 8,
} as const;
export const TASK_SIZE = 9;
