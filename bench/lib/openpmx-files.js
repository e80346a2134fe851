// One model, with log-normal effects and a proportional error, in our language and in OpenPMX's. openpmx.js has the shapes.

export const modelText = ({ prediction, effects, exponents, error, isCorrelated }) =>
  [
    ...Object.entries(exponents).map(([name, value]) => `population ${name} = ${value}`),
    ...effects.map(
      ([name, , start, sd, exponent]) =>
        `individual ${name} ~ lognormal(${start}, ${sd})${exponent ? ` + ${exponent} * log(wt / 70)` : ''}`,
    ),
    isCorrelated ? `correlate ${effects.map(([name]) => name).join(', ')}` : '',
    `population b = positive(${error})`,
    `f = ${prediction[0]}`,
    'observe dv ~ normal(f, b * f)\n',
  ].join('\n');

/** OpenPMX needs bounds. It also fixes a covariance that starts at 0, so those start at a correlation of 0.01. */
export function controlText({ advan, prediction, effects, exponents, error, isCorrelated }, threads) {
  const weight = (exponent) =>
    ` * pow(WT / 70., THETA(${effects.length + 1 + Object.keys(exponents).indexOf(exponent)}))`;
  const sds = effects.map(([, , , sd]) => sd);
  const block = sds.flatMap((sd, j) => sds.slice(0, j + 1).map((other, k) => sd * other * (j === k ? 1 : 0.01)));
  return [
    '$DATA("data.csv")',
    `$ADVAN(${advan})\n.firstonly = true,`,
    `$IMODEL(${effects.map(([, name]) => name).join(', ')})`,
    ...effects.map(
      ([, name, , , exponent], k) =>
        `${name} = THETA(${k + 1}) * exp(ETA(${k + 1}))${exponent ? weight(exponent) : ''};`,
    ),
    `$PREDICT(IPRED)\nIPRED = ${prediction[1]};\nY = IPRED * (1 + ERR(1));`,
    '$THETA',
    ...effects.map(([, , start]) => `{ ${start / 5}, ${start}, ${start * 5}, ESTIMATE },`),
    ...Object.values(exponents).map((start) => `{ ${start - 2}, ${start}, ${start + 2}, ESTIMATE },`),
    isCorrelated ? `$OMEGABLOCK(${block.join(', ')})` : `$OMEGA(${sds.map((sd) => sd ** 2).join(', ')})`,
    `$SIGMA(${error ** 2})`,
    `$MAIN\nopenpmx.nthread = ${threads};\nestimate();\n`,
  ].join('\n');
}

const COLUMNS = ['id', 'time', 'amt', 'rate', 'dv', 'mdv', 'wt'];

/** Our CSV as OpenPMX reads it: names in capitals, no blank cells, and a column EVID. */
export function tableText(csv) {
  const [names, ...rows] = csv
    .trim()
    .toLowerCase()
    .split(/\r?\n/)
    .map((line) => line.split(','));
  const missing = COLUMNS.filter((name) => !names.includes(name));
  if (missing.length > 0) throw new Error(`The data lack the columns ${missing.join(', ')}`);
  const lines = rows.map((cells) => {
    const row = Object.fromEntries(COLUMNS.map((name) => [name, Number(cells[names.indexOf(name)]) || 0]));
    return [...Object.values(row), row.amt > 0 ? 1 : 2 * row.mdv].join();
  });
  return [`${COLUMNS.join().toUpperCase()},EVID`, ...lines, ''].join('\n');
}

/** The final row of an .ext file, as seconds and as values under our names. Nothing if the run did not get that far. */
export function estimatesIn(ext, { effects, exponents, isCorrelated }) {
  const [names, ...rows] = ext
    .trim()
    .split('\n')
    .map((line) => line.trim().split(/\s+/));
  const last = rows.find(([iteration]) => iteration === '-1000000000');
  if (!last) return undefined;
  const cell = (name) => Number(last[names.indexOf(name)]);
  const omega = (j, k) => cell(`OMEGA(${j + 1},${k + 1})`);
  const values = { b: Math.sqrt(cell('SIGMA(1,1)')) };
  Object.keys(exponents).forEach((name, k) => (values[name] = cell(`THETA${effects.length + k + 1}`)));
  effects.forEach(([name], j) => {
    values[`${name}_pop`] = cell(`THETA${j + 1}`);
    values[`omega_${name}`] = Math.sqrt(omega(j, j));
    for (let k = 0; isCorrelated && k < j; k++)
      values[`corr_${effects[k][0]}_${name}`] = omega(j, k) / Math.sqrt(omega(j, j) * omega(k, k));
  });
  return { seconds: cell('RUNTIME'), values };
}
