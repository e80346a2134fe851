/** Variants of a model in our language. */
import { InputError, quote } from '../../../errors.js';
import { tokenise, type Token } from '../../../frontends/native/lexer.js';
import type { CheckedModel, Link } from '../../../model/model.js';
import { suggestion } from '../../../text/suggest.js';
import { listed } from '../../../text/wording.js';
import {
  blocksWith,
  correlationKey,
  linearBounds,
  ofKind,
  omegaKey,
  pairsIn,
  type CovariateRelation,
  type EffectRelation,
  type Keyed,
  type Relation,
  type Target,
} from '../relations.js';
import { adjusted, isToken, joined, termsOf } from './formulas.js';
import { edited, END_OF_LINE, freeName, short, type Edit, type Writer, type Written } from './writer.js';

const DISTRIBUTIONS: Readonly<Record<Link, string>> = {
  identity: 'normal',
  log: 'lognormal',
  logit: 'logitnormal',
  probit: 'probitnormal',
};

/** A new omega starts here, or at this share of a typical value that has units. */
const FIRST_OMEGA = 0.3;

/** A statement's tokens, with its `end`. */
type Line = readonly Token[];

const DECLARATIONS = ['individual', 'population', 'correlate', 'effects'];
const isPrior = ([first, second]: Line): boolean => first.text === 'prior' && second.kind === 'name';
const after = ({ place }: Token): Edit['from'] => ({ line: place.line, column: place.column! + place.length! });
const below = (line: Line): Edit['from'] => ({ line: line.at(-1)!.place.line, column: END_OF_LINE });
const replacing = (tokens: Line, text: string): Edit => ({ from: tokens[0].place, to: after(tokens.at(-1)!), text });

/** For each token, the place of the "(" that it is inside, or -1. A ")" is inside its own. */
function openingsOf(line: Line): number[] {
  const open: number[] = [];
  return line.map(({ text }, k) => {
    const own = open.at(-1) ?? -1;
    if (text === '(') open.push(k);
    if (text === ')') open.pop();
    return own;
  });
}

/** The SD among the arguments of `individual x ~ law(...)`, without its label. */
function omegaIn(line: Line): Line {
  const [first, openings] = [
    line.findIndex(({ text }, k) => text === '(' && line[k - 1].kind === 'name'),
    openingsOf(line),
  ];
  const ends = [first, ...line.flatMap(({ text }, k) => (openings[k] === first && [',', ')'].includes(text) ? k : []))];
  const args = ends.slice(1).map((end, k) => line.slice(ends[k] + 1, end));
  const labelOf = (arg: Line): string | false => arg[1]?.text === '=' && arg[0].text;
  return args.find((arg) => labelOf(arg) === 'sd')?.slice(2) ?? args.findLast((arg) => !labelOf(arg))!;
}

export class NativeWriter implements Writer {
  readonly taken: ReadonlySet<string>;
  readonly blocks: readonly (readonly string[])[];
  private readonly lines: Line[] = [];

  constructor(
    private readonly text: string,
    private readonly model: CheckedModel,
    columns: readonly string[],
  ) {
    const tokens = tokenise(text, model.source);
    for (let from = 0; from < tokens.length; from += this.lines.at(-1)!.length)
      this.lines.push(tokens.slice(from, tokens.findIndex(({ kind }, k) => k >= from && kind === 'end') + 1));
    this.taken = new Set([...tokens.map((token) => token.text), ...columns].map((name) => name.toLowerCase()));
    const { blocks, effects } = model;
    this.blocks = blocks.filter(([j]) => j < effects.length).map((block) => block.map((j) => effects[j].name));
  }

  private lineOf(name: string): Line {
    const declares = ([first, second]: Line): boolean =>
      first.text === 'individual' || first.text === 'population'
        ? second.text === name
        : first.text === name && second.text === '=';
    return this.lines.find(declares)!;
  }

  private correlateLineOf(name: string): Line | undefined {
    const isOfOccasions = (line: Line): boolean =>
      line.some(({ text }, k) => k > 1 && text === 'within' && line[k - 1].kind === 'name');
    return this.lines.find(
      (line) => line[0].text === 'correlate' && !isOfOccasions(line) && line.some(({ text }) => text === name),
    );
  }

  /** A definition is taken to be positive, as a clearance or a volume is. */
  targetOf(name: string): Target {
    const { effects, parameters, definitions, source } = this.model;
    const defined = [...definitions.keys()]
      .filter((own) => this.lineOf(own))
      .map((own): Target => ({ name: own, link: 'log' }));
    const all = [...effects, ...parameters, ...defined];
    const found = all.find((own) => own.name === name);
    if (found) return { name, link: found.link };
    const names = all.map((own) => own.name);
    throw new InputError(
      `the model has no parameter named ${quote(name)}`,
      { source },
      `${suggestion(name, names)}It has ${listed(names)}.`,
    );
  }

  columnOf(name: string): string {
    const { effects, parameters, definitions, compartments, mixture, source } = this.model;
    if (!isToken(name, 'name'))
      throw new InputError(
        `a model cannot name the column ${quote(name)}`,
        undefined,
        'Leave out any unit in brackets, or give the column a name of letters, digits and underscores.',
      );
    const declared = [
      't',
      ...[...effects, ...parameters].map((own) => own.name),
      ...definitions.keys(),
      ...compartments,
      mixture?.name.text,
    ];
    if (declared.includes(name))
      throw new InputError(
        `${name} is a name of the model, so it cannot stand for a column`,
        { source },
        'Rename one of them.',
      );
    return name;
  }

  effectOf(name: string): { start: number; isWritten: boolean } {
    const { effects, parameters, source } = this.model;
    const [{ link }, effect] = [this.targetOf(name), effects.find((own) => own.name === name)];
    const typical = effect?.typical ?? parameters.find((own) => own.name === name);
    const refusal = (reason: string, hint: string): InputError => new InputError(`${name} ${reason}`, { source }, hint);
    if (!typical)
      throw refusal('is a definition, so it cannot gain a random effect', 'Name a parameter that it is made of.');
    if (typical.bounds)
      throw refusal('is bounded, so it cannot gain a random effect', 'Declare it with positive(...) or unit(...).');
    if (effect?.omega.fixed && effect.omega.value > 0)
      throw refusal(
        `has its omega fixed at ${effect.omega.value}`,
        'Leave it out of --effects, or let the model estimate it.',
      );
    if (effect && !effect.omega.fixed) return { start: effect.omega.value, isWritten: true };
    return { start: FIRST_OMEGA * ((link === 'identity' && Math.abs(typical.value)) || 1), isWritten: false };
  }

  requireCorrelatable(name: string): void {
    const line = this.correlateLineOf(name);
    if (line?.some(({ text }) => text === '='))
      throw new InputError(
        `the block of ${name} has values of its own, so it cannot grow`,
        line[0].place,
        'Remove the values after "=".',
      );
  }

  write(relations: readonly Relation[], absent: readonly string[], starts: Keyed = {}): Written {
    const names = new Map<string, string>();
    const covariates = ofKind(relations, 'covariate');
    const declarations = covariates.flatMap(({ form, coefficients, covariate }) =>
      coefficients.map((name) => {
        const bounds = form === 'linear' ? linearBounds(covariate.numbers!) : undefined;
        const start = short(starts[name], bounds);
        return `population ${name} = ${bounds ? `between(${start}, ${bounds.join(', ')})` : start}`;
      }),
    );
    const edits = [
      ...ofKind(relations, 'effect').flatMap((relation) => this.effectEdits(relation, starts, names)),
      ...absent.map((name) => replacing(omegaIn(this.lineOf(name)), 'fixed(0)')),
      ...this.blockEdits(relations, declarations, names),
    ];
    const [definitions, taken] = [[] as Edit[], new Set(this.taken)];
    const last = this.lines.findLast(([{ text }]) => DECLARATIONS.includes(text)) ?? this.lines.at(-1)!;
    for (const target of new Set(covariates.map((relation) => relation.target))) {
      const [line, own] = [this.lineOf(target.name), covariates.filter((relation) => relation.target === target)];
      const isTerm = ({ form, covariate }: CovariateRelation): boolean =>
        line[0].text === 'individual' && form !== 'linear' && !covariate.changes;
      const [terms, others] = [own.filter(isTerm).flatMap(termsOf), own.filter((relation) => !isTerm(relation))];
      if (terms.length > 0) edits.push({ from: after(line.at(-2)!), text: joined(['', ...terms], '+') });
      if (others.length === 0) continue;
      const name = freeName(`${target.name}_adjusted`, taken);
      edits.push(...this.renamed(target.name, name));
      definitions.push({
        from: below(DECLARATIONS.includes(line[0].text) ? last : line),
        text: `\n${name} = ${adjusted(target, others)}`,
      });
    }
    const added = { from: below(last), text: declarations.map((line) => `\n${line}`).join('') };
    return { names, text: edited(this.text, [...edits, added, ...definitions]) };
  }

  /** Every formula reads `to` in place of `name`. */
  private renamed(name: string, to: string): Edit[] {
    const formulas = this.lines.filter(
      (line) => !DECLARATIONS.includes(line[0].text) && !isPrior(line) && line !== this.lineOf(name),
    );
    return formulas.flatMap((line) => {
      const openings = openingsOf(line);
      return line.flatMap((token, k) => {
        const [before, next] = [line[k - 1]?.text, line[k + 1]?.text];
        if (token.kind !== 'name' || token.text !== name || next === '=' || next === '(') return [];
        // An argument of pk that is a bare name is also its label.
        const isLabel =
          line[openings[k] - 1]?.text === 'pk' && ['(', ','].includes(before) && [',', ')'].includes(next);
        return replacing([token], isLabel ? `${name} = ${to}` : to);
      });
    });
  }

  private effectEdits(
    { parameter, start, isWritten }: EffectRelation,
    starts: Keyed,
    names: Map<string, string>,
  ): Edit[] {
    if (isWritten) return [];
    const [line, omega] = [this.lineOf(parameter), String(short(starts[omegaKey(parameter)] || start))];
    if (line[0].text === 'individual') return [replacing(omegaIn(line), omega)];
    const { link, value, fixed } = this.model.parameters.find(({ name }) => name === parameter)!;
    names.set(parameter, `${parameter}_pop`);
    return [
      replacing(
        line.slice(0, -1),
        `individual ${parameter} ~ ${DISTRIBUTIONS[link]}(${fixed ? `fixed(${value})` : value}, ${omega})`,
      ),
      ...this.lines.flatMap((own) =>
        isPrior(own) && own[1].text === parameter ? replacing([own[1]], `${parameter}_pop`) : [],
      ),
    ];
  }

  /** A block that has grown gets a new line among the `declarations`, and the lines of its parts go. */
  private blockEdits(relations: readonly Relation[], declarations: string[], names: Map<string, string>): Edit[] {
    return blocksWith(this.blocks, relations).flatMap((block) => {
      // The model's own keys follow the order of its lines.
      for (const [a, b] of pairsIn(block))
        for (const key of [correlationKey(a, b), `corr_${a}_${b}`, `corr_${b}_${a}`]) names.set(key, `corr_${a}_${b}`);
      if (this.blocks.includes(block)) return [];
      const [first, ...rest] = new Set(block.flatMap((name) => [this.correlateLineOf(name)].filter((line) => !!line)));
      const text = `correlate ${block.join(', ')}`;
      if (!first) return (declarations.push(text), []);
      return [replacing(first.slice(0, -1), text), ...rest.map((line) => replacing(line.slice(0, -1), ''))];
    });
  }
}
