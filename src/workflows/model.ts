import { InputError } from '../errors.js';
import { checkModel } from '../frontends/native/check.js';
import type { CheckedModel } from '../model/model.js';
import { parametersOf } from '../model/parameters.js';

/** A model whose text has been checked. It is plain data, so it can be stored or sent to a worker. */
export interface Model {
  readonly text: string;
  /** What messages call it. */
  readonly source: string;
  /** The names of the parameters that a fit estimates, in the order of its result. */
  readonly parameters: readonly string[];
}

/** Throws an `InputError` that shows the line if the text is not a model. Names that it leaves open are data columns. */
export function parseModel(text: string, { source = 'model' }: { readonly source?: string } = {}): Model {
  if (typeof text !== 'string') throw new InputError('parseModel needs the text of a model');
  const parameters = parametersOf(checkModel(text, source)).filter(({ fixed }) => !fixed);
  return { text, source, parameters: parameters.map(({ name }) => name) };
}

export function checked(model: Model): CheckedModel {
  if (typeof model?.text !== 'string') throw new InputError('the model must come from parseModel');
  return checkModel(model.text, model.source);
}
