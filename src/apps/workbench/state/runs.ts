/** A finished run, with all that is needed to show it and to return to it. */
import type { FitResult } from '../../../index.js';
import type { Outcome, Paths } from '../tasks/messages.js';
import type { Inputs } from './inputs.js';

export type Kind = Outcome['kind'];

export const NOUNS: Readonly<Record<Kind, string>> = {
  explore: 'exploration',
  fit: 'fit',
  bootstrap: 'bootstrap',
  search: 'search',
  study: 'study',
};

export interface Run {
  readonly id: string;
  readonly number: number;
  readonly note: string;
  readonly time: number;
  readonly inputs: Inputs;
  /** Its options in words. They may name other runs, which it can outlive. */
  readonly settings: readonly string[];
  readonly outcome: Outcome;
  readonly paths?: Paths;
  /** As HTML. Absent if drawing it failed or was cancelled. */
  readonly report?: string;
}

export const titleOf = ({ number, note }: Run): string => (note ? `Run ${number}: ${note}` : `Run ${number}`);

/** The fit that a run ends in, with the text of its model. */
export function fitOf({ outcome, inputs }: Run): { text: string; result: FitResult } | undefined {
  if (outcome.kind === 'search') return { text: outcome.result.model, result: outcome.result.fit };
  return outcome.kind === 'fit' ? { text: inputs.model.text, result: outcome.result } : undefined;
}
