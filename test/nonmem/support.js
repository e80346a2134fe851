import { fit, parseModel, predict, readData } from '../../src/index.ts';

export const streamOf = (text) => parseModel(text, { source: 'run.mod' });

/** The model, and the data as it lays them out. */
export function inputsOf(text, rows) {
  const model = streamOf(text);
  return [model, readData(rows, { source: 'data.csv', model })];
}

export async function predictionsOf(text, rows, options) {
  const { predictions } = await predict(...inputsOf(text, rows), { backend: 'cpu', threads: 1, ...options });
  return predictions.map(({ pred }) => pred);
}

export const fitStream = (text, rows, options) =>
  fit(...inputsOf(text, rows), { backend: 'cpu', threads: 1, ...options });

/** A stream with $PRED. */
export const predStream = ({ input = 'ID TIME DV', data = '', code, values = '$THETA 1\n$OMEGA 0.1\n$SIGMA 1' }) =>
  `$PROBLEM\n$INPUT ${input}\n$DATA data.csv ${data}\n$PRED\n${code}\n${values}\n`;

/** A stream with an ADVAN. `pk` may go on into other records. */
export const pkStream = ({
  input = 'ID TIME AMT DV',
  data = '',
  advan,
  pk,
  error = 'Y = F + EPS(1)',
  values = '$THETA 1\n$SIGMA 1',
}) =>
  `$PROBLEM\n$INPUT ${input}\n$DATA data.csv ${data}\n$SUBROUTINES ${advan}\n$PK\n${pk}\n$ERROR\n${error}\n${values}\n`;

/** The `InputError` of a task. */
export async function refusalOf(task) {
  try {
    await task();
  } catch (error) {
    if (error.name === 'InputError') return error;
    throw error;
  }
  throw new Error('It was accepted');
}

export function expectClose(expect, found, wanted, tolerance = 1e-4) {
  expect(found).toHaveLength(wanted.length);
  const peak = Math.max(...wanted.map(Math.abs));
  wanted.forEach((value, k) =>
    expect(Math.abs(found[k] - value), `value ${k}: ${found[k]} for ${value}`).toBeLessThanOrEqual(
      tolerance * (Math.abs(value) + 0.01 * peak),
    ),
  );
}
