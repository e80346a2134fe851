// A control stream against the same model in our language, as whole processes.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseModel, readData, simulate, writeData } from '../src/index.ts';
import { runCommand } from './lib/process.js';
import { medianSeconds, printTable } from './lib/timing.js';

const streamOf = (advan, code, values) =>
  `$PROBLEM\n$INPUT ID TIME AMT WT OCC DV\n$DATA data.csv IGNORE=@\n$SUBROUTINES ${advan}\n$PK\n${code}\n$ERROR\nY = F*(1 + EPS(1))\n${values}\n$SIGMA 0.04\n`;

const ERROR = 'population b = positive(0.2)\nobserve dv ~ normal(conc, b * conc)';

const CASES = {
  'two compartments, weight': {
    subjects: 1000,
    stream: streamOf(
      'ADVAN4 TRANS4',
      'CL = THETA(1)*(WT/70)**THETA(6)*EXP(ETA(1))\nV2 = THETA(2)*WT/70*EXP(ETA(2))\nKA = THETA(3)*EXP(ETA(3))\nQ = THETA(4)\nV3 = THETA(5)\nS2 = V2',
      '$THETA (0,4) (0,30) (0,1.5) (0,6) (0,60) 0.75\n$OMEGA 0.09 0.09 0.09',
    ),
    own: `individual Cl ~ lognormal(4, 0.3) + beta * log(wt / 70)\nindividual V ~ lognormal(30, 0.3) + log(wt / 70)\nindividual ka ~ lognormal(1.5, 0.3)
      population Q = positive(6)\npopulation V2 = positive(60)\npopulation beta = 0.75\nconc = pk(ka, V, Cl, Q, V2)\n${ERROR}`,
  },
  occasions: {
    subjects: 200,
    stream: streamOf(
      'ADVAN2 TRANS2',
      'IOV = ETA(3)\nIF (OCC.EQ.2) IOV = ETA(4)\nCL = THETA(1)*EXP(ETA(1) + IOV)\nV = THETA(2)*EXP(ETA(2))\nKA = THETA(3)\nS2 = V',
      '$THETA (0,4) (0,30) (0,1.5)\n$OMEGA 0.09 0.09\n$OMEGA BLOCK(1) 0.04\n$OMEGA BLOCK SAME',
    ),
    own: `individual Cl ~ lognormal(4, 0.3) + within(occ, 0.2)\nindividual V ~ lognormal(30, 0.3)\npopulation ka = positive(1.5)\nconc = pk(ka, V, Cl)\n${ERROR}`,
  },
  'saturable, as $DES': {
    subjects: 100,
    stream: streamOf(
      'ADVAN13 TOL=6\n$MODEL COMP=(CENTRAL)',
      'MU_1 = LOG(THETA(1))\nMU_2 = LOG(THETA(2))\nVM = EXP(MU_1 + ETA(1))\nV = EXP(MU_2 + ETA(2))\nS1 = V\n$DES\nDADT(1) = -VM*A(1)/(THETA(3)*V + A(1))',
      '$THETA (0,8) (0,30) (0,2)\n$OMEGA 0.09 0.09',
    ),
    own: `individual Vm ~ lognormal(8, 0.3)\nindividual V ~ lognormal(30, 0.3)\npopulation Km = positive(2)\nd/dt(x) = -Vm * x / (Km * V + x)\nconc = x / V\n${ERROR}`,
  },
};

const design = () =>
  readData(
    [55, 70, 90].flatMap((wt, id) =>
      [1, 2].flatMap((occ) =>
        [0, 0.5, 2, 5, 10, 20].map((after) => ({
          id,
          time: 24 * (occ - 1) + after,
          amt: after ? 0 : 100,
          wt,
          occ,
          dv: null,
        })),
      ),
    ),
  );

export async function benchStreams() {
  const folder = mkdtempSync(join(tmpdir(), 'fsaem-bench-'));
  const [stream, own, data] = ['run.mod', 'own.model', 'data.csv'].map((name) => join(folder, name));
  const rows = [];
  for (const [name, model] of Object.entries(CASES)) {
    writeFileSync(stream, model.stream);
    writeFileSync(own, model.own);
    const trial = await simulate(parseModel(readFileSync(own, 'utf8')), design(), {
      subjects: model.subjects,
      covariates: 'next',
      backend: 'cpu',
    });
    writeFileSync(data, writeData(trial.data));
    // The draws that a fit needs vary with its seed, so each side takes the same several.
    const task = (args) => {
      let seed = 0;
      return () => runCommand(['fit', ...args, '--backend', 'cpu', '--seed', String(++seed)]);
    };
    const [ofStream, ofOwn] = await medianSeconds([task([stream]), task([own, data, '--covariates', 'next'])]);
    rows.push([name, model.subjects, ofStream, ofOwn, ofStream / ofOwn]);
  }
  rmSync(folder, { recursive: true });
  printTable('Control streams', [['model', 'subjects', 'stream, s', 'our language, s', 'ratio'], ...rows]);
}
