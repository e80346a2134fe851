/** $SUBROUTINES and $MODEL. */
import { InputError, type Place } from '../../../errors.js';
import { MODEL_LIMITS } from '../../limits.js';
import {
  abbreviates,
  isMark,
  optionsOf,
  refusal,
  unexpected,
  wholeOf,
  withValues,
  wordsOf,
  type Option,
} from './options.js';
import type { StreamRecord } from './split.js';

export interface Subroutines {
  readonly advan?: number;
  readonly trans: number;
  readonly place: Place;
}

const TUNING = /^(TOL|ATOL|SSTOL|SSATOL|TOLC|ATOLC|SS|DP|SP|DOUBLE|SINGLE|LIBRARY|NOLIBRARY)\d*$/;
const USER_ROUTINES = [
  'CRIT',
  'MIX',
  'PRED',
  'PRIOR',
  'CONTR',
  'CCONTR',
  'USMETA',
  'SPTWO',
  'OTHER',
  'PK',
  'ERROR',
  'DES',
  'AES',
  'MODEL',
  'INFN',
  'THETAI',
  'THETAR',
];
/** Those from 16 on solve delay equations. */
const LAST_ADVAN = 15;

export function readSubroutines(records: readonly StreamRecord[], problem: Place, ignored: Set<string>): Subroutines {
  let found: Subroutines = { trans: 1, place: records[0]?.place ?? problem };
  const options = withValues(
    records.flatMap((record) => optionsOf(wordsOf(record))),
    (name) => /^(ADVAN|TRANS)$/.test(name) || /TOL$/.test(name),
  );
  for (const { name, value, word, place } of options) {
    const text =
      value?.text.startsWith(name) || name.startsWith('SUB') ? (value?.text ?? '') : name + (value?.text ?? '');
    const [, kind, number] = /^(ADVAN|TRANS?)(\d+)$/.exec(text) ?? [];
    if (kind === 'ADVAN' && Number(number) > LAST_ADVAN && Number(number) <= 18)
      throw refusal(`${text} solves delay equations`, place);
    if (kind === 'ADVAN' && !(Number(number) >= 1 && Number(number) <= LAST_ADVAN))
      throw new InputError(`there is no ${text}`, place);
    if (kind)
      found = kind === 'ADVAN' ? { ...found, advan: Number(number), place } : { ...found, trans: Number(number) };
    else if (TUNING.test(name) && !/^[A-Z]/.test(name === 'TOL' ? (value?.text ?? '') : ''))
      ignored.add(name.replace(/\d+$/, ''));
    else if (value && (USER_ROUTINES.includes(name) || /^(TOL|ADVAN|TRANS)$/.test(name)))
      throw refusal(`${name} names a user subroutine`, place);
    else throw unexpected(word, 'Write it like $SUBROUTINES ADVAN2 TRANS2.');
  }
  return found;
}

const ATTRIBUTES = ['INITIALOFF', 'NOOFF', 'NODOSE', 'EQUILIBRIUM', 'EXCLUDE', 'DEFOBSERVATION', 'DEFDOSE'] as const;

export interface Compartment {
  readonly name: string;
  readonly attributes: readonly (typeof ATTRIBUTES)[number][];
}

function readCompartment({ value, list, place }: Option, index: number): Compartment {
  const words = (list ?? (value ? [value] : [])).filter((word) => !isMark(word, ','));
  const attributeOf = (text: string): Compartment['attributes'][number] | undefined =>
    ATTRIBUTES.find((name) => abbreviates(text, name) && text.length >= 4);
  const name =
    words[0] && (words[0].isQuoted || !attributeOf(words[0].text))
      ? words.shift()!.text.toUpperCase()
      : `COMP${index + 1}`;
  const attributes = words.map((word) => {
    if (attributeOf(word.text)) return attributeOf(word.text)!;
    throw unexpected(word, `A compartment has a name, and any of ${ATTRIBUTES.join(', ')}.`);
  });
  if (attributes.includes('EQUILIBRIUM')) throw refusal('this is an EQUILIBRIUM compartment', place);
  return { name, attributes };
}

export function readCompartments(records: readonly StreamRecord[]): Compartment[] {
  const isCount = (name: string): boolean => abbreviates(name, 'NCOMPARTMENTS', 'NCOMPS', 'NCM');
  const compartments: Compartment[] = [];
  let count = 0;
  const options = records.flatMap((record) => optionsOf(wordsOf(record)));
  for (const option of withValues(
    options,
    (name) => isCount(name) || abbreviates(name, 'NPARAMETERS', 'NPARAMS', 'NEQUILIBRIUM'),
  )) {
    const { name, place } = option;
    if (isCount(name)) count = wholeOf(option, 1, MODEL_LIMITS.states);
    else if (abbreviates(name.replace(/\d+$/, ''), 'COMPARTMENT'))
      compartments.push(readCompartment(option, compartments.length));
    else if (name === 'LINK')
      throw refusal('LINK joins compartments', place, 'Name the rate constants in $PK, as K12 and so on.');
    else if (name === 'I_SS')
      throw refusal('I_SS starts at a steady state', place, 'Give the starting amounts with A_0.');
    else if (!abbreviates(name, 'NPARAMETERS', 'NPARAMS', 'NEQUILIBRIUM')) throw unexpected(option.word);
    if (compartments.length > MODEL_LIMITS.states)
      throw new InputError(`the model has more than the limit of ${MODEL_LIMITS.states} compartments`, place);
  }
  while (compartments.length < count) compartments.push({ name: `COMP${compartments.length + 1}`, attributes: [] });
  return compartments;
}
