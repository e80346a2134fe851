/** The files that each command writes, and how to know one that no record lists: release 0.1 kept none, nor does a study. */
import { closeSync, existsSync, openSync, readSync, statSync } from 'node:fs';
import { join } from 'node:path';

export const LAST_ESTIMATES = 'last-estimates.json';
export const OCCASIONS = 'occasions.csv';
export const REPORT = 'report.html';

const RESULT = /^\{\n {2}"format": 1,\n {2}/.source;
const PAGE = /^<!doctype html>\n<html lang="en">\n[^]*style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form/;

/** How each file begins. */
export const OUTPUTS: Readonly<Record<string, Readonly<Record<string, RegExp>>>> = {
  fit: {
    'result.json': new RegExp(`${RESULT}"estimates": `),
    'individuals.csv': /^id(,([^,\n]+)(,p_\2_\d+)+)?(,mode_(.+?),mean_\5,sd_\5,eta_\5,shrinkage_\5)*\n/,
    [OCCASIONS]: /^id,.+,mode_([^,\n]+),kappa_\1\n/,
    'predictions.csv': /^id,time,observed,pred,ipred,iwres,cwres(,wres)?(,outcome)?(\n|,line,tad,npde[,\n])/,
    'covariance.csv': /^parameter(\n$|,([^,\n]+).*\n\2,)/,
    'trace.csv': /^iteration,phase,loglik[,\n]/,
    'diagnostics.json': /^\{"format":1,"version":"[^"]+","model":/,
    [LAST_ESTIMATES]: new RegExp(`${RESULT}"stopped": `),
    [REPORT]: PAGE,
  },
  sample: { 'result.json': new RegExp(`${RESULT}"sampler": `), 'draws.csv': /^id,chain,draw,/, [REPORT]: PAGE },
  study: {
    'result.json': new RegExp(`${RESULT}"kind": "(study|bootstrap)"`),
    'replicates.csv': /^replicate,subjects,converged,loglik,/,
    [REPORT]: PAGE,
  },
  predict: { 'predictions.csv': /^id,time,observed,pred(,outcome)?\n/ },
  exposure: {
    'result.json': new RegExp(`${RESULT}"kind": "exposure"`),
    'exposure.csv': /^replicate,subject,id,level,auc,/,
    [REPORT]: PAGE,
  },
  convert: { 'converted.model': /^(# .*\n)?# From .* "convert --out"/, 'converted.csv': /^(?!)/ },
  bench: { 'bench.json': new RegExp(`${RESULT}[^]*"browser": [^]*"backends": `) },
  report: { [REPORT]: PAGE },
};

/** Only some models have these. A run that does not write one leaves a user's file of that name alone. */
export const OPTIONAL: readonly string[] = [OCCASIONS];

/** A file that only one command writes. */
const MARKS: Readonly<Record<string, string>> = {
  fit: 'individuals.csv',
  sample: 'draws.csv',
  study: 'study.json',
  exposure: 'exposure.csv',
};

/** The command whose results fill the folder, if there is one. */
export const holderOf = (folder: string): string | undefined =>
  Object.keys(MARKS).findLast(
    (command) =>
      existsSync(join(folder, MARKS[command])) && (command === 'study' || existsSync(join(folder, 'result.json'))),
  );

/** One buffer serves every chunk. */
export function* chunksOf(path: string): Generator<Buffer> {
  const [file, buffer] = [openSync(path, 'r'), Buffer.allocUnsafe(1 << 16)];
  try {
    for (let length; (length = readSync(file, buffer)) > 0;) yield buffer.subarray(0, length);
  } finally {
    closeSync(file);
  }
}

function headOf(path: string): string {
  if (statSync(path, { throwIfNoEntry: false })?.isFile()) for (const chunk of chunksOf(path)) return chunk.toString();
  return '';
}

/** Simulated data have no form of their own. Those of one design share the header and the first column. */
function isSameDesign(old: string, fresh: string): boolean {
  const [a, b] = [old, fresh].map((path) => headOf(path).split('\n').slice(0, -1));
  const firstCell = (line: string): string => line.split(',', 1)[0];
  return a[0] === b[0] && a.slice(0, b.length).every((line, k) => firstCell(line) === firstCell(b[k]));
}

/** Whether a file looks as `command` leaves it. `fresh` is the file that would take its place, once there is one. */
export function looksWritten(folder: string, command: string, name: string, fresh?: string): boolean {
  const matches = (file: string): boolean => !!OUTPUTS[command]?.[file]?.test(headOf(join(folder, file)));
  if (command === 'serve') return headOf(join(folder, 'index.html')).includes('<title>fsaem workbench</title>');
  if (command === 'simulate') return !fresh || isSameDesign(join(folder, name), fresh);
  // A lone result.json is one that the user saved from --json, and a lone table is a copy.
  const needsCompany = (command === 'fit' || command === 'sample') && name !== LAST_ESTIMATES;
  return matches(name) && (!needsCompany || (matches('result.json') && matches(MARKS[command])));
}
