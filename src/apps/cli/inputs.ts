/** Reads the files that a command names. */
import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';
import { legacyHookDecode } from '@exodus/bytes/encoding-lite.js';
import type { Command } from 'commander';
import type { DataTable } from '../../data/types.js';
import { InputError, quote } from '../../errors.js';
import { isExt, readExt } from '../../frontends/nonmem/files/read-ext.js';
import { parseModel, type Model } from '../../workflows/model.js';
import type { CommonOptions } from '../../workflows/options.js';
import { fileError, readDataFile } from './data-file.js';

const LARGEST_TEXT = 64 * 2 ** 20;

/** UTF-8, unless a byte-order mark says UTF-16, as it does in files from some editors on Windows. */
export function readText(path: string): string {
  try {
    if (statSync(path).size > LARGEST_TEXT)
      throw new InputError(
        'this file is too large for a model or a result',
        { source: path },
        'Check that the model file comes before the data file.',
      );
    return legacyHookDecode(readFileSync(path));
  } catch (error) {
    throw fileError(error, path);
  }
}

export function readModel(path: string): Model {
  if (/\.(csv|tsv|gz)$/i.test(path))
    throw new InputError(
      'this is a data file, where a model is expected',
      { source: path },
      'Give the model first, then the data.',
    );
  return parseModel(readText(path), { source: path });
}

/** $DATA's file is looked for from the stream's folder, where NONMEM is run. Its path may have been written on Windows. */
function dataPathOf({ source, dataFile }: Model, what: string): string {
  if (dataFile === undefined)
    throw new InputError(
      `missing required argument '${what}'`,
      undefined,
      'Only a NONMEM control stream names its own data file.',
    );
  const written = dataFile.replaceAll('\\', '/');
  const path = isAbsolute(written) ? written : join(dirname(source), written);
  if (existsSync(path)) return path;
  throw new InputError(
    `$DATA names ${quote(dataFile)}, and there is no such file`,
    { source },
    'Give the data file after the control stream.',
  );
}

export interface Inputs {
  readonly model: Model;
  /** Of the model and of the data. */
  readonly inputs: readonly string[];
  data(): Promise<DataTable>;
}

/** The model and the data that a command's arguments name. */
export function inputsOf({ args: [modelPath, given], registeredArguments }: Command): Inputs {
  const model = readModel(modelPath);
  const dataPath = given ?? dataPathOf(model, registeredArguments[1].name());
  return { model, inputs: [modelPath, dataPath], data: () => readDataFile(dataPath, model) };
}

/** As `inputsOf`, for a command whose flags can describe the design. A control stream still takes its subjects from its data. */
export function designInputsOf(command: Command): Omit<Inputs, 'data'> & { data(): Promise<DataTable | undefined> } {
  const [modelPath, given] = command.args;
  const { dose, times } = command.opts<{ dose?: unknown; times?: unknown }>();
  const model = given === undefined && (dose ?? times) !== undefined ? readModel(modelPath) : undefined;
  return model && model.dataFile === undefined
    ? { model, inputs: [modelPath], data: async () => undefined }
    : inputsOf(command);
}

export const withInputs = (command: Command, data: string = 'data', description: string = 'data file'): Command =>
  command
    .argument('<model>', 'model file or NONMEM control stream')
    .argument(`[${data}]`, `${description}; a control stream names its own`);

export function readEstimates(given: string): CommonOptions['estimates'] {
  // A search's folder has its final fit in fit.json.
  const path = ['fit.json', 'result.json'].map((name) => join(given, name)).find(existsSync) ?? given;
  const text = readText(path);
  if (isExt(text)) return readExt(text, path);
  const hint = 'Give the result.json of a fit, an .ext file, or a file like {"estimates": {"V_pop": {"value": 8}}}.';
  let content: { estimates?: unknown; fixed?: object } | null;
  try {
    content = JSON.parse(text) as typeof content;
  } catch (error) {
    throw error instanceof SyntaxError ? new InputError('this is not JSON', { source: path }, hint) : error;
  }
  if (typeof content?.estimates !== 'object' || !content.estimates)
    throw new InputError('there is no "estimates" field', { source: path }, hint);
  const held = Object.entries(content.fixed ?? {}).map(([name, value]) => [name, { value, fixed: true }]);
  return { ...Object.fromEntries(held), ...content.estimates } as CommonOptions['estimates'];
}
