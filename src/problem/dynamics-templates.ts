/** The system that runs between a subject's entries, as templates. */
import { reachable, type Node } from '../ir/graph.js';
import { div, ZERO } from '../ir/ops.js';
import { operands, symbolsOf } from '../ir/template.js';
import { derivativesOf, type Compartments } from '../model/dynamics/compartments.js';
import { needsSign, staysNonNegative } from '../model/dynamics/signs.js';
import { findSwitches, type Switched } from '../model/dynamics/switches.js';
import type { Lowering } from '../model/lowering.js';
import type { CheckedModel, PkArguments } from '../model/model.js';
import { Action, isObservation } from './actions.js';
import type { OutcomeTemplates } from './outcome-templates.js';
import type { Symbols } from './symbols.js';

export interface EquationTemplates extends Switched {
  readonly observed: readonly boolean[];
  readonly accumulates: readonly boolean[];
  readonly nonNegative: readonly Node[];
  readonly needsSign: readonly boolean[];
  readonly singular: boolean;
  /** The time of the latest dose, if the derivatives read it. */
  readonly doseTime: readonly Node[];
}

export interface DynamicsTemplates {
  /** The amounts, then the cumulative hazards that are integrated. */
  readonly states: readonly Node[];
  readonly initial: readonly Node[];
  readonly law: { readonly compartments: Compartments } | { readonly equations: EquationTemplates };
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

export function dynamicsTemplates(
  model: CheckedModel,
  symbols: Symbols,
  outcomes: readonly OutcomeTemplates[],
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
  if (states.length === builtIn) return { states, initial, law: { compartments: compartments! } };

  const hazards = integrated.map(({ hazard }) => hazard!);
  const read = symbolsOf(outcomes.flatMap(({ args, exposure }) => (exposure ? [...args, exposure.cumulative] : args)));
  const feeding = symbolsOf(derivatives);
  const equations = {
    ...findSwitches([...derivatives, ...hazards], clock, midpoint, states),
    observed: amounts.map((amount) => read.includes(amount)),
    accumulates: amounts.map((amount) => !feeding.includes(amount)),
    nonNegative: staysNonNegative(derivatives, amounts, clock),
    needsSign: needsSign([...derivatives, ...hazards], amounts),
    doseTime: model.readsDoses
      ? [symbols.doseInGap().time].filter((node) => symbolsOf([...derivatives, ...hazards]).includes(node))
      : [],
    singular: symbolsOf(hazards).includes(clock) || mayDiverge(derivatives, clock),
  };
  return { states, initial, law: { equations } };
}
