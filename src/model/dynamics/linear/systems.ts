/** The systems whose linear states are solved exactly. */
import type { Vector } from '../../../ir/algebra.js';
import { selectTree, when, type Carried } from '../../../ir/control.js';
import type { Node } from '../../../ir/graph.js';
import { abs, all, finite, frozen, gt, is, lt, max, not, select, sum, ZERO } from '../../../ir/ops.js';
import { atRest, odeSystem, searchedSteadyState, type Equations, type Flow, type System } from '../system.js';
import { cascadeAfter, periodicCascade } from './cascade.js';
import { drivenFlow } from './driven.js';
import type { ClosedForm, LinearPart } from './plan.js';
import type { Rates } from './rates.js';
import { Uniformisation } from './uniformisation.js';

/** A series is summed to this share of the solver's tolerance, and to a larger one where it only drives the solver. */
const [SERIES_SHARE, DRIVING_SHARE] = [1e-3, 1e-2];

function seriesSystem(rates: Rates, equations: Equations, tolerance: number): System {
  const [solver, error] = [odeSystem(equations, tolerance), tolerance * SERIES_SHARE];
  const flowing = (findsPeaks: boolean): Flow => ({
    flow(state, from, span, inflow) {
      const series = new Uniformisation(rates, equations, inflow);
      const peaks = state.peaks.map((peak, i) => frozen(max(peak, abs(state.y[i]))));
      const suits = all([series.isBalanced(), series.isCheap({ y: state.y, peaks }, span)]);
      const summed = series.after({ y: state.y, peaks }, select(suits, span, 0), { error, findsPeaks });
      // The terms of a growing state can overflow before it does itself.
      const isDone = all([suits, finite(sum(summed.y))]);
      const reached = selectTree(isDone, { ...state, ...summed }, state);
      return when(not(isDone), reached, (before) => solver.flow(before, from, span, inflow));
    },
  });
  // The search for a steady state moves each state by a share of its peak.
  return { ...flowing(false), steadyState: searchedSteadyState(flowing(true), equations, tolerance) };
}

function cascadeSystem(rates: Rates, cascade: ClosedForm, equations: Equations, tolerance: number): System {
  const exact = cascade.states;
  const merged = (known: Vector, others: Vector): Node[] =>
    others.map((value, i) => (exact.includes(i) ? known[i] : value));
  // Modes are added with both signs, so their rounding can take an empty state below 0.
  const isMixed = (i: number): boolean =>
    cascade.modes.some(
      ({ spread, feeds }) => !is(spread[i], 0) && (!is(spread[i], 1) || feeds.some((feed) => !is(feed, 0))),
    );

  const flow: Flow['flow'] = (state, from, span, inflow) => {
    const { isKept } = equations.nearZero(state.y);
    const after = (t: Node, share: number): Node[] =>
      cascadeAfter(cascade, state.y, inflow, t, tolerance * share).map((value, i) =>
        isMixed(i) ? select(all([isKept[i], lt(value, 0)]), ZERO, value) : value,
      );
    const end = when(gt(span, 0), state.y, (y) => merged(after(span, SERIES_SHARE), y));
    if (exact.length === end.length) return { ...state, y: end };
    const links = Math.max(...cascade.chains.map((chain) => chain?.length ?? 1));
    const drive = { rates, links, states: exact, at: (elapsed: Node): Vector => after(elapsed, DRIVING_SHARE), end };
    return drivenFlow(equations, tolerance, drive).flow(state, from, span, inflow);
  };

  return {
    flow,
    steadyState(empty, period, length, stretches) {
      const none = empty.y.map(() => ZERO);
      const added = period({ flow }, atRest(merged(none, empty.y)), length).y;
      const periodic = periodicCascade(cascade, added, empty.y, length, tolerance * SERIES_SHARE);
      const y = merged(periodic, empty.y).map((value, i) => (equations.accumulates[i] ? empty.y[i] : value));
      return searchedSteadyState({ flow }, equations, tolerance, exact)({ ...empty, y }, period, length, stretches);
    },
  };
}

/** The first system where the condition holds, and the second elsewhere. */
function either(condition: Node, first: System, second: System): System {
  const chosen = <T extends Carried>(before: T, result: (system: System) => T): T =>
    when(
      not(condition),
      when(condition, before, () => result(first)),
      () => result(second),
    );
  return {
    flow: (state, ...rest) => chosen(state, (system) => system.flow(state, ...rest)),
    steadyState: (empty, ...rest) => chosen(empty.y, (system) => system.steadyState(empty, ...rest)),
  };
}

/** `bind` copies templates into the kernel. */
export function linearSystem(
  part: LinearPart,
  bind: <T extends Carried>(templates: T) => T,
  equations: Equations,
  tolerance: number,
): System {
  const [rates, form] = [bind(part.rates), part.closedForm];
  if (!form) return seriesSystem(rates, equations, tolerance);
  const own = { ...form, ...bind({ modes: form.modes, holds: form.holds }) };
  return either(own.holds, cascadeSystem(rates, own, equations, tolerance), odeSystem(equations, tolerance));
}
