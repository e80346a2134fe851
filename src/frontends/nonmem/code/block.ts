/** One record of code, such as $PK: its statements, and the records at which it is run. */
import { InputError } from '../../../errors.js';
import type { StreamRecord } from '../records/split.js';
import { withReplacements, type Abbreviations } from './abbreviations.js';
import { statementsOf } from './lexer.js';
import { everyStatement, parseCode, type Statement } from './parser.js';

export interface CodeBlock {
  readonly statements: readonly Statement[];
  /** CALLFL: 1 once for each subject, 0 at new times in $PK or at observations in $ERROR, -1 at every record, and -2 at late doses too. */
  readonly callFlag: number;
}

/** The phrases that may stand in brackets for a value of CALLFL. */
const PROTOCOLS: readonly (readonly [RegExp, number])[] = [
  [/CALLFL *= *1|ONCE|IND|\bIR\b/, 1],
  [/CALLFL *= *0|NEW|OBS/, 0],
  [/CALLFL *= *-2|NON|ADD|LAG/, -2],
  [/CALLFL *= *-1|EVERY|COMRES/, -1],
];

export function readCode(
  records: readonly StreamRecord[],
  abbreviations: Abbreviations,
  ignored: Set<string>,
): CodeBlock {
  let callFlag = -1;
  const lines = records.flatMap(({ lines: own }) => own);
  const first = lines.findIndex(({ code }) => code.trim() !== '');
  const phrase = /^\s*\([^)]*\)?/.exec(lines[first]?.code ?? '')?.[0];
  if (phrase) {
    const protocol = PROTOCOLS.find(([pattern]) => pattern.test(phrase.toUpperCase()));
    if (!protocol)
      throw new InputError('this is no calling protocol', lines[first].place, 'Write one such as (ONLY OBSERVATIONS).');
    callFlag = protocol[1];
    lines[first] = { ...lines[first], code: lines[first].code.slice(phrase.length).padStart(lines[first].code.length) };
  }
  const code = statementsOf(lines, ignored).filter((tokens) => {
    const [name, sign, ...value] = tokens.map(({ text }) => text);
    if (name === 'CALLFL' && sign === '=') callFlag = Number(value.join(''));
    return !(sign === '=' && (name === 'CALLFL' || name === 'COMRES'));
  });
  return { statements: parseCode(code.map((tokens) => withReplacements(tokens, abbreviations))), callFlag };
}

/** The variables that statements assign. An array has "()" after its name. */
export function assignedIn(statements: readonly Statement[]): Map<string, Statement> {
  return new Map(
    everyStatement(statements).flatMap((statement) => {
      const target =
        statement.kind === 'assignment'
          ? statement.target
          : statement.kind === 'call'
            ? statement.routine.args?.[1]
            : undefined;
      return target?.kind === 'name' ? [[target.name + (target.args ? '()' : ''), statement] as const] : [];
    }),
  );
}
