import type { Model } from '../model.js';
import type { CommonOptions } from '../options.js';

/** For a result that is wanted of a fitted model, where nothing says that the values are a fit's. `what` starts the sentence. */
export const startingValueWarnings = (
  what: string,
  { parameters }: Model,
  { estimates, set }: CommonOptions,
): string[] =>
  estimates === undefined && set === undefined && parameters.length > 0
    ? [`${what} is at the model's starting values. Give those of a fit with --estimates.`]
    : [];
