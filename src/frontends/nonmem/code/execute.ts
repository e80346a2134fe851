/** Runs abbreviated code on terms in place of numbers. Both arms of an IF are run, and their variables are then joined. */
import { InputError, quote, type Place } from '../../../errors.js';
import { listOf } from '../../../math/lists.js';
import { suggestion } from '../../../text/suggest.js';
import { counted } from '../../../text/wording.js';
import { STREAM_LIMITS } from '../limits.js';
import { refusal } from '../records/options.js';
import { op } from '../terms/build.js';
import { Reads, valueOf, type Term, type Terms } from '../terms/term.js';
import type { Abbreviations } from './abbreviations.js';
import { FUNCTION_NAMES, functionOf, operationOf, truncated } from './functions.js';
import type { Branch, Formula, Reference, Statement } from './parser.js';

/** An array that the stream defines, such as THETA. Subscripts count from 1. */
export interface Vector {
  readonly size: number;
  /** The subscript that a label such as CL in THETA(CL) stands for, or 0. */
  subscriptOf(label: string): number;
  /** Absent if the code itself assigns its cells, as it does those of DADT. */
  at?(...subscripts: number[]): Term;
  /** Where its size comes from, for a message. */
  readonly source: string;
}

/** What the names of one block of code mean, other than its own variables. */
export interface Surroundings {
  item(name: string): Term | undefined;
  /** A reserved variable such as NEWIND. One that the code assigns is its own. */
  reserved(name: string): Term | undefined;
  vector(name: string): Vector | undefined;
  random(source: number): Term;
}

/** These do not keep their value from the record before. */
const STARTS_AT_ZERO = /^(Y$|F_FLAG$|MDVRES$|DADT\(|A_0\(|\.)/;
const RANDOM = Reads.eta | Reads.eps | Reads.amount;
/** Holds once a RETURN has been met. No variable can have this name. */
const RETURNED = '.returned';

class Scope {
  readonly own = new Map<string, Term>();
  constructor(private readonly outer?: Scope) {}

  get(name: string): Term | undefined {
    return this.own.get(name) ?? this.outer?.get(name);
  }
}

export class Execution {
  private scope = new Scope();
  private surroundings!: Surroundings;
  private statements = 0;

  /** `assigned` has the names that any block assigns, with "()" after those of arrays. */
  constructor(
    private readonly terms: Terms,
    private readonly abbreviations: Abbreviations,
    private readonly assigned: ReadonlySet<string>,
    private readonly ignored: Set<string>,
  ) {}

  /** Each variable that has been assigned so far. */
  get variables(): Map<string, Term> {
    return this.scope.own;
  }

  run(statements: readonly Statement[], surroundings: Surroundings): void {
    this.surroundings = surroundings;
    this.block(statements);
    this.variables.delete(RETURNED);
  }

  private count(place: Place): void {
    if (++this.statements > STREAM_LIMITS.statements)
      throw new InputError(
        `the code runs more than the limit of ${STREAM_LIMITS.statements} statements`,
        place,
        'Look for a loop that does not end.',
      );
  }

  private block(statements: readonly Statement[]): void {
    for (const statement of statements) {
      const { place } = statement;
      this.count(place);
      this.terms.place = place;
      if (statement.kind === 'assignment') this.assign(statement.target, this.value(statement.value));
      else if (statement.kind === 'if') this.choose(statement.branches);
      else if (statement.kind === 'while') this.loop(statement.condition, statement.body, place);
      else if (statement.kind === 'call') this.call(statement.routine);
      else if (statement.kind === 'return') this.scope.own.set(RETURNED, this.terms.number(1));
      else this.ignored.add(statement.word);
    }
  }

  /** What a variable is where it has not been assigned. By NONMEM's rule, one that is given a `random` value is 0. */
  private unassigned(name: string, isRandom: boolean = false): Term {
    return (
      this.surroundings.item(name) ??
      (isRandom || STARTS_AT_ZERO.test(name) ? this.terms.number(0) : this.terms.leaf('memory', name))
    );
  }

  private set(name: string, value: Term, unless: Term = this.terms.number(0)): void {
    const skips = op('or', unless, this.scope.get(RETURNED) ?? 0);
    const joined =
      valueOf(skips) === 0
        ? value
        : op('if', skips, this.scope.get(name) ?? this.unassigned(name, !!(value.reads & RANDOM)), value);
    if (joined.args.length > 0) joined.name ??= name;
    this.scope.own.set(name, joined);
  }

  private assign(target: Reference, given: Term): void {
    const { name, args, place } = target;
    const value = this.abbreviations.integers.has(name) ? truncated(given) : given;
    if (!args) return this.set(name, value);
    if (this.surroundings.vector(name)?.at) throw refusal(`this line assigns ${name}`, place);
    const subscripts = this.subscripts(target);
    if (subscripts.every((own) => valueOf(own) !== undefined))
      return this.set(
        this.cellName(
          target,
          subscripts.map((own) => valueOf(own)!),
        ),
        value,
      );
    for (const k of this.range(target)) this.set(`${name}(${k})`, value, op('not', op('==', subscripts[0], k)));
  }

  private branch(body: readonly Statement[]): Map<string, Term> {
    const outer = this.scope;
    const inner = (this.scope = new Scope(outer));
    this.block(body);
    this.scope = outer;
    return inner.own;
  }

  private choose(branches: readonly Branch[]): void {
    const { place } = this.terms;
    const arms: { holds: Term; values: Map<string, Term> }[] = [];
    for (const { condition, body } of branches) {
      const holds = condition ? this.value(condition) : this.terms.number(1);
      if (valueOf(holds) !== 0) arms.push({ holds, values: this.branch(body) });
      if (valueOf(holds)) break;
    }
    this.terms.place = place;
    this.join(arms);
  }

  private join(arms: readonly { holds: Term; values: Map<string, Term> }[]): void {
    for (const name of new Set(arms.flatMap(({ values }) => [...values.keys()]))) {
      const before =
        this.scope.get(name) ??
        this.unassigned(
          name,
          arms.some(({ values }) => (values.get(name)?.reads ?? 0) & RANDOM),
        );
      const joined = arms.reduceRight(
        (rest, { holds, values }) => op('if', holds, values.get(name) ?? before, rest),
        before,
      );
      if (joined.args.length > 0) joined.name ??= name;
      this.scope.own.set(name, joined);
    }
  }

  /** A loop whose end is not known is written out to the limit. Where it would go on past that, its variables are not numbers. */
  private loop(condition: Formula, body: readonly Statement[], place: Place): void {
    const rounds: { holds: Term; outer: Scope }[] = [];
    let holds = this.value(condition);
    for (; valueOf(holds) !== 0 && rounds.length < STREAM_LIMITS.rounds; holds = this.value(condition)) {
      if (valueOf(holds) === undefined) {
        rounds.push({ holds, outer: this.scope });
        this.scope = new Scope(this.scope);
      }
      this.count(place);
      this.block(body);
    }
    if (rounds.length === STREAM_LIMITS.rounds)
      for (const [name, value] of this.scope.own) this.scope.own.set(name, op('if', holds, NaN, value));
    for (const { holds: entered, outer } of rounds.reverse()) {
      const values = this.scope.own;
      this.scope = outer;
      this.join([{ holds: entered, values }]);
    }
  }

  private call({ name, args = [], place }: Reference): void {
    if (name === 'SUPP') return;
    if (name !== 'RANDOM') throw refusal(`this line calls ${name}`, place);
    const [source, target] = [args[0] && valueOf(this.value(args[0])), args[1]];
    if (!source || target?.kind !== 'name')
      throw new InputError('RANDOM needs the number of a source and a variable', place, 'Write CALL RANDOM(2, R).');
    this.assign(target, this.surroundings.random(source));
  }

  private value(formula: Formula): Term {
    if (formula.kind === 'number') return this.terms.number(formula.value);
    if (formula.kind === 'name') return formula.args ? this.applied(formula) : this.named(formula);
    const args = formula.args.map((arg) => this.value(arg));
    this.terms.place = formula.place;
    return operationOf(formula.operator, args, this.abbreviations.protects);
  }

  private named({ name, place }: Reference): Term {
    const { assigned, surroundings } = this;
    this.terms.place = place;
    const isOwn = assigned.has(name) || this.abbreviations.declared.has(name);
    const found =
      this.scope.get(name) ?? surroundings.item(name) ?? (isOwn ? this.unassigned(name) : surroundings.reserved(name));
    if (found) return found;
    throw new InputError(
      `${quote(name)} is neither assigned in the code nor in $INPUT`,
      place,
      suggestion(name, assigned) || undefined,
    );
  }

  private subscripts({ name, args }: Reference): Term[] {
    const vector = this.surroundings.vector(name);
    return args!.map((arg) => {
      const labelled = arg.kind === 'name' && !arg.args && vector?.subscriptOf(arg.name);
      return labelled ? this.terms.number(labelled) : truncated(this.value(arg));
    });
  }

  private cellName({ name, place }: Reference, subscripts: readonly number[]): string {
    const [vector, cell] = [this.surroundings.vector(name), `${name}(${subscripts.join()})`];
    if (!vector || subscripts.every((k) => k >= 1 && k <= vector.size)) return cell;
    throw new InputError(`there is no ${cell}: ${vector.source} has ${vector.size || 'none'}`, place);
  }

  /** The subscripts that a cell may have, where the code does not fix which. */
  private range({ name, args, place }: Reference): number[] {
    const size = this.surroundings.vector(name)?.size ?? this.abbreviations.declared.get(name);
    if (size !== undefined && size <= STREAM_LIMITS.values && args!.length === 1) return listOf(size, (k) => k + 1);
    throw refusal(
      `the subscript of ${name} changes, and it is not a vector with up to ${STREAM_LIMITS.values} cells`,
      place,
    );
  }

  private applied(reference: Reference): Term {
    const { name, args = [], place } = reference;
    const { surroundings, abbreviations, terms } = this;
    const selection = args[0].kind === 'name' && abbreviations.selections.get(`${name}(${args[0].name})`);
    const array = selection ? name.split('_')[0] : name;
    const vector = surroundings.vector(array);
    const cell = (...subscripts: number[]): Term => {
      const own = this.cellName({ ...reference, name: array }, subscripts);
      terms.place = place;
      return vector?.at?.(...subscripts) ?? this.scope.get(own) ?? this.unassigned(own);
    };
    if (selection) {
      const item = truncated(this.value(args[0]));
      return selection.reduce(
        (rest, k, position) => (k ? op('if', op('==', item, position + 1), cell(k), rest) : rest),
        terms.number(0),
      );
    }
    if (vector || this.assigned.has(`${name}()`) || abbreviations.declared.has(name)) {
      const subscripts = this.subscripts(reference);
      if (subscripts.every((own) => valueOf(own) !== undefined)) return cell(...subscripts.map((own) => valueOf(own)!));
      return this.range(reference).reduce(
        (rest, k) => op('if', op('==', subscripts[0], k), cell(k), rest),
        terms.number(NaN),
      );
    }
    const known = functionOf(name, abbreviations.protects);
    if (!known) {
      const reserved = surroundings.reserved(`${name}()`);
      if (reserved) return reserved;
      if (/^(FUNC|VECTR)[A-Z]$/.test(name)) throw refusal(`${name} belongs to a user subroutine`, place);
      throw new InputError(
        `there is no function or array named ${quote(name)}`,
        place,
        suggestion(name, [...FUNCTION_NAMES, 'THETA', 'ETA', 'EPS']) || undefined,
      );
    }
    if (!known.accepts(args.length))
      throw new InputError(`${name} cannot take ${counted(args.length, 'argument')}`, place);
    const values = args.map((arg) => this.value(arg));
    terms.place = place;
    return known.apply(...values);
  }
}
