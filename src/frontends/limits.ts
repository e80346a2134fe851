/** Limits on a model, far above anything real. They keep the compiler's time and stack bounded. */
export const MODEL_LIMITS = {
  characters: 250_000,
  /** Levels of an expression, through the definitions that it uses. */
  nesting: 300,
  randomEffects: 40,
  occasionEffects: 10,
  classes: 20,
  /** Calls of previous(...). */
  memories: 50,
  populationParameters: 100,
  states: 50,
  outcomes: 50,
  arguments: 100,
  /** Parameters, states and data columns that one expression reads. */
  names: 500,
} as const;
