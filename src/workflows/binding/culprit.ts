/** Traces a term of the log-likelihood that is not finite back to the row and the expression that made it so. */
import { real } from '../../ir/ops.js';
import type { Expression } from '../../model/expression.js';
import { textOf } from '../../model/extent.js';
import { DOSE_ATTRIBUTES, eventProcesses, type DoseAttribute } from '../../model/model.js';
import { Action, isObservation, outcomeOf } from '../../problem/actions.js';
import { MODELLED_RATES } from '../../problem/dose-templates.js';
import { recordOf } from '../../problem/timeline.js';
import type { EntryReport, Inspector } from '../../simulation/prediction/inspector.js';
import { Moment, TOO_LARGE, type Trial } from './moment.js';

export interface Culprit {
  /** Of the data table. */
  readonly row: number;
  readonly expression: Expression;
  /** What is wrong with the expression, and what would be right. */
  readonly fault: string;
  readonly advice?: string;
}

const shown = (value: number): string => (Number.isNaN(value) ? 'not a number' : String(Number(value.toPrecision(4))));

/** Why an operation gives no finite value from finite operands. */
function adviceFor(expression: Expression, [first, second]: readonly number[]): string | undefined {
  const operator = expression.kind === 'operation' ? expression.operator : undefined;
  if (operator === 'log') return 'A logarithm needs a value above 0.';
  if (operator === 'sqrt') return 'A root needs a value of 0 or more.';
  if (operator === 'logit') return 'logit needs a value between 0 and 1.';
  if (operator === 'lgamma') return 'lgamma needs a value above 0.';
  if (operator === '^' && first < 0) return 'A negative number has only whole powers.';
  if (expression.kind === 'concentration' || (operator === '/' && second === 0) || (operator === '^' && first === 0))
    return 'This is a division by 0.';
  return 'The value is too large.';
}

/** Halvings of a gap, which find the time at which a solve fails to the precision of f32. */
const HALVINGS = 24;

export class Tracer {
  private readonly reports: readonly EntryReport[];
  private readonly first: number;

  constructor(
    private readonly trial: Trial,
    private readonly inspect: Inspector,
  ) {
    this.reports = inspect(trial.point);
    this.first = trial.problem.timeline.starts[trial.subject];
  }

  /** The entries whose terms a kernel would reject. */
  failedEntries(): number[] {
    return this.reports.flatMap(({ term, steepness }, k) =>
      Math.abs(term) < TOO_LARGE && steepness[0] < TOO_LARGE ? [] : [this.first + k],
    );
  }

  culpritAt(entry: number): Culprit {
    const { model, timeline, outcomes } = this.trial.problem;
    const action = timeline.action[entry];
    const { args, cumulative } = model.outcomes[outcomeOf(action)];
    const moment = this.momentAt(entry);
    if (!isObservation(action) && outcomes[outcomeOf(action)].exposure!.hazard)
      return this.inStates(entry) ?? this.inArguments(moment);
    const failing = moment.failing(isObservation(action) ? args : [cumulative!]);
    if (!failing) return this.inArguments(moment);
    return (failing.kind === 'compartment' && this.inStates(entry)) || this.inOperation(moment, failing);
  }

  private momentAt(entry: number): Moment {
    return new Moment(this.trial, entry, this.reports[entry - this.first]);
  }

  private rowOf(entry: number): number {
    return this.trial.problem.symbols.data.rowOf(entry);
  }

  private inOperation(moment: Moment, expression: Expression, when: string = ''): Culprit {
    const parts = moment.partsOf(expression);
    const values = parts.map((part) => moment.valueOf(part));
    const operands = parts.flatMap((part, k) =>
      Number.isFinite(Number(textOf(part))) || part.place === expression.place
        ? []
        : [`${textOf(part)} is ${shown(values[k])}`],
    );
    const value = moment.valueOf(expression);
    const state = Number.isFinite(value) ? `is ${shown(value)} and has no finite derivative` : `is ${shown(value)}`;
    return {
      row: moment.changingRow(expression) ?? this.rowOf(moment.entry),
      expression,
      fault: `${textOf(expression)} ${state}${when}${operands.length > 0 ? `, where ${operands.join(' and ')}` : ''}`,
      advice: Number.isFinite(value) ? undefined : adviceFor(expression, values),
    };
  }

  /** Each argument is finite, so the one to blame is one that another value would mend. */
  private inArguments(moment: Moment): Culprit {
    const { model, timeline, outcomes, observations } = this.trial.problem;
    const [outcome, row] = [outcomeOf(timeline.action[moment.entry]), this.rowOf(moment.entry)];
    const { family, args } = model.outcomes[outcome];
    const [values, y] = [args.map((arg) => moment.valueOf(arg)), observations.columns[outcome]!.numbers[row]];
    const sizeAt = (given: readonly number[]): number => {
      const law = family.at(given.map((value) => real(value)));
      const size = Math.abs(law.logDensity(real(y)).value!);
      return law.valid.value && size < Infinity ? size : Infinity;
    };
    const mended = values.map((_, k) => Math.min(...[y, 1, 0.5].map((value) => sizeAt(values.with(k, value)))));
    const best = Math.min(...mended);
    const k =
      best < Infinity
        ? mended.indexOf(best)
        : Math.max(
            0,
            values.findIndex((value) => value <= 0),
          );
    const name = family.takesMore ? `argument ${k + 1}` : `the argument ${family.arguments[k]}`;
    const all = `${family.name}(${values.map(shown).join(', ')})`;
    return {
      row,
      expression: args[k],
      fault: `${textOf(args[k])} is ${shown(values[k])}, as ${name} of ${all}`,
      advice:
        sizeAt(values) < Infinity
          ? `The observed ${shown(y)} is too far out under that distribution, or the likelihood changes too steeply there.`
          : `For the observed ${shown(y)}, ${family.name} needs ${outcomes[outcome].distribution.requirement}.`,
    };
  }

  /** Goes back to the entry at which the states first failed. */
  private inStates(from: number): Culprit | undefined {
    const { model, timeline, dynamics } = this.trial.problem;
    const isSound = (entry: number): boolean => dynamics!.states.every((_, k) => this.momentAt(entry).isStateSound(k));
    if (isSound(from)) return undefined;
    let entry = from;
    while (entry > this.first && !isSound(entry - 1)) entry--;

    const last = Math.max(this.first, entry - 1);
    const action = entry === this.first ? Action.reset : timeline.action[last];
    const moment = this.momentAt(last);
    const starts = action === Action.reset || action === Action.steadyState;
    const initial = starts && moment.failing(model.states.flatMap((state) => state.initial ?? []));
    if (initial) return this.inOperation(moment, initial);
    if (action === Action.steadyState) return this.inDose(entry) ?? this.inSteadyState(last);
    return (action === Action.dose ? this.inDose(last) : undefined) ?? this.inGap(entry);
  }

  private inDose(entry: number): Culprit | undefined {
    const { model, timeline, records } = this.trial.problem;
    const [record, moment] = [recordOf(timeline, entry), this.momentAt(entry)];
    const compartment = records.doses!.compartment[record];
    for (const name of DOSE_ATTRIBUTES) {
      const expression = model.dosing[compartment][name];
      const code = (MODELLED_RATES as Partial<Record<DoseAttribute, number>>)[name];
      if (!expression || (code && code !== records.doses!.rate[record])) continue;
      const [failing, value] = [moment.failing([expression]), moment.valueOf(expression)];
      if (failing) return this.inOperation(moment, failing);
      if (value > 0 || (value === 0 && !code)) continue;
      return {
        row: this.rowOf(entry),
        expression,
        fault: `${name}(${model.compartments[compartment]}) is ${shown(value)} for this dose`,
        advice: code ? 'It must be above 0.' : 'It must be 0 or more.',
      };
    }
    return undefined;
  }

  /** For each state that the solver carries, after those of pk. */
  private rates(): Expression[] {
    const { model, outcomes } = this.trial.problem;
    const integrated = eventProcesses(model).filter((outcome) => outcomes[outcome].exposure!.hazard);
    return [
      ...model.states.map(({ derivative }) => derivative),
      ...integrated.map((outcome) => model.outcomes[outcome].args[0]),
    ];
  }

  /** A fault in an argument of pk, or else in a derivative. */
  private inLaw(moment: Moment, when: string): Culprit | undefined {
    const given = Object.entries(this.trial.problem.model.pk ?? {}).filter(([, expression]) => expression);
    const failing = moment.failing(given.map(([, expression]) => expression));
    if (failing) return this.inOperation(moment, failing);
    for (const [name, expression] of given) {
      const [value, isVolume] = [moment.valueOf(expression), name.startsWith('V')];
      if (value > 0 || (value === 0 && !isVolume)) continue;
      return {
        row: moment.changingRow(expression) ?? this.rowOf(moment.entry),
        expression,
        fault: `${textOf(expression)} is ${shown(value)}, as the argument ${name} of pk`,
        advice: isVolume ? 'It must be above 0.' : 'It must be 0 or more.',
      };
    }
    const rate = moment.failing(this.rates());
    return rate && this.inOperation(moment, rate, when);
  }

  /** The rate that is largest at a moment, or without any, the elimination of pk. */
  private fastest(moment: Moment): Expression {
    const { pk } = this.trial.problem.model;
    const sizeOf = (rate: Expression): number => Math.abs(moment.valueOf(rate));
    return this.rates().toSorted((a, b) => sizeOf(b) - sizeOf(a))[0] ?? pk!.k ?? pk!.Cl;
  }

  private inSteadyState(entry: number): Culprit {
    const { symbols, records, timeline } = this.trial.problem;
    const record = recordOf(timeline, entry);
    const { states, steepness } = this.reports[entry - this.first];
    const dosed = states.with(records.doses!.compartment[record], records.doses!.amount[record] || 1);
    const moment = new Moment(this.trial, entry, { states: dosed, steepness }, symbols.data.timeOf(entry));
    const expression = this.fastest(moment);
    return (
      this.inLaw(moment, '') ?? {
        row: this.rowOf(entry),
        expression,
        fault: `this dose reaches no steady state, with ${textOf(expression)} at ${shown(moment.valueOf(expression))} after the first`,
        advice: 'The system must be able to remove each dose within its interval.',
      }
    );
  }

  private inGap(entry: number): Culprit {
    const { problem, subject, point, differentiates } = this.trial;
    const from = problem.symbols.readPreviousTime(entry, subject);
    const length = problem.symbols.data.timeOf(entry) - from;
    const reportAt = (share: number): EntryReport => this.inspect(point, share)[entry - this.first];
    let [good, bad] = [0, 1];
    for (let k = 0; k < HALVINGS && !differentiates; k++) {
      const middle = (good + bad) / 2;
      if (reportAt(middle).states.every(Number.isFinite)) good = middle;
      else bad = middle;
    }
    const before = this.reports[Math.max(0, entry - this.first - 1)];
    const reached = differentiates ? before : reportAt(good);
    const report = reached.states.every(Number.isFinite) ? reached : before;
    const time = from + good * length;
    const last = new Moment(this.trial, entry, report, time);
    const when = ` at time ${shown(time)}`;

    // The solver stops short of the fault, so the states are carried a little further along their slopes.
    const [rates, builtIn] = [this.rates(), problem.model.compartments.length - problem.model.states.length];
    const slopes = report.states.map((_, k) => (k < builtIn ? 0 : last.valueOf(rates[k - builtIn])));
    for (const share of [0, 1e-6, 1e-4, 1e-2]) {
      const states = report.states.map((value, k) => (share ? value + slopes[k] * share * length : value));
      const found = this.inLaw(new Moment(this.trial, entry, { ...report, states }, time + share * length), when);
      if (found) return found;
    }
    const expression = this.fastest(last);
    return {
      row: last.changingRow(expression) ?? this.rowOf(entry),
      expression,
      fault: `the equations cannot be solved past time ${shown(time)}, where ${textOf(expression)} is ${shown(last.valueOf(expression))}`,
      advice: 'Look for a state that grows without bound, or a rate that jumps back and forth.',
    };
  }
}
