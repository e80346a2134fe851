// Computes the maxima in test/estimation/exact-maxima.json by adaptive Gauss-Hermite quadrature, with no code from src.
//
//   node scripts/exact-maxima.js [NAME...]           compares them with the file, and fails if any differs
//   node scripts/exact-maxima.js --write [NAME...]   stores them
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { format, resolveConfig } from 'prettier';
import { maximumOf } from './exact-maxima/likelihood.js';
import { MODELS } from './exact-maxima/models.js';

const FILE = fileURLToPath(new URL('../test/estimation/exact-maxima.json', import.meta.url));

/** In units of log-likelihood, in standard errors, and as a share of a standard error. The tests allow 100 times more. */
const TOLERANCE = 1e-3;

/** The largest difference of each kind. */
function differences(found, stored) {
  const largest = (gap) =>
    Math.max(
      ...Object.entries(found.estimates).map(([name, own]) => Math.abs(gap(own, stored?.estimates[name] ?? []))),
    );
  return {
    'log-likelihood': Math.abs(found.logLikelihood - stored?.logLikelihood),
    estimates: largest(([value, se], [other]) => (other - value) / se),
    'standard errors': largest(([, se], [, other]) => other / se - 1),
    quadrature: found.quadratureError,
  };
}

const rounded = ({ logLikelihood, estimates }) => ({
  logLikelihood: +logLikelihood.toFixed(4),
  estimates: Object.fromEntries(
    Object.entries(estimates).map(([name, pair]) => [name, pair.map((x) => +x.toPrecision(6))]),
  ),
});

const { values, positionals } = parseArgs({ options: { write: { type: 'boolean' } }, allowPositionals: true });
const unknown = positionals.find((name) => !Object.hasOwn(MODELS, name));
if (unknown) throw new Error(`There is no model ${unknown}. The models are ${Object.keys(MODELS).join(', ')}.`);

const maxima = JSON.parse(readFileSync(FILE, 'utf8'));
for (const name of positionals.length > 0 ? positionals : Object.keys(MODELS)) {
  const found = maximumOf(MODELS[name]);
  if (values.write) maxima[name] = rounded(found);
  const gaps = Object.entries(differences(found, maxima[name]));
  const agrees = gaps.every(([, gap]) => gap < TOLERANCE);
  const listed = gaps.map(([kind, gap]) => `${kind} ${gap.toExponential(1)}`).join(', ');
  console.log(`${name.padEnd(17)}${agrees ? 'agrees ' : 'DIFFERS'}  ${listed}`);
  if (!agrees) process.exitCode = 1;
}
if (values.write)
  writeFileSync(FILE, await format(JSON.stringify(maxima), { ...(await resolveConfig(FILE)), filepath: FILE }));
