/** Reads from draws.csv and replicates.csv only as much as a report shows. */
import { createReadStream, existsSync } from 'node:fs';
import { join } from 'node:path';
import Papa from 'papaparse';
import { shownSubjects, type SubjectChains } from '../../../report/sample.js';
import type { Estimates } from '../../../report/studies/estimates.js';
import type { SampleResult } from '../../../workflows/sample.js';
import { fileError } from '../data-file.js';

const MOST = { draws: 400_000, replicates: 20_000 };

/** Stops reading once `visit` returns false. */
async function eachRow(path: string, visit: (cells: string[], header: string[]) => boolean): Promise<void> {
  if (!existsSync(path)) return;
  const stream = createReadStream(path, 'utf8');
  let header: string[] | undefined;
  try {
    await new Promise<unknown>((resolve, reject) =>
      Papa.parse<string[]>(stream, {
        delimiter: ',',
        skipEmptyLines: true,
        complete: resolve,
        error: reject,
        step({ data }, parser) {
          if (!header) header = data;
          else if (!visit(data, header)) parser.abort();
        },
      }),
    );
  } catch (error) {
    throw fileError(error, path);
  } finally {
    stream.destroy();
  }
}

const numberOf = (cell: string | undefined): number => (cell ? Number(cell) : NaN);

/** The file has the subjects in the order of the result, each with all of one chain before the next. */
export async function readChains(folder: string, result: SampleResult): Promise<SubjectChains[]> {
  const { chains, draws } = result;
  const wanted = Math.min(MOST.draws, shownSubjects(result) * chains * draws);
  const subjects: number[][][][] = [];
  let row = 0;
  await eachRow(join(folder, 'draws.csv'), (cells) => {
    const own = (subjects[Math.floor(row / (chains * draws))] ??= []);
    const chain = Math.floor(row / draws) % chains;
    cells.slice(3).forEach((cell, j) => ((own[j] ??= [])[chain] ??= []).push(numberOf(cell)));
    return ++row < wanted;
  });
  // A subject that the limit cut short is shown only if it is the first.
  return subjects.slice(0, Math.max(1, Math.floor(row / (chains * draws))));
}

/** Of the converged replicates that have this many subjects. */
export async function readReplicateEstimates(
  folder: string,
  names: readonly string[],
  subjects: number,
): Promise<Estimates> {
  const values = names.map((): number[] => []);
  let count = 0;
  await eachRow(join(folder, 'replicates.csv'), (cells, header) => {
    const cell = (name: string, from?: number): number => numberOf(cells[header.indexOf(name, from)]);
    if (cell('converged') !== 1 || cell('subjects') !== subjects) return true;
    // A parameter may share its name with one of the first columns.
    names.forEach((name, k) => values[k].push(cell(name, header.indexOf('loglik') + 1)));
    return ++count < MOST.replicates;
  });
  return new Map(names.map((name, k) => [name, values[k].filter(Number.isFinite)]));
}
