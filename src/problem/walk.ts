/** The loop over one subject's entries that every kernel of a model shares. The state is carried forward, so its cost is linear. */
import { fold, loop, when, zipTrees, type Carried, type Frame } from '../ir/control.js';
import type { Node } from '../ir/graph.js';
import { add, all, anyLane, eq, lt, mul, not, select, sub, toInt, TRUE, ZERO } from '../ir/ops.js';
import { substitute } from '../ir/template.js';
import {
  flowWithDoses,
  given,
  isUnfinished,
  steadyAmounts,
  withDoses,
  type Gap,
  type Outlook,
} from '../model/dynamics/dosing.js';
import type { Solution } from '../model/dynamics/integrate.js';
import { linearSystem } from '../model/dynamics/linear/systems.js';
import {
  atRest,
  closedFormSystem,
  odeSystem,
  type Equations,
  type Moment,
  type System,
} from '../model/dynamics/system.js';
import { Action, actionOf } from './actions.js';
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
  /** Without it, the occasions add nothing. */
  readonly kappa?: KappaSource;
  /** The random numbers of a simulation at an entry. Without it they are 0. */
  readonly noise?: (at: (template: Node) => Node, index: number) => Node;
  /** So many first entries, which every subject has, are written out before the loop. Their records are then loaded once for many draws. */
  readonly unrolled?: number;
}

/** What the occasion adds to phi at an entry. `at` copies templates of data there. An earlier dose may be asked after too. */
export type KappaSource = (at: <T extends Carried>(templates: T) => T, isEarlierDose: boolean) => readonly Node[];

/** A part of a gap within which no dose starts or ends. Its times count from its own start. */
export interface Stretch {
  /** How far into the gap it begins. */
  readonly offset: Node;
  readonly length: Node;
  readonly start: Solution;
  flow(solution: Solution, from: Node, span: Node): Solution;
  /** Copies templates of the gap for one moment. */
  read<T extends Carried>(templates: T, solution: Solution, time: Node): T;
}

/** It must carry the solution to the stretch's end. */
type StretchVisitor<T> = (stretch: Stretch, carried: T) => { readonly solution: Solution; readonly carried: T };

export interface EntryView {
  /** Copies templates for this entry, with the states as the entry finds them. */
  at<T extends Carried>(templates: T): T;
  /** Copies templates for the moment `span` after the entry before. */
  during<T extends Carried>(templates: T, span: Node): T;
  /** Folds `visit` over the stretches from `from` to `to` after the entry before. */
  eachStretch<T extends Carried>(from: Node, to: Node, initial: T, visit: StretchVisitor<T>): T;
  does(action: number): Node;
  /** Gives previous(...) this value for an outcome's column, if the entry observes it. With `onlyIfBlank`, a cell stands. */
  observe(outcome: number, value: Node, onlyIfBlank?: boolean): void;
}

export type WalkState = {
  readonly solution: Solution;
  /** The oldest dose that may still act. */
  readonly oldest: Node;
  /** The values of previous(...), and of the observed columns that it reads at the present record. */
  readonly memories: readonly Node[];
  readonly observed: readonly Node[];
};

/** What a template may read beside data and parameters. */
interface Circumstances extends Partial<Pick<WalkState, 'memories' | 'observed'>>, Partial<Moment> {
  readonly y?: readonly Node[];
  readonly isEarlierDose?: boolean;
}

export class Walker {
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

  bind<T extends Carried>(tree: T, entry: Node, now: Circumstances = {}): T {
    const { fields, frame, problem, kappa, noise } = this.subject;
    const { symbols, dynamics, memories } = problem;
    let kappas: readonly Node[] | undefined;
    const templates: Node[] = [];
    zipTrees(tree, tree, (node) => (templates.push(node), node));
    const copies = substitute(fields.extract(templates), (node) => {
      const slot = fields.slots.get(node);
      if (slot) return frame.record(slot.isConstant ? slot.index : add(entry, slot.index));
      if (node === symbols.clock) return now.clock!;
      if (node === symbols.midpoint) return now.midpoint!;
      if (node === symbols.origin) return now.origin!;
      if (node === symbols.sinceOrigin) return now.elapsed!;
      if (node.name === 'memory') return now.memories![symbols.memories.indexOf(node)];
      if (node.name === 'observed') return now.observed![memories!.observed.findIndex(({ symbol }) => symbol === node)];
      if (node.name === 'noise') return noise?.((own) => this.bind(own, entry), symbols.noises.indexOf(node)) ?? ZERO;
      if (node.name !== 'kappa') return this.values.get(node) ?? now.y![dynamics!.states.indexOf(node)];
      kappas ??= kappa?.((templates) => this.bind(templates, entry), now.isEarlierDose ?? false);
      return kappas?.[symbols.kappa.indexOf(node)] ?? ZERO;
    });
    let next = 0;
    return zipTrees(tree, tree, () => copies[next++]);
  }

  does(entry: Node, action: number): Node {
    const { actions, symbols } = this.subject.problem;
    return actions.size === 1 && actions.has(action) ? TRUE : eq(this.bind(symbols.action, entry), action);
  }

  private system(entry: Node, { memories }: WalkState): System {
    const { law } = this.subject.problem.dynamics!;
    if ('compartments' in law) return closedFormSystem(this.bind(law.compartments, entry, { memories }));
    const { derivatives, switchTimes, doseTime, nearZero } = law.equations;
    const equations: Equations = {
      ...law.equations,
      ...this.bind({ switchTimes, doseTime }, entry, { memories }),
      derivatives: (moment, y) => this.bind(derivatives, entry, { ...moment, y, memories }),
      nearZero: (y) => this.bind(nearZero, entry, { y, memories }),
    };
    const { tolerance } = this.subject;
    if (!law.linear) return odeSystem(equations, tolerance);
    return linearSystem(law.linear, (templates) => this.bind(templates, entry, { memories }), equations, tolerance);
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
    const { dynamics, doses, memories } = this.subject.problem;
    const oldest = doses?.isScheduled ? select(this.does(entry, Action.dose), entry, this.nextDose(entry)) : entry;
    return {
      solution: atRest(this.bind(dynamics?.initial ?? [], entry)),
      oldest,
      memories: this.bind(memories?.first ?? [], entry),
      observed: memories?.observed.map(() => ZERO) ?? [],
    };
  }

  /** The solution after `span` of the gap before an entry, or after all of it. */
  advance(entry: Node, place: WalkState, span?: Node): Solution {
    const { solution, oldest } = place;
    const { dynamics, doses, symbols } = this.subject.problem;
    if (!dynamics) return solution;
    const gap = this.bind({ from: symbols.previousTime, length: symbols.elapsed }, entry);
    const system = this.system(entry, place);
    if (!doses?.isScheduled)
      return system.flow(
        solution,
        gap.from,
        span ?? gap.length,
        symbols.amounts.map(() => ZERO),
      );
    return flowWithDoses(
      system,
      solution,
      gap,
      span ?? gap.length,
      symbols.amounts.length,
      this.lookOf(entry, oldest, gap),
    );
  }

  /** Adds to an outlook the doses that may still act in the gap before an entry. */
  private lookOf(entry: Node, oldest: Node, gap: Gap): (outlook: Outlook, now: Node) => Outlook {
    const { doses } = this.subject.problem;
    if (!doses?.isScheduled) return (outlook) => outlook;
    const [start, end] = this.bind([doses.previousTime, doses.time], entry);
    return (outlook, now) =>
      loop(
        { dose: oldest, outlook },
        ({ dose }) => lt(dose, entry),
        ({ dose, outlook }) => {
          const age = { start: this.age(doses, dose, start), end: this.age(doses, dose, end) };
          return {
            dose: this.nextDose(dose),
            outlook: withDoses(outlook, this.bind(doses.dose, dose, { isEarlierDose: true }), age, gap, now),
          };
        },
      ).outlook;
  }

  private eachStretch<T extends Carried>(
    entry: Node,
    place: WalkState,
    from: Node,
    to: Node,
    initial: T,
    visit: StretchVisitor<T>,
  ): T {
    const { dynamics, symbols } = this.subject.problem;
    const gap = this.bind({ from: symbols.previousTime, length: symbols.elapsed }, entry);
    const [system, look] = [dynamics && this.system(entry, place), this.lookOf(entry, place.oldest, gap)];
    const none = symbols.amounts.map(() => ZERO);
    return loop(
      { now: from, solution: this.advance(entry, place, from), carried: initial },
      ({ now }) => lt(now, to),
      ({ now, solution: start, carried: before }) => {
        const { next, inflow, boluses } = look({ next: to, inflow: none, boluses: none }, now);
        const clockAt = (time: Node): Node => add(add(gap.from, now), time);
        const stretch: Stretch = {
          offset: now,
          length: sub(next, now),
          start,
          flow: (solution, time, span) => system?.flow(solution, clockAt(time), span, inflow) ?? solution,
          read: (own, { y }, time) => this.bind(own, entry, { y, clock: clockAt(time), memories: place.memories }),
        };
        const { solution, carried } = visit(stretch, before);
        const y = solution.y.map((value, c) => add(value, boluses[c] ?? ZERO));
        return { now: next, solution: { ...solution, y }, carried };
      },
    ).carried;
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
      ...before,
      solution: withAmounts(before, initial),
      oldest: this.nextDose(entry),
    }));
    if (dynamics.emptied.length > 0) {
      const left = this.bind(dynamics.emptied, entry).map((isEmptied, k) => select(isEmptied, 0, place.solution.y[k]));
      place = { ...place, solution: withAmounts(place, left) };
    }
    if (!doses) return place;
    const dose = this.bind(doses.dose, entry);
    place = on(Action.steadyState, place, (before) => {
      const steady = steadyAmounts(this.system(entry, before), atRest(initial), dose, this.bind(symbols.time, entry));
      const superposes = this.bind(doses.superposes, entry);
      const amounts = steady.map((value, k) =>
        add(value, select(superposes, sub(before.solution.y[k], initial[k]), 0)),
      );
      return {
        ...before,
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
      not(anyLane(isUnfinished(this.bind(doses.dose, oldest, { isEarlierDose: true }), this.age(doses, oldest, now))));
    return {
      ...place,
      oldest: loop(
        place.oldest,
        (oldest) => all([lt(oldest, entry), isOver(oldest)]),
        (oldest) => this.nextDose(oldest),
      ),
    };
  }

  /** Folds `visit` over the entries from `first` up to `end`. */
  run<T extends Carried>(first: Node, end: Node, start: Walked<T>, visit: Visitor<T>): Walked<T> {
    return fold({ from: first, to: end, stride: this.stride }, start, (entry, before) =>
      this.over(entry, before, visit),
    );
  }

  over<T extends Carried>(entry: Node, { place, carried }: Walked<T>, visit: Visitor<T>): Walked<T> {
    const { symbols, memories: templates, actions } = this.subject.problem;
    const [solution, { memories }] = [this.advance(entry, place), place];
    const clock = (): Node => this.bind(symbols.time, entry);
    const sources = templates?.observed ?? [];
    const observed = sources.map(({ cell }, k) =>
      select(this.bind(templates!.startsRecord, entry), this.bind(cell, entry), place.observed[k]),
    );
    const stop: EntryView = {
      at: (own) => this.bind(own, entry, { y: solution.y, clock: clock(), memories }),
      during: (own, span) =>
        this.bind(own, entry, {
          y: this.advance(entry, place, span).y,
          clock: add(this.bind(symbols.previousTime, entry), span),
          memories,
        }),
      eachStretch: (...args) => this.eachStretch(entry, place, ...args),
      does: (action) => this.does(entry, action),
      observe: (outcome, value, onlyIfBlank) => {
        const [k, action] = [
          sources.findIndex(({ outcomes }) => outcomes.includes(outcome)),
          actionOf(outcome, 'exact'),
        ];
        if (k < 0 || !actions.has(action)) return;
        const isBlank = onlyIfBlank ? [not(this.bind(sources[k].hasValue, entry))] : [];
        observed[k] = select(all([this.does(entry, action), ...isBlank]), value, observed[k]);
      },
    };
    const visited = visit(stop, carried);
    const left = this.act(entry, { ...place, solution });
    const next = templates && this.bind(templates.next, entry, { y: left.solution.y, memories, observed });
    return { carried: visited, place: { ...left, observed, memories: next ?? [] } };
  }
}

export type Visitor<T> = (stop: EntryView, carried: T) => T;
export type Walked<T extends Carried> = { readonly place: WalkState; readonly carried: T };

/** Folds `visit` over the subject's entries. */
export function walk<T extends Carried>(subject: SubjectInKernel, initial: T, visit: Visitor<T>): T {
  const [walker, { frame, unrolled = 0 }] = [new Walker(subject), subject];
  let entry = frame.task('firstEntry');
  const end = frame.task('end');
  let walked = { place: walker.start(entry), carried: initial };
  for (let k = 0; k < unrolled; k++, entry = add(entry, walker.stride)) walked = walker.over(entry, walked, visit);
  return walker.run(entry, end, walked, visit).carried;
}

export const NO_TERM: Term = { logLikelihood: ZERO, linearised: ZERO };

/** Adds each entry's term of the log-likelihood. */
export const addsTerms =
  ({ terms }: Problem): Visitor<Term> =>
  (stop, total) =>
    [...terms].reduce(
      (sums, [action, term]) => when(stop.does(action), sums, (before) => zipTrees(before, stop.at(term), add)),
      total,
    );

/** log p(y given phi) of one subject. */
export const logLikelihood = (subject: SubjectInKernel): Term => walk(subject, NO_TERM, addsTerms(subject.problem));
