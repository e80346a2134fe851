import type { DataTable } from '../data/types.js';
import { InputError, type Place } from '../errors.js';
import { checkModel } from '../frontends/native/check.js';
import type { Purpose } from '../frontends/nonmem/assembly/model.js';
import { equationsOf } from '../frontends/nonmem/equations.js';
import { isStream } from '../frontends/nonmem/records/split.js';
import { entriesOf, readStream, type Stream } from '../frontends/nonmem/stream.js';
import type { CheckedModel } from '../model/model.js';
import { parametersOf } from '../model/parameters.js';
import type { DataOptions } from '../problem/problem.js';
import { translationOf } from './nonmem/translation.js';

/** A model whose text has been checked. It is plain data, so it can be stored or sent to a worker. */
export interface Model {
  readonly text: string;
  /** What messages call it. */
  readonly source: string;
  /** The names of the parameters that a fit estimates, in the order of its result. */
  readonly parameters: readonly string[];
  /** Only for a NONMEM control stream: the file that its $DATA names, as it is written there. */
  readonly dataFile?: string;
}

/**
 * Throws an `InputError` that shows the line if the text is not a model. Names that it leaves open are data columns.
 * A text with a $PROBLEM record is a NONMEM control stream.
 */
export function parseModel(text: string, { source = 'model' }: { readonly source?: string } = {}): Model {
  if (typeof text !== 'string') throw new InputError('parseModel needs the text of a model');
  if (isStream(text)) {
    const stream = readStream(text, source);
    equationsOf(stream, 'estimation');
    const parameters = entriesOf(stream).flatMap(({ name, role }) => (role === 'free' ? name : []));
    return { text, source, parameters, dataFile: stream.data.path };
  }
  const parameters = parametersOf(checkModel(text, source)).filter(({ fixed }) => !fixed);
  return { text, source, parameters: parameters.map(({ name }) => name) };
}

/** Undefined for a model in our own language. */
export function streamOf(model: Model): Stream | undefined {
  if (typeof model?.text !== 'string') throw new InputError('the model must come from parseModel');
  return isStream(model.text) ? readStream(model.text, model.source) : undefined;
}

/** The model of a control stream is made for its data, and for the rows that a filter keeps. */
export function checked(
  model: Model,
  data: DataTable,
  options: DataOptions = {},
  purpose: Purpose = 'estimation',
): CheckedModel {
  const stream = streamOf(model);
  return stream ? translationOf(stream, data, options, purpose).model : checkModel(model.text, model.source);
}

/** A control stream whose $DATA names this file. A model in our own language names none, and is returned as it is. */
export function withDataFile(text: string, path: string): string {
  if (!isStream(text)) return text;
  const { line, column, length } = readStream(text, 'the model').data.place as Required<Place>;
  const lines = text.split(/(?<=\n|\r(?!\n))/);
  const name = /^[\w./\\-]+$/.test(path) ? path : path.includes('"') ? `'${path}'` : `"${path}"`;
  return lines
    .with(line - 1, lines[line - 1].slice(0, column - 1) + name + lines[line - 1].slice(column - 1 + length))
    .join('');
}
