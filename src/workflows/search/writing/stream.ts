/** Variants of a NONMEM control stream. A relation is a line of code after the parameter's own, with a THETA after the last. */
import { itemIndex } from '../../../data/nonmem/layout.js';
import { InputError, quote } from '../../../errors.js';
import { everyStatement, mentions, type Statement } from '../../../frontends/nonmem/code/parser.js';
import { equationsOf } from '../../../frontends/nonmem/equations.js';
import { splitRecords, type Line, type StreamRecord } from '../../../frontends/nonmem/records/split.js';
import type { Stream } from '../../../frontends/nonmem/stream.js';
import type { CheckedModel } from '../../../model/model.js';
import { suggestion } from '../../../text/suggest.js';
import { listed } from '../../../text/wording.js';
import {
  centred,
  linearBounds,
  ofKind,
  type CovariateRelation,
  type Keyed,
  type Relation,
  type Target,
} from '../relations.js';
import { edited, END_OF_LINE, short, type Edit, type Writer, type Written } from './writer.js';

const BLOCKS = ['PK', 'PRED', 'ERROR'] as const;

const assignmentsIn = (statements: readonly Statement[]): Extract<Statement, { kind: 'assignment' }>[] =>
  everyStatement(statements).filter((own) => own.kind === 'assignment');
const assigns = (statement: Statement, name: string): boolean =>
  assignmentsIn([statement]).some(({ target }) => target.name === name && !target.args);
const lastWithCode = (lines: readonly Line[]): Line => lines.findLast(({ code }) => code.trim() !== '')!;
const below = ({ place }: Line): Edit['from'] => ({ line: place.line, column: END_OF_LINE });

/** One line for each coefficient, which is THETA(k) for k from `first` on. */
function codeOf(
  { target: { name, link }, form, covariate: { column, numbers, levels } }: CovariateRelation,
  first: number,
): string[] {
  const shifted = (term: string): string => `${name} = ${name}${link === 'log' ? `*EXP(${term})` : ` + ${term}`}`;
  if (levels)
    return levels.slice(1).map(({ text }, k) => `IF (${column}.EQ.${text}) ${shifted(`THETA(${first + k})`)}`);
  const [theta, ratio] = [`THETA(${first})`, `(${column}/${numbers!.centre})`];
  if (form === 'power')
    return [link === 'log' ? `${name} = ${name}*${ratio}**${theta}` : shifted(`${theta}*LOG${ratio}`)];
  const term = `${theta}*${centred(column, numbers!.centre)}`;
  return [form === 'linear' ? `${name} = ${name}*(1 + ${term})` : shifted(term)];
}

export class StreamWriter implements Writer {
  readonly taken = new Set<string>();
  readonly blocks = [];
  private readonly records: StreamRecord[];
  /** The last line of each target's own code, and the blanks before its first. */
  private readonly places = new Map<string, { line: Line; indent: string }>();

  constructor(
    private readonly text: string,
    private readonly stream: Stream,
    private readonly model: CheckedModel,
    /** Gives the model of another text, on the same data. */
    private readonly check: (text: string) => CheckedModel,
  ) {
    this.records = splitRecords(text, model.source, new Set());
    if (stream.priors.length > 0 && !this.records.some(({ name }) => /^(THETAP|OMEGAP|SIGMAP)$/.test(name)))
      throw new InputError(
        'the priors are among the $THETA records, so no THETA can be added',
        { source: model.source },
        'Write them with $THETAP, $THETAPV, $OMEGAP and $OMEGAPD.',
      );
  }

  targetOf(written: string): Target {
    const [{ stream, model }, name] = [this, written.toUpperCase()];
    const block = BLOCKS.find((own) => stream.code[own].statements.some((statement) => assigns(statement, name)));
    if (!block) {
      const known = [
        ...new Set(
          BLOCKS.flatMap((own) => assignmentsIn(stream.code[own].statements)).map(({ target }) => target.name),
        ),
      ];
      throw new InputError(
        `the code assigns no variable named ${quote(written)}`,
        { source: model.source },
        `${suggestion(name, known)}It assigns ${listed(known)}.`,
      );
    }
    const { statements } = stream.code[block];
    const [first, last] = [
      statements.findIndex((own) => assigns(own, name)),
      statements.findLastIndex((own) => assigns(own, name)),
    ];
    const early = assignmentsIn(statements.slice(first, last + 1)).find(
      ({ target, value }) => target.name !== name && mentions(value, name),
    );
    if (early)
      throw new InputError(
        `${name} is read here and assigned again later, so a covariate on it would have no one place`,
        early.place,
        `Name a variable that ${name} is made from.`,
      );
    const end = statements[last + 1]?.place.line ?? Infinity;
    const lines = this.records.flatMap((record) => (record.name === block ? record.lines : []));
    this.places.set(name, {
      line: lastWithCode(lines.filter(({ place }) => place.line! < end)),
      indent: /^[ \t]*/.exec(statements[last].place.text!)![0],
    });
    if (this.isCarried(name))
      throw new InputError(
        `${name} keeps its value from record to record, so a covariate would act on it again and again`,
        statements[last].place,
        'Name a variable that is assigned at every record.',
      );
    const isAdditive =
      /^MU_\d+$/.test(name) || model.effects.some((own) => own.name === name && own.link === 'identity');
    return { name, link: isAdditive ? 'identity' : 'log' };
  }

  /** A variable that is assigned under a condition is carried only if some record of these data misses it, which a trial relation shows. */
  private isCarried(name: string): boolean {
    if (!equationsOf(this.stream, 'estimation').carried.has(name)) return false;
    const covariate = { column: '2', changes: false, numbers: { centre: 1, least: 1, most: 2 } };
    const trial: Relation = {
      kind: 'covariate',
      id: '',
      target: { name, link: 'log' },
      covariate,
      form: 'power',
      coefficients: ['trial'],
    };
    return this.check(this.write([trial], []).text).memories.length > 0;
  }

  columnOf(written: string): string {
    const [{ layout }, name] = [this.stream.data, written.toUpperCase()];
    const place = { source: this.model.source };
    if (this.stream.assigned.has(name))
      throw new InputError(
        `the code assigns ${name}, so it cannot be a candidate`,
        place,
        'Name an item of $INPUT that the code leaves as it is.',
      );
    if (itemIndex(layout, name) >= 0) return name;
    const known = layout.items.flatMap(({ labels, isDropped }) => (isDropped ? [] : labels));
    throw new InputError(
      `$INPUT has no item ${quote(written)}, or drops it`,
      place,
      `${suggestion(name, known)}It has ${listed(known)}.`,
    );
  }

  effectOf(): never {
    throw new InputError(
      "a control stream's random effects and correlations cannot be searched",
      { source: this.model.source },
      'The convert command prints it in our language, in which they can.',
    );
  }

  requireCorrelatable(): void {
    this.effectOf();
  }

  write(relations: readonly Relation[], _absent: readonly string[], starts: Keyed = {}): Written {
    const [names, thetas] = [new Map<string, string>(), [] as string[]];
    const edits = ofKind(relations, 'covariate').map((relation): Edit => {
      const { target, form, covariate, coefficients } = relation;
      const [first, { line, indent }] = [this.stream.thetas.length + thetas.length + 1, this.places.get(target.name)!];
      const bounds = form === 'linear' ? linearBounds(covariate.numbers!) : undefined;
      coefficients.forEach((name, k) => {
        const start = short(starts[name], bounds);
        names.set(name, `THETA${first + k}`);
        thetas.push(`\n$THETA ${bounds ? `(${bounds[0]}, ${start}, ${bounds[1]})` : start} ; ${name}`);
      });
      return {
        from: below(line),
        text: codeOf(relation, first)
          .map((code) => `\n${indent}${code}`)
          .join(''),
      };
    });
    const { lines } = this.records.findLast(({ name }) => name === 'THETA') ?? this.records.at(-1)!;
    return { names, text: edited(this.text, [...edits, { from: below(lastWithCode(lines)), text: thetas.join('') }]) };
  }
}
