/** The system that runs between a subject's entries, as templates. */
import { Tally } from '../data/records/tally.js';
import { reachable, type Node } from '../ir/graph.js';
import { abs, add, and, div, eq, FALSE, finite, gt, is, mul, not, or, sub, ZERO } from '../ir/ops.js';
import { operands, substitute, symbolsOf } from '../ir/template.js';
import { withSmoothAges } from '../model/dynamics/ages.js';
import { withArmsMerged } from '../model/dynamics/arms.js';
import { derivativesOf, type Compartments } from '../model/dynamics/compartments.js';
import { couplingsOf, regrowthOf, type Couplings } from '../model/dynamics/couplings.js';
import { leastAmount } from '../model/dynamics/floors.js';
import { linearPartOf, type LinearPart } from '../model/dynamics/linear/plan.js';
import { relativeStates } from '../model/dynamics/relative.js';
import { needsSign, nearZero } from '../model/dynamics/signs.js';
import { findSwitches, type Switched } from '../model/dynamics/switches.js';
import type { NearZero } from '../model/dynamics/system.js';
import type { Lowering } from '../model/lowering.js';
import type { CheckedModel, PkArguments } from '../model/model.js';
import { Action, actionOf, isObservation, outcomeOf } from './actions.js';
import { censoringAt } from './observations.js';
import type { OutcomeTemplates } from './outcome-templates.js';
import type { Symbols } from './symbols.js';

export interface EquationTemplates extends Switched, Couplings {
  readonly relative: readonly boolean[];
  readonly isSelfSeeded: readonly boolean[];
  readonly observed: readonly boolean[];
  readonly accumulates: readonly boolean[];
  readonly nearZero: NearZero;
  readonly needsSign: readonly boolean[];
  readonly singular: boolean;
  /** The time of the latest dose, if the derivatives read it. */
  readonly doseTime: readonly Node[];
}

export interface DynamicsTemplates {
  /** The amounts, then the cumulative hazards that are integrated. */
  readonly states: readonly Node[];
  readonly initial: readonly Node[];
  readonly law:
    { readonly compartments: Compartments } | { readonly equations: EquationTemplates; readonly linear?: LinearPart };
  /** For each compartment, whether the entry empties it. */
  readonly emptied: readonly Node[];
  readonly warnings?: readonly string[];
}

/** A record empties a compartment at its last entry, so that it can observe it first. */
function emptiedAt({ data, amounts }: Symbols): Node[] {
  const [{ record }, emptied] = [data.timeline, data.records.doses?.emptied];
  if (!emptied) return [];
  const which = data.define((entry) => (record[entry + 1] === record[entry] ? 0 : emptied[record[entry]]));
  return amounts.map((_, k) => (emptied.includes(k + 1) ? eq(which, k + 1) : FALSE));
}

function infusedCompartments({ data: { records }, amounts }: Symbols): boolean[] {
  const infused = amounts.map(() => false);
  records.doses?.rate.forEach((rate, record) => {
    if (rate) infused[records.doses!.compartment[record]] = true;
  });
  return infused;
}

function isPositiveColumn({ data }: Symbols, node: Node): boolean {
  const column = data.sources.get(node)?.column;
  return !!column && column.codes === undefined && !column.numbers.some((value) => value <= 0);
}

function compartmentsOf(pk: PkArguments, lower: Lowering): Compartments {
  const volume = lower(pk.V!);
  return {
    ka: pk.ka ? [lower(pk.ka)] : [],
    k: pk.k ? lower(pk.k) : div(lower(pk.Cl!), volume),
    peripherals: [
      [pk.Q, pk.V2],
      [pk.Q2, pk.V3],
    ].flatMap(([flow, own]) =>
      flow && own ? [{ back: div(lower(flow), lower(own)), relativeVolume: div(lower(own), volume) }] : [],
    ),
  };
}

/** True if time stands in a divisor or a logarithm, which is also how a power such as t^(shape - 1) is computed. */
function mayDiverge(derivatives: readonly Node[], clock: Node): boolean {
  const nodes = reachable(derivatives, operands);
  return symbolsOf(nodes.flatMap(({ op, args }) => (op === 'log' || op === 'div' ? args.slice(-1) : []))).includes(
    clock,
  );
}

/** A Gaussian value that is predicted this many SDs below its limit is censored for certain. */
const CERTAIN = 8;

/** A shift of this many SDs is small enough for an error that is a hundredth of it to be ignored. */
const UNFELT = 0.01;

/**
 * Whether an observation of an outcome, at an entry or after it, needs more of the present states. For a Gaussian law
 * that ends where it is as good as that of states at 0, as with an additive part in its SD. If all values that are left
 * are below their limits, it also ends where the prediction is far below the lowest.
 */
function isAwaited(
  { data, amounts, memories }: Symbols,
  { args, distribution, observed }: OutcomeTemplates,
  outcome: number,
): Node {
  const { starts, action } = data.timeline;
  const { residual, linearisation } = distribution;
  // Between entries, the law of a later row is known only if it reads nothing else that changes.
  const changes = (node: Node): boolean =>
    data.sources.get(node)?.isConstant === false || node.name === 'observed' || memories.includes(node);
  const canTell = linearisation && !symbolsOf(args).some(changes);
  const valueAt = data.sources.get(observed)!.read;
  const [counts, limits] = [new Uint8Array(action.length), new Float64Array(action.length)];
  for (let subject = 0; subject + 1 < starts.length; subject++) {
    let [isExact, lowest] = [false, Infinity];
    for (let entry = starts[subject + 1] - 1; entry >= starts[subject]; entry--) {
      if (isObservation(action[entry]) && outcomeOf(action[entry]) === outcome) {
        const isBelow =
          action[entry] === actionOf(outcome, 'censored') && censoringAt(data.records, data.rowOf(entry)) > 0;
        if (isBelow && canTell) lowest = Math.min(lowest, valueAt(entry, subject));
        else isExact = true;
      }
      [counts[entry], limits[entry]] = [isExact ? 2 : lowest < Infinity ? 1 : 0, lowest < Infinity ? lowest : 1];
    }
  }
  const left = data.define((entry) => counts[entry]);
  if (!canTell) return gt(left, 0);
  const { scaled, centre, spread } = residual!;
  const fails = (margin: Node): Node => not(and(finite(margin), gt(margin, 0)));
  const [emptyCentre, emptySpread] = substitute([centre, spread], (node) => (amounts.includes(node) ? ZERO : node));
  const shift = add(abs(sub(centre, emptyCentre)), abs(sub(spread, emptySpread)));
  const isFelt = and(gt(left, 0), fails(sub(mul(emptySpread, UNFELT), shift)));
  if (!counts.includes(1)) return isFelt;
  const limit = scaled(data.define((entry) => limits[entry]));
  return and(isFelt, or(gt(left, 1), fails(sub(sub(limit, centre), mul(spread, CERTAIN)))));
}

/** Of the least amount: below this, the solver's floor is over 1% of a value, and a volume may hide more. */
const RANGE_MARGIN = 1e4;

/** For values of an outcome on a relative scale that are near the end of the solver's range. */
function rangeWarnings({ data }: Symbols, { observed }: OutcomeTemplates, outcome: number, least: number): string[] {
  const { starts, action } = data.timeline;
  const [valueAt, tally] = [data.sources.get(observed)!.read, new Tally(data.records.table)];
  const limit = least * RANGE_MARGIN;
  for (let subject = 0; subject + 1 < starts.length; subject++) {
    for (let entry = starts[subject]; entry < starts[subject + 1]; entry++) {
      if (!isObservation(action[entry]) || outcomeOf(action[entry]) !== outcome) continue;
      const size = Math.abs(valueAt(entry, subject));
      if (size > 0 && size < limit) tally.add(data.rowOf(entry));
    }
  }
  return tally.warning(
    (rows) => `The observed value is under ${limit.toPrecision(1)} on ${rows}`,
    'The ODE solver cannot follow a state that far down, so the results may be wrong. Use smaller units for doses and values, or censor these rows.',
  );
}

/** `shown` are further templates whose values are wanted, so that the solver watches their states too. */
export function dynamicsTemplates(
  model: CheckedModel,
  symbols: Symbols,
  outcomes: readonly OutcomeTemplates[],
  shown: readonly Node[] = [],
): DynamicsTemplates | undefined {
  const { data, amounts, clock, midpoint, inGap, atEntry } = symbols;
  const integrated = outcomes.flatMap(({ exposure }) => (exposure?.hazard ? [exposure] : []));
  const states = [...amounts, ...integrated.map(({ cumulative }) => cumulative)];
  if (states.length === 0) return undefined;

  const builtIn = amounts.length - model.states.length;
  const initial = states.map((_, k) =>
    model.states[k - builtIn]?.initial ? atEntry(model.states[k - builtIn].initial!) : ZERO,
  );
  const firsts = new Set(data.timeline.starts);
  data.require(initial, (action, entry, isConstant) =>
    isConstant ? isObservation(action) : firsts.has(entry) || action === Action.reset || action === Action.steadyState,
  );

  const compartments = model.pk && compartmentsOf(model.pk, symbols.inPk);
  const derivatives = [
    ...(compartments ? derivativesOf(compartments, amounts.slice(0, builtIn)) : []),
    ...model.states.map(({ derivative }) => inGap(derivative)),
  ];
  data.require(derivatives, (action, _, isConstant) => !isConstant || isObservation(action));
  const emptied = emptiedAt(symbols);
  if (states.length === builtIn) return { states, initial, emptied, law: { compartments: compartments! } };

  const hazards = integrated.map(({ hazard }) => hazard!);
  const read = symbolsOf([
    ...outcomes.flatMap(({ args, exposure }) => (exposure ? [...args, exposure.cumulative] : args)),
    ...shown,
  ]);
  const feeding = symbolsOf(derivatives);
  const observed = amounts.map((amount) => read.includes(amount));
  const couplings = couplingsOf(derivatives, amounts, observed);
  const changing = feeding.filter(
    (node) =>
      data.sources.get(node)?.isConstant === false || [clock, ...symbols.kappa, ...symbols.memories].includes(node),
  );
  const { mayRegrow, isSelfSeeded } = regrowthOf(derivatives, amounts, couplings, changing);
  const seen = outcomes.flatMap((own, outcome) => {
    const relative = relativeStates(model.outcomes[outcome].family, own.distribution, own.args, amounts);
    return relative.includes(true) ? [{ outcome, relative, awaited: isAwaited(symbols, own, outcome) }] : [];
  });
  const switched = findSwitches([...derivatives, ...hazards], clock, midpoint, states);
  const equations = {
    ...couplings,
    isSelfSeeded,
    relative: amounts.map((_, k) => seen.some(({ relative }) => relative[k])),
    derivatives: withSmoothAges(withArmsMerged(switched.derivatives), clock, symbols.origin, symbols.sinceOrigin),
    switchTimes: switched.switchTimes,
    observed,
    accumulates: amounts.map((amount) => !feeding.includes(amount)),
    nearZero: {
      isKept: nearZero(derivatives, amounts, clock),
      mayRegrow,
      isAwaited: amounts.map((_, k) =>
        seen.reduce((any, own) => (own.relative[k] ? or(any, own.awaited) : any), FALSE),
      ),
    },
    needsSign: needsSign([...derivatives, ...hazards], amounts),
    doseTime: model.readsDoses
      ? [symbols.doseInGap().time].filter((node) => symbolsOf([...derivatives, ...hazards]).includes(node))
      : [],
    singular: symbolsOf(hazards).includes(clock) || mayDiverge(derivatives, clock),
  };
  const warnings = seen.flatMap(({ outcome, relative }) => {
    const least = leastAmount(relative.some((own, k) => own && equations.needsSign[k]));
    return rangeWarnings(symbols, outcomes[outcome], outcome, least);
  });
  const linear = linearPartOf({
    ...couplings,
    derivatives: [...derivatives, ...hazards],
    amounts,
    clock,
    parameters: symbols.population.filter((_, k) => model.parameters[k]?.fixed === false),
    isInfused: infusedCompartments(symbols),
    // Only the solver notices that a state has grown back from below the range of f32.
    isStepped: isSelfSeeded.map((own, k) => own && is(mayRegrow[k], 1)),
    isAboveZero: (node) => isPositiveColumn(symbols, node),
  });
  return { states, initial, emptied, law: { equations, linear }, warnings };
}
