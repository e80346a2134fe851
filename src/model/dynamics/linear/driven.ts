/** The solver on the states that are left to it, when the others are known functions of time. */
import type { Vector } from '../../../ir/algebra.js';
import type { Node } from '../../../ir/graph.js';
import { abs, all, div, dot, frozen, is, le, max, min, mul, real, select, sub, sum, ZERO } from '../../../ir/ops.js';
import type { Solution } from '../integrate.js';
import { atRest, odeSystem, type Equations, type Flow } from '../system.js';
import type { Rates } from './rates.js';

export interface Drive {
  readonly rates: Rates;
  /** The most links of a transit chain among them, or 1. */
  readonly links: number;
  /** Those that are known, and their values a time after the flow began and at its end. */
  readonly states: readonly number[];
  at(elapsed: Node): Vector;
  readonly end: Vector;
}

/**
 * The solver's error estimate hardly sees an input that changes early in a step, and the known states no longer hold
 * its steps back. So after a jump in their slopes it starts again, at this share of their shortest lifetime.
 */
const [JUMP, FIRST_STEP] = [0.01, 0.5];
/** For the same reason it keeps to this share of the tolerance. */
const TOLERANCE_SHARE = 0.1;

/** `start` holds all states where the flow begins. */
function drivenEquations(equations: Equations, stepped: readonly number[], start: Vector, drive: Drive): Equations {
  // Lists that run over the compartments have nothing for a cumulative hazard.
  const own = <T>(values: readonly T[]): T[] => values.filter((_, i) => stepped.includes(i));
  const renumbered = (states: readonly number[]): number[] =>
    states.map((i) => stepped.indexOf(i)).filter((k) => k >= 0);
  const widened = (y: Vector, others: Vector): Node[] => start.map((_, i) => y[stepped.indexOf(i)] ?? others[i]);
  const known = new Map<Node, Vector>();
  const knownAt = (elapsed: Node): Vector =>
    is(elapsed, 0) ? start : (known.get(elapsed) ?? known.set(elapsed, drive.at(elapsed)).get(elapsed)!);
  return {
    ...equations,
    derivatives: (moment, y) => own(equations.derivatives(moment, widened(y, knownAt(moment.elapsed)))),
    nearZero(y) {
      const { isKept, mayRegrow, isAwaited } = equations.nearZero(widened(y, start));
      return { isKept: own(isKept), mayRegrow: own(mayRegrow), isAwaited: own(isAwaited) };
    },
    receivers: own(equations.receivers).map(renumbered),
    cycles: own(equations.cycles).map(renumbered),
    order: renumbered(equations.order),
    observed: own(equations.observed),
    needsSign: own(equations.needsSign),
    relative: own(equations.relative),
    isSelfSeeded: own(equations.isSelfSeeded),
    accumulates: own(equations.accumulates),
  };
}

export function drivenFlow(equations: Equations, tolerance: number, drive: Drive): Flow {
  const { rates, states: exact } = drive;
  const stepped = drive.end.flatMap((_, i) => (exact.includes(i) ? [] : [i]));
  const own = (values: Vector): Node[] => stepped.map((i) => values[i] ?? ZERO);
  const placed = (values: Vector, others: Vector): Node[] =>
    others.map((value, i) => values[stepped.indexOf(i)] ?? value);
  const slopesAt = (y: Vector, inflow: Vector): Node[] =>
    y.map((_, i) =>
      exact.includes(i) ? frozen(sum([dot(rates.matrix[i], y), rates.input[i], inflow[i] ?? ZERO])) : ZERO,
    );
  // A chain lets out a pulse that is `width` lifetimes wide and `links` of them late. No step before it outgrows its width.
  const width = Math.sqrt(drive.links);
  const firstStep = ({ y, drivers, step }: Solution, inflow: Vector): Node => {
    const slopes = slopesAt(y, inflow);
    const isSmooth = all(exact.map((i) => le(abs(sub(slopes[i], drivers[i])), mul(abs(drivers[i]), JUMP))));
    const fastest = exact.reduce((most, i) => max(abs(rates.matrix[i][i]), most), real(1e-30));
    return frozen(select(isSmooth, step, min(step, div(FIRST_STEP * width, fastest))));
  };
  const control = { tolerance: tolerance * TOLERANCE_SHARE, growth: 1 + 1 / width, restsAtZero: true };
  return {
    flow(state, from, span, inflow) {
      const solver = odeSystem(drivenEquations(equations, stepped, state.y, drive), tolerance, control);
      const [peaks, lost, step] = [own(state.peaks), own(state.lost), firstStep(state, inflow)];
      const end = solver.flow(
        { ...atRest(own(state.y)), peaks, lost, step, fastest: state.fastest },
        from,
        span,
        own(inflow),
      );
      const y = placed(end.y, drive.end);
      return {
        y,
        step: end.step,
        fastest: end.fastest,
        peaks: placed(end.peaks, state.peaks),
        lost: placed(end.lost, state.lost),
        drivers: slopesAt(y, inflow),
      };
    },
  };
}
