/** A control stream with its records read, before its code is run or its data are seen. */
import { itemIndex } from '../../data/nonmem/layout.js';
import { InputError, type Place } from '../../errors.js';
import { listOf } from '../../math/lists.js';
import { readAbbreviations, type Abbreviations } from './code/abbreviations.js';
import { assignedIn, readCode, type CodeBlock } from './code/block.js';
import type { Statement } from './code/parser.js';
import { readDataRecords, type DataRecord } from './records/data.js';
import { blockOf, entryName, entryOf, isStructuralZero, sizeOf, type Block } from './records/matrices.js';
import { readValues, type Values } from './records/priors.js';
import { splitRecords, type RecordName, type StreamRecord } from './records/split.js';
import { readEstimation, readSimulation, type Estimation, type Simulation } from './records/steps.js';
import { readCompartments, readSubroutines, type Compartment, type Subroutines } from './records/subroutines.js';
import { readTable, type TableRequest } from './records/tables.js';

const CODE_RECORDS = ['PK', 'DES', 'ERROR', 'PRED', 'MIX', 'INFN'] as const;
export type CodeName = (typeof CODE_RECORDS)[number];

export interface Stream extends Values {
  readonly title: string;
  readonly place: Place;
  readonly data: DataRecord;
  readonly subroutines: Subroutines;
  readonly compartments: readonly Compartment[];
  readonly abbreviations: Abbreviations;
  readonly code: Readonly<Record<CodeName, CodeBlock>>;
  /** The place of each record of code that the stream has. */
  readonly places: Readonly<Partial<Record<CodeName, Place>>>;
  readonly assigned: ReadonlyMap<string, Statement>;
  /** With no $SIGMA, the data are one subject's to NONMEM, and OMEGA is the variance of the residual error. */
  readonly isSingleSubject: boolean;
  readonly estimation: Estimation;
  readonly simulation?: Simulation;
  readonly tables: readonly TableRequest[];
  /** Records, options and statements that have no effect here. */
  readonly ignored: Set<string>;
}

function requireCode(places: Stream['places'], { advan, place }: Subroutines): void {
  if (places.PRED && (places.PK || places.ERROR || advan))
    throw new InputError('$PRED cannot stand beside an ADVAN, $PK or $ERROR', places.PRED);
  if (places.PRED) return;
  if (!advan) throw new InputError('the control stream has neither $PRED nor an ADVAN in $SUBROUTINES', place);
  for (const name of ['PK', 'ERROR'] as const)
    if (!places[name]) throw new InputError(`ADVAN${advan} needs a $${name} record`, place);
}

export function readStream(text: string, source: string): Stream {
  const ignored = new Set<string>();
  const records = splitRecords(text, source, ignored);
  const all = (name: RecordName): StreamRecord[] => records.filter((record) => record.name === name);
  for (const name of ['PROBLEM', 'INPUT', 'DATA'] as const)
    if (all(name).length === 0) throw new InputError(`the control stream has no $${name} record`, { source });
  const [{ place, lines }] = all('PROBLEM');
  const data = readDataRecords(all('INPUT'), all('DATA'));
  const isItem = (name: string): boolean => itemIndex(data.layout, name) >= 0;
  const subroutines = readSubroutines(all('SUBROUTINES'), place, ignored);
  const abbreviations = readAbbreviations(all('ABBREVIATED'), isItem, ignored);
  const code = Object.fromEntries(
    CODE_RECORDS.map((name) => [name, readCode(all(name), abbreviations, ignored)]),
  ) as Stream['code'];
  const places = Object.fromEntries(CODE_RECORDS.map((name) => [name, all(name)[0]?.place]));
  requireCode(places, subroutines);
  if (!isItem('DV')) throw new InputError('$INPUT has no DV', all('INPUT')[0].place);
  if (subroutines.advan && !isItem('TIME'))
    throw new InputError(`ADVAN${subroutines.advan} needs TIME in $INPUT`, all('INPUT')[0].place);

  const assigned = assignedIn(CODE_RECORDS.flatMap((name) => code[name].statements));
  const values = readValues(all, ignored);
  const estimation = readEstimation(all('ESTIMATION'), all('COVARIANCE'), ignored);
  return {
    ...values,
    priors: estimation.usesPrior ? values.priors : [],
    title: lines[0].code.trim(),
    place,
    data,
    subroutines,
    compartments: readCompartments(all('MODEL')),
    abbreviations,
    code,
    places,
    assigned,
    isSingleSubject: values.sigma.length === 0 && estimation.flag === 0 && !assigned.has('F_FLAG'),
    estimation,
    simulation: all('SIMULATION').length > 0 ? readSimulation(all('SIMULATION')) : undefined,
    tables: all('TABLE').flatMap(
      (record) => readTable(record, sizeOf(values.omega), (name) => isItem(name) || assigned.has(name)) ?? [],
    ),
    ignored,
  };
}

/** A THETA, or an entry of OMEGA or SIGMA, under its name in an .ext file. */
export interface Entry {
  readonly name: string;
  readonly value: number;
  readonly role: 'free' | 'fixed' | 'zero' | 'copy';
  /** For a copy that SAME makes, the name of its original. */
  readonly original?: string;
  readonly label: string;
}

function entriesIn(matrix: 'OMEGA' | 'SIGMA', blocks: readonly Block[]): Entry[] {
  return listOf(sizeOf(blocks), (j) => {
    const { first, fixed, original, symbols, comments } = blockOf(blocks, j);
    return listOf(j + 1, (k): Entry => {
      const role = k < j && isStructuralZero(blocks, j, k) ? 'zero' : original ? 'copy' : fixed ? 'fixed' : 'free';
      return {
        name: entryName(matrix, j, k),
        value: entryOf(blocks, j, k),
        role,
        original:
          role === 'copy' ? entryName(matrix, j - first + original!.first, k - first + original!.first) : undefined,
        label: j === k ? comments[j - first] || (symbols[j - first] ?? '') : '',
      };
    });
  }).flat();
}

/** In the order of results. An .ext file has SIGMA before OMEGA. */
export const entriesOf = ({ thetas, omega, sigma }: Stream): Entry[] => [
  ...thetas.map(({ value, fixed, comment, symbol = '' }, k): Entry => ({
    name: `THETA${k + 1}`,
    value,
    role: fixed ? 'fixed' : 'free',
    label: comment || symbol,
  })),
  ...entriesIn('OMEGA', omega),
  ...entriesIn('SIGMA', sigma),
];

/** The blocks of the ETAs and of the residual errors, and the name of the second matrix. */
export const randomBlocksOf = ({
  isSingleSubject,
  omega,
  sigma,
}: Stream): { etas: readonly Block[]; errors: readonly Block[]; matrix: 'OMEGA' | 'SIGMA' } =>
  isSingleSubject ? { etas: [], errors: omega, matrix: 'OMEGA' } : { etas: omega, errors: sigma, matrix: 'SIGMA' };
