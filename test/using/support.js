import { expect } from 'vitest';
import { parseModel, readData } from '../../src/index.ts';

/** What a fit with these estimates and this covariance returns, as far as `uncertainty` reads it. */
export function covarianceOf(values, matrix) {
  const names = Object.keys(values);
  return {
    estimates: Object.fromEntries(names.map((name) => [name, { value: values[name] }])),
    details: {
      covariance: [
        { name: 'parameter', values: names },
        ...names.map((name, k) => ({ name, values: Float64Array.from(matrix[k]) })),
      ],
    },
  };
}

export const CPU = { backend: 'cpu', threads: 1 };
export const Z_90 = 1.644854;
export const lines = (...parts) => parts.join('\n');

/** The standard error of a 5th or 95th percentile of normal draws, in SDs. */
export const tailError = (draws) => Math.sqrt((0.05 * 0.95) / draws) / 0.10314;

export function inputs(modelText, dataText) {
  const model = parseModel(modelText);
  return [model, dataText === undefined ? undefined : readData(dataText, { model })];
}

export const expectNear = (found, value, share) =>
  expect(Math.abs(found - value), `${found} against ${value}`).toBeLessThanOrEqual(share * Math.abs(value));

/** One compartment with a bolus. */
export const STREAM = lines(
  '$PROBLEM bolus',
  '$INPUT ID TIME AMT DV MDV WT',
  '$DATA d.csv IGNORE=@',
  '$SUBROUTINES ADVAN1 TRANS2',
  '$PK',
  'CL = THETA(1) * WT / 70 * EXP(ETA(1))',
  'V = THETA(2)',
  'S1 = V',
  '$ERROR',
  'IPRED = F',
  'DRIFT = 1 + 0.5 * TIME',
  'Y = IPRED * (1 + EPS(1))',
  '$THETA (0, 2) (0, 20)',
  '$OMEGA 0.09',
  '$SIGMA 0.01',
  '$ESTIMATION METHOD=1 MAXEVAL=0',
);
export const STREAM_DATA = lines('1,0,100,.,1,70', '1,2,0,4,0,70', '1,9,0,1.7,0,70', '1,12,0,.,1,70');
