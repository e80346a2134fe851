/** The values of a model's expressions at one moment of one subject, and the search among them for one that fails. */
import { Differentiator } from '../../ir/derivative.js';
import { symbol, type Node } from '../../ir/graph.js';
import { add, mul } from '../../ir/ops.js';
import { evaluate, substitute, symbolsOf } from '../../ir/template.js';
import type { Expression } from '../../model/expression.js';
import type { Problem } from '../../problem/problem.js';
import type { Precision } from '../../runtime/cpu/vector-format.js';
import type { EntryReport, ParameterPoint } from '../../simulation/prediction/inspector.js';

/** One evaluation of a subject's likelihood. */
export interface Trial {
  readonly problem: Problem;
  readonly subject: number;
  readonly point: ParameterPoint;
  readonly precision: Precision;
  /** Derivatives that are not finite count as faults too. */
  readonly differentiates: boolean;
}

/** A kernel rejects a draw whose log-likelihood, or whose squared slopes and curvatures, reach this size. */
export const TOO_LARGE = 1e30;

const toSingle = (value: number): number => (Math.abs(value) < 2 ** -126 ? 0 : Math.fround(value));

export class Moment {
  /** With a `clock`, it lies in the gap before the entry. */
  constructor(
    private readonly trial: Trial,
    readonly entry: number,
    private readonly report: Pick<EntryReport, 'states' | 'steepness'>,
    private readonly clock?: number,
  ) {}

  valueOf(expression: Expression): number {
    return this.compute([this.lower(expression)])[0];
  }

  /** The row that an expression reads, if it reads a column that changes. */
  changingRow(expression: Expression): number | undefined {
    const { data } = this.trial.problem.symbols;
    const sources = symbolsOf([this.lower(expression)]).map((node) => data.sources.get(node));
    if (!sources.some((source) => source?.column && !source.isConstant)) return undefined;
    return this.clock === undefined ? data.rowOf(this.entry) : data.heldRowOf(this.entry);
  }

  /** The operands that an expression's value comes from here. */
  partsOf(expression: Expression): readonly Expression[] {
    const { definitions, compartments, pk } = this.trial.problem.model;
    if (expression.kind === 'definition') return [definitions.get(expression.name)!];
    if (expression.kind === 'concentration')
      return [{ kind: 'compartment', index: compartments.indexOf('central'), place: expression.place }, pk!.V!];
    if (expression.kind !== 'operation') return [];
    const { operator, args } = expression;
    return operator === 'if' ? [args[this.valueOf(args[0]) === 0 ? 2 : 1]] : args;
  }

  /** The first of the expressions that fails, followed down to a part whose own operands are sound. */
  failing(expressions: readonly Expression[]): Expression | undefined {
    const found = expressions.find((expression) => this.fails(expression));
    return found && (this.failing(this.partsOf(found)) ?? found);
  }

  isStateSound(index: number): boolean {
    return Number.isFinite(this.report.states[index] + this.report.steepness[index + 1]);
  }

  private fails(expression: Expression): boolean {
    const { problem, differentiates } = this.trial;
    const { phi, population, amounts } = problem.symbols;
    const template = this.lower(expression);
    if (!Number.isFinite(this.compute([template])[0])) return true;
    if (!differentiates) return false;
    if (symbolsOf([template]).some((node) => amounts.includes(node) && !this.isStateSound(amounts.indexOf(node))))
      return true;
    // One direction moves everything, each at its own speed so that nothing cancels.
    const shift = symbol('shift');
    const free = [...phi, ...population.filter((_, k) => problem.model.parameters[k]?.fixed === false)];
    const moved = substitute([template], (node) => {
      if (amounts.includes(node)) return mul(node, add(shift, 1));
      return free.includes(node) ? add(node, mul(shift, 1 + (free.indexOf(node) + 1) / 7)) : node;
    });
    const direction = new Differentiator(shift);
    const slopes = direction.of(moved);
    return !this.compute([...slopes, ...direction.of(slopes)]).every(Number.isFinite);
  }

  private lower(expression: Expression): Node {
    const { atEntry, inGap } = this.trial.problem.symbols;
    return (this.clock === undefined ? atEntry : inGap)(expression);
  }

  private compute(templates: readonly Node[]): number[] {
    const { problem, subject, point, precision } = this.trial;
    const { data, phi, population, amounts, clock } = problem.symbols;
    const known = new Map<Node, number | undefined>([
      ...phi.map((node, k) => [node, point.phi[k]] as const),
      ...population.map((node, k) => [node, point.parameters[k]] as const),
      ...amounts.map((node, k) => [node, this.report.states[k]] as const),
      [clock, this.clock],
    ]);
    const round = precision === 'f32' ? toSingle : undefined;
    const valuesOf = (node: Node): Float64Array => {
      const value = known.get(node) ?? data.sources.get(node)?.read(this.entry, subject) ?? 0;
      return Float64Array.of(round?.(value) ?? value);
    };
    return evaluate(templates, 1, valuesOf, round).map(([value]) => value);
  }
}
