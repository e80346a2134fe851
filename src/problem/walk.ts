/** The loop over one subject's entries that every kernel of a model shares. The state is carried forward, so its cost is linear. */
import { fold, loop, when, zipTrees, type Carried, type Frame } from '../ir/control.js';
import type { Node } from '../ir/graph.js';
import { add, all, anyLane, eq, lt, mul, not, select, sub, toInt, TRUE, ZERO } from '../ir/ops.js';
import { substitute } from '../ir/template.js';
import { flowWithDoses, given, isUnfinished, steadyAmounts, withDoses } from '../model/dynamics/dosing.js';
import type { Solution } from '../model/dynamics/integrate.js';
import { atRest, closedFormSystem, odeSystem, type System } from '../model/dynamics/system.js';
import { Action } from './actions.js';
import type { DoseTemplates } from './dose-templates.js';
import type { DataFields } from './fields.js';
import type { Term } from './outcome-templates.js';
import type { Problem } from './problem.js';

export interface SubjectInKernel {
  readonly problem: Problem;
  readonly fields: DataFields;
  readonly frame: Frame;
  /** The individual and the population parameters, on the scale of their links. */
  readonly phi: readonly Node[];
  readonly population: readonly Node[];
  /** The relative tolerance of the ODE solver. */
  readonly tolerance: number;
}

export interface EntryView {
  /** Copies templates for this entry, with the states as the entry finds them. */
  at<T extends Carried>(templates: T): T;
  /** Copies templates for the moment `span` after the entry before. */
  during<T extends Carried>(templates: T, span: Node): T;
  does(action: number): Node;
}

type WalkState = {
  readonly solution: Solution;
  /** The oldest dose that may still act. */
  readonly oldest: Node;
};

class Walker {
  private readonly values: ReadonlyMap<Node, Node>;
  readonly stride: Node;

  constructor(private readonly subject: SubjectInKernel) {
    const { problem, phi, population, frame } = subject;
    this.values = new Map([
      ...problem.symbols.phi.map((node, k) => [node, phi[k]] as const),
      ...problem.symbols.population.map((node, k) => [node, population[k]] as const),
    ]);
    this.stride = frame.task('stride');
  }

  bind<T extends Carried>(tree: T, entry: Node, y: readonly Node[] = [], clock?: Node, midpoint?: Node): T {
    const { fields, frame, problem } = this.subject;
    const templates: Node[] = [];
    zipTrees(tree, tree, (node) => (templates.push(node), node));
    const copies = substitute(fields.extract(templates), (node) => {
      const slot = fields.slots.get(node);
      if (slot) return frame.record(slot.isConstant ? slot.index : add(entry, slot.index));
      if (node === problem.symbols.clock) return clock!;
      if (node === problem.symbols.midpoint) return midpoint!;
      return this.values.get(node) ?? y[problem.dynamics!.states.indexOf(node)];
    });
    let next = 0;
    return zipTrees(tree, tree, () => copies[next++]);
  }

  does(entry: Node, action: number): Node {
    const { actions, symbols } = this.subject.problem;
    return actions.size === 1 && actions.has(action) ? TRUE : eq(this.bind(symbols.action, entry), action);
  }

  private system(entry: Node): System {
    const { law } = this.subject.problem.dynamics!;
    if ('compartments' in law) return closedFormSystem(this.bind(law.compartments, entry));
    const derivatives = (t: Node, y: readonly Node[], midpoint: Node): Node[] =>
      this.bind(law.equations.derivatives, entry, y, t, midpoint);
    return odeSystem(
      {
        ...law.equations,
        derivatives,
        switchTimes: this.bind(law.equations.switchTimes, entry),
        staysNonNegative: (y) => this.bind(law.equations.nonNegative, entry, y),
      },
      this.subject.tolerance,
    );
  }

  private nextDose(entry: Node): Node {
    const { doses } = this.subject.problem;
    return doses?.isScheduled ? add(entry, mul(toInt(this.bind(doses.toNextDose, entry)), this.stride)) : entry;
  }

  private age(doses: DoseTemplates, dose: Node, time: readonly Node[]): Node {
    const [high, low] = this.bind(doses.time, dose);
    return add(sub(time[0], high), sub(time[1], low));
  }

  start(entry: Node): WalkState {
    const { dynamics, doses } = this.subject.problem;
    const oldest = doses?.isScheduled ? select(this.does(entry, Action.dose), entry, this.nextDose(entry)) : entry;
    return { solution: atRest(this.bind(dynamics?.initial ?? [], entry)), oldest };
  }

  /** The solution after `span` of the gap before an entry, or after all of it. */
  advance(entry: Node, { solution, oldest }: WalkState, span?: Node): Solution {
    const { dynamics, doses, symbols } = this.subject.problem;
    if (!dynamics) return solution;
    const gap = this.bind({ from: symbols.previousTime, length: symbols.elapsed }, entry);
    const system = this.system(entry);
    if (!doses?.isScheduled)
      return system.flow(
        solution,
        gap.from,
        span ?? gap.length,
        symbols.amounts.map(() => ZERO),
      );
    const [start, end] = this.bind([doses.previousTime, doses.time], entry);
    return flowWithDoses(
      system,
      solution,
      gap,
      span ?? gap.length,
      symbols.amounts.length,
      (outlook, now) =>
        loop(
          { dose: oldest, outlook },
          ({ dose }) => lt(dose, entry),
          ({ dose, outlook }) => {
            const age = { start: this.age(doses, dose, start), end: this.age(doses, dose, end) };
            return {
              dose: this.nextDose(dose),
              outlook: withDoses(outlook, this.bind(doses.dose, dose), age, gap, now),
            };
          },
        ).outlook,
    );
  }

  /** Lets an entry's reset, steady state or dose act. Cumulative hazards, which follow the amounts, are left alone. */
  act(entry: Node, arrived: WalkState): WalkState {
    const { dynamics, doses, actions, symbols } = this.subject.problem;
    if (!dynamics) return arrived;
    const on = (action: number, place: WalkState, change: (place: WalkState) => WalkState): WalkState =>
      actions.has(action) ? when(this.does(entry, action), place, change) : place;
    const withAmounts = ({ solution }: WalkState, amounts: readonly Node[]): Solution => ({
      ...solution,
      y: solution.y.map((value, k) => (k < symbols.amounts.length ? amounts[k] : value)),
    });
    const initial = this.bind(dynamics.initial, entry);

    let place = on(Action.reset, arrived, (before) => ({
      solution: withAmounts(before, initial),
      oldest: this.nextDose(entry),
    }));
    if (!doses) return place;
    const dose = this.bind(doses.dose, entry);
    place = on(Action.steadyState, place, (before) => {
      const steady = steadyAmounts(this.system(entry), atRest(initial), dose, this.bind(symbols.time, entry));
      const superposes = this.bind(doses.superposes, entry);
      const amounts = steady.map((value, k) =>
        add(value, select(superposes, sub(before.solution.y[k], initial[k]), 0)),
      );
      return {
        solution: withAmounts(before, amounts),
        oldest: select(superposes, before.oldest, this.nextDose(entry)),
      };
    });
    place = on(Action.dose, place, (before) => {
      const valid = this.bind(doses.valid, entry);
      return {
        ...before,
        solution: withAmounts(
          before,
          given(dose, before.solution.y).map((value) => select(valid, value, NaN)),
        ),
      };
    });
    if (!doses.isScheduled) return place;
    const now = this.bind(doses.time, entry);
    const isOver = (oldest: Node): Node =>
      not(anyLane(isUnfinished(this.bind(doses.dose, oldest), this.age(doses, oldest, now))));
    return {
      ...place,
      oldest: loop(
        place.oldest,
        (oldest) => all([lt(oldest, entry), isOver(oldest)]),
        (oldest) => this.nextDose(oldest),
      ),
    };
  }
}

/** Folds `visit` over the subject's entries. */
export function walk<T extends Carried>(
  subject: SubjectInKernel,
  initial: T,
  visit: (stop: EntryView, carried: T) => T,
): T {
  const { frame, problem } = subject;
  const walker = new Walker(subject);
  const first = frame.task('firstEntry');
  return fold(
    { from: first, to: frame.task('end'), stride: walker.stride },
    { place: walker.start(first), carried: initial },
    (entry, { place, carried }) => {
      const solution = walker.advance(entry, place);
      const stop: EntryView = {
        at: (templates) => walker.bind(templates, entry, solution.y, walker.bind(problem.symbols.time, entry)),
        during: (templates, span) =>
          walker.bind(
            templates,
            entry,
            walker.advance(entry, place, span).y,
            add(walker.bind(problem.symbols.previousTime, entry), span),
          ),
        does: (action) => walker.does(entry, action),
      };
      return { carried: visit(stop, carried), place: walker.act(entry, { ...place, solution }) };
    },
  ).carried;
}

/** log p(y given phi) of one subject. */
export function logLikelihood(subject: SubjectInKernel): Term {
  return walk<Term>(subject, { logLikelihood: ZERO, linearised: ZERO }, (stop, total) =>
    [...subject.problem.terms].reduce(
      (sums, [action, term]) => when(stop.does(action), sums, (before) => zipTrees(before, stop.at(term), add)),
      total,
    ),
  );
}
