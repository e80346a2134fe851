/** Each outcome's distribution, and its terms of the log-likelihood, as templates. */
import { reachable, symbol, type Node } from '../ir/graph.js';
import { abs, eq, frozen, gt, linearised, log, lt, max, neg, select, square, sub, ZERO } from '../ir/ops.js';
import { isPositive } from '../ir/sign.js';
import { operands, replaced, symbolsOf } from '../ir/template.js';
import { provided, type Distribution } from '../model/families/family.js';
import type { CheckedModel } from '../model/model.js';
import { Action, actionOf, isObservation, outcomeOf, type Part } from './actions.js';
import { requireIntegral } from './cumulative-check.js';
import { censoringAt, type Observations } from './observations.js';
import type { Symbols } from './symbols.js';

/** The time at risk of an event process. */
export interface Exposure {
  /** Whether the gap before an entry lies within follow-up. */
  readonly atRisk: Node;
  /** The cumulative hazard at `clock`: the model's formula, or a state that the solver carries. */
  readonly cumulative: Node;
  /** The derivative of that state, where it is one. */
  readonly hazard?: Node;
  /** With a `hazard`: whether follow-up goes on after an entry. */
  readonly goesOn?: Node;
}

export interface OutcomeTemplates {
  readonly args: readonly Node[];
  readonly distribution: Distribution;
  readonly observed: Node;
  readonly exposure?: Exposure;
}

export type Term = {
  readonly logLikelihood: Node;
  /** Has the Hessian of the paper's linearised model for Gaussian data, and the true one for other data. */
  readonly linearised: Node;
};

function readAtRisk({ data }: Symbols, outcome: number): Uint8Array {
  const { starts, action } = data.timeline;
  const atRisk = new Uint8Array(action.length);
  for (let subject = 0; subject + 1 < starts.length; subject++) {
    const own = action.subarray(starts[subject], starts[subject + 1]);
    const [start, end] = [
      own.indexOf(actionOf(outcome, 'followUpStart')),
      own.indexOf(actionOf(outcome, 'followUpEnd')),
    ];
    atRisk.fill(1, starts[subject] + start + 1, starts[subject] + end + 1);
  }
  return atRisk;
}

function exposureOf(model: CheckedModel, symbols: Symbols, outcome: number): Exposure {
  const { data, inGap } = symbols;
  const { args, cumulative: formula } = model.outcomes[outcome];
  const [hazard, cumulative] = [inGap(args[0]), formula && inGap(formula)];
  const risks = readAtRisk(symbols, outcome);
  const atRisk = gt(
    data.define((entry) => risks[entry]),
    0,
  );
  const used = cumulative ? [hazard, cumulative] : [hazard];
  data.require(used, (action, entry, isConstant) =>
    isConstant ? outcomeOf(action) === outcome : risks[entry] === 1 || risks[entry + 1] === 1,
  );
  // A formula in t cannot know a covariate's earlier values, so where one changes the hazard is integrated.
  const changes = symbolsOf(used).some(
    (node) => data.sources.get(node)?.isConstant === false || [...symbols.kappa, ...symbols.memories].includes(node),
  );
  // Nor can a state keep the count through a reset.
  const restarts =
    cumulative &&
    symbolsOf([cumulative]).some((node) => symbols.amounts.includes(node)) &&
    [Action.reset, Action.steadyState].some((action) => data.timeline.counts.has(action));
  if (cumulative && !changes && !restarts) {
    requireIntegral(model, symbols, {
      hazard,
      cumulative,
      risks,
      place: formula!.place,
    });
    return { atRisk, cumulative };
  }
  const goesOn = gt(
    data.define((entry, subject) => (entry + 1 < data.timeline.starts[subject + 1] ? risks[entry + 1] : 0)),
    0,
  );
  return { atRisk, goesOn, cumulative: symbol('cumulative hazard'), hazard: select(atRisk, max(hazard, 0), ZERO) };
}

export function outcomeTemplates(model: CheckedModel, symbols: Symbols, found: Observations): OutcomeTemplates[] {
  const { data, atEntry } = symbols;
  const { action, counts } = data.timeline;
  const numbers = Array.from(
    { length: Math.max(...counts.keys()) + 1 },
    (_, own) => found.columns[outcomeOf(own)]?.numbers,
  );
  const [first, ...others] = [...counts.keys()].map((own) => numbers[own]);
  const observed = data.define((entry) => numbers[action[entry]]?.[data.rowOf(entry)] ?? NaN, {
    lookUp: first && others.every((own) => own === first) ? { numbers: first, by: 'row' } : undefined,
  });
  return model.outcomes.map(({ family, args: written }, outcome) => {
    const args = written.map((arg) => atEntry(arg));
    data.require(args, (own) => isObservation(own) && outcomeOf(own) === outcome);
    return {
      args,
      observed,
      distribution: family.at(args),
      exposure: family.kind === 'events' ? exposureOf(model, symbols, outcome) : undefined,
    };
  });
}

/**
 * Where a random effect acts on the residual SD alone, J' S^-1 J knows nothing of it. The Hessian of this term
 * is the information that the SD carries, 2 (grad log sd)(grad log sd)'.
 */
function ownSpread({ scale, prediction }: Distribution, { phi }: Symbols): Node {
  const inMean = symbolsOf([prediction]);
  if (!symbolsOf([scale!]).some((node) => phi.includes(node) && !inMean.includes(node))) return ZERO;
  return square(sub(linearised(log(scale!)), frozen(log(scale!))));
}

/** Far below any limit in any units, and far enough inside the range of f32 to leave room for derivatives. */
const TRACE = 1e-30;

/**
 * The arguments for a censored value. Where the SD is proportional to the mean, the two vanish together after washout,
 * and their ratio is lost. So the factor that they share is kept from going below a trace.
 */
function censoredArguments({ args, distribution: { scale, prediction } }: OutcomeTemplates): readonly Node[] {
  if (!scale || isPositive(scale)) return args;
  const inScale = new Set(reachable([scale], operands));
  const factorsOf = (node: Node): readonly Node[] =>
    inScale.has(node) ? [] : node.op === 'mul' ? node.args : node.op === 'div' ? [node.args[0]] : [];
  const shared = reachable([prediction], factorsOf).filter((node) => inScale.has(node) && node.op !== 'constant');
  return replaced(args, (node) => (shared.includes(node) ? select(lt(abs(node), TRACE), TRACE, node) : undefined));
}

/** A formula in t may be 0/0 at time 0, where it stands for 0. A state may have grown before then. */
function formulaAtEntry(model: CheckedModel, { atEntry, time, amounts }: Symbols, outcome: number): Node {
  const value = atEntry(model.outcomes[outcome].cumulative!);
  return symbolsOf([value]).some((node) => amounts.includes(node)) ? value : select(eq(time, 0), 0, value);
}

/** The term that each action adds to the log-likelihood, for the actions that add one. */
export function likelihoodTerms(
  model: CheckedModel,
  symbols: Symbols,
  outcomes: readonly OutcomeTemplates[],
  actions: ReadonlySet<number>,
): Map<number, Term> {
  const { data } = symbols;
  const isBelow = gt(
    data.define((entry) =>
      isObservation(data.timeline.action[entry]) ? censoringAt(data.records, data.rowOf(entry)) : 0,
    ),
    0,
  );
  const limit = data.define((entry) => data.records.roles.limit!.numbers[data.rowOf(entry)]);

  const terms = new Map<number, Term>();
  outcomes.forEach((own, outcome) => {
    const { observed: y, exposure } = own;
    const add = (part: Part, valueOf: (law: Distribution) => Node): void => {
      if (!actions.has(actionOf(outcome, part))) return;
      const isCensored = part === 'censored' || part === 'interval';
      const distribution = isCensored ? model.outcomes[outcome].family.at(censoredArguments(own)) : own.distribution;
      const value = valueOf(distribution);
      const linear = distribution.linearisation?.();
      terms.set(actionOf(outcome, part), {
        logLikelihood: exposure && part !== 'exact' ? value : provided(distribution.valid, value),
        linearised: linear ? sub(valueOf(linear), ownSpread(distribution, symbols)) : value,
      });
    };
    add('exact', (law) => law.logDensity(y));
    add('censored', (law) => select(isBelow, law.logProbability!({ high: y }), law.logProbability!({ low: y })));
    add('interval', (law) => law.logProbability!({ low: select(isBelow, limit, y), high: select(isBelow, y, limit) }));
    if (!exposure) return;
    const cumulative = exposure.hazard ? exposure.cumulative : formulaAtEntry(model, symbols, outcome);
    if (!exposure.hazard) add('followUpStart', () => cumulative);
    add('followUpEnd', () => neg(cumulative));
  });
  return terms;
}
