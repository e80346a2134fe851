/** Cuts a control stream into its records. */
import { InputError, quote, type Place } from '../../../errors.js';
import { plainText } from '../../../text/look-alikes.js';
import { suggestion } from '../../../text/suggest.js';
import { MODEL_LIMITS } from '../../limits.js';

export interface Line {
  /** The line as long as it is written, with blanks in place of the record's name, and without its comment. */
  readonly code: string;
  readonly comment: string;
  readonly place: Place;
}

/** Where an abbreviation fits two, it is the earlier. */
const READ = [
  'PROBLEM',
  'INPUT',
  'DATA',
  'SUBROUTINES',
  'MODEL',
  'ABBREVIATED',
  'PK',
  'DES',
  'ERROR',
  'PRED',
  'INFN',
  'MIX',
  'CONTR',
  'PRIOR',
  'THETA',
  'OMEGA',
  'SIGMA',
  'THETAP',
  'THETAPV',
  'OMEGAP',
  'OMEGAPD',
  'SIGMAP',
  'SIGMAPD',
  'ESTIMATION',
  'COVARIANCE',
  'SIMULATION',
  'TABLE',
] as const;
export type RecordName = (typeof READ)[number];

/** These only tune NONMEM, or ask for output that has no bearing on the fit. */
const IGNORED = [
  'SIZES',
  'TOL',
  'SCATTERPLOT',
  'ETAS',
  'PHIS',
  'WARNINGS',
  'DEFAULT',
  'ANNEAL',
  'CHAIN',
  'NONPARAMETRIC',
  'FORMAT',
  'RCOV',
  'RCOVI',
  'DESIGN',
  'OMIT',
  'INDEX',
  'INDXS',
];

const REFUSED: Readonly<Record<string, readonly [what: string, hint?: string]>> = {
  LEVEL: ['nested levels of random effects'],
  MSFI: [
    'a model specification file',
    'Write $THETA, $OMEGA and $SIGMA, and give the earlier .ext file to --estimates.',
  ],
  AES: ['algebraic equations'],
  AESINITIAL: ['algebraic equations'],
  BIND: ['another choice of the record that $PK reads'],
  THETAI: ['transformed initial estimates', 'Write the transformed values in $THETA.'],
  THETAR: ['transformed results', 'Remove it.'],
  THI: ['transformed initial estimates', 'Write the transformed values in $THETA.'],
  THR: ['transformed results', 'Remove it.'],
  SUPER: ['a superproblem'],
  INCLUDE: ['the text of another file', 'Paste that text here.'],
  TTDF: ['a t prior on THETA'],
  OLKJDF: ['an LKJ prior'],
  SLKJDF: ['an LKJ prior'],
  OVARF: ['an LKJ prior'],
  SVARF: ['an LKJ prior'],
};

const SYNONYMS: Readonly<Record<string, RecordName>> = {
  INFILE: 'DATA',
  SUBS: 'SUBROUTINES',
  THTA: 'THETA',
  THETAS: 'THETA',
  OMEGAS: 'OMEGA',
  SIGMAS: 'SIGMA',
  ESTIMATE: 'ESTIMATION',
  ESTM: 'ESTIMATION',
  COVR: 'COVARIANCE',
  SIMULATE: 'SIMULATION',
  SIML: 'SIMULATION',
  TABLES: 'TABLE',
};

export interface StreamRecord {
  readonly name: RecordName;
  readonly place: Place;
  readonly lines: Line[];
}

/** A file with a $PROBLEM record is a control stream. */
export const isStream = (text: string): boolean => /^[ \t\ufeff]*\$PRO(B(L(EM?)?)?)?\b/im.test(text);

export const placeIn = ({ place }: Line, offset: number, length: number): Place => ({
  ...place,
  column: offset + 1,
  length,
});

function fullName(written: string, place: Place): string {
  const known = [...READ, ...Object.keys(SYNONYMS), ...IGNORED, ...Object.keys(REFUSED)];
  const name = known.includes(written) ? written : known.find((own) => written.length >= 3 && own.startsWith(written));
  if (!name)
    throw new InputError(
      `there is no record named ${quote(`$${written}`)}`,
      place,
      suggestion(written, known) || undefined,
    );
  if (!Object.hasOwn(REFUSED, name)) return SYNONYMS[name] ?? name;
  const [what, hint] = REFUSED[name];
  throw new InputError(`$${name} asks for ${what}, which fsaem cannot honour`, place, hint);
}

/** `ignored` gains the records that are passed over. */
export function splitRecords(text: string, source: string, ignored: Set<string>): StreamRecord[] {
  if (text.length > MODEL_LIMITS.characters)
    throw new InputError(`the control stream is longer than the limit of ${MODEL_LIMITS.characters} characters`, {
      source,
    });
  const records: StreamRecord[] = [];
  let lines: Line[] = [];
  text.split(/\r\n|\r|\n/).forEach((written, index) => {
    const place = { source, line: index + 1, text: written };
    const plain = plainText(written).replace(/[\p{Cc}\ufeff]/gu, ' ');
    const end = plain.includes(';') ? plain.indexOf(';') : plain.length;
    let code = plain.slice(0, end);
    const start = /^(\s*)\$([A-Za-z]*)/.exec(code) ?? /^(\s*)(?=(INCLUDE)\s+(?!\S*nonmem_reserved)[^\s=(])/i.exec(code);
    if (start) {
      const own = { ...place, column: start[1].length + 1, length: start[2].length + 1 };
      const name = fullName(start[2].toUpperCase(), own);
      if (name === 'PROBLEM' && records.some((record) => record.name === name))
        throw new InputError('a second $PROBLEM cannot be honoured', own, 'Give each problem a file of its own.');
      lines = [];
      if (IGNORED.includes(name)) ignored.add(`$${name}`);
      else records.push({ name: name as RecordName, place: own, lines });
      code = code.slice(start[0].length).padStart(code.length);
    }
    lines.push({ code, comment: written.slice(end + 1).trim(), place });
  });
  return records;
}
