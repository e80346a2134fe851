/** What a stream's code computes at one record, as terms: $MIX, then $PK, $DES and $ERROR, or $PRED. */
import { InputError } from '../../errors.js';
import { listOf } from '../../math/lists.js';
import { MODEL_LIMITS } from '../limits.js';
import type { Copying } from './code/copying.js';
import { Execution } from './code/execute.js';
import { mentions, type Statement } from './code/parser.js';
import { CALLS, itemOf, startsAmounts, surroundingsOf, type Setting } from './code/surroundings.js';
import { compartmentsOf, STRUCTURES, type Compartments } from './kinetics/compartments.js';
import { isOn, predictionOf } from './kinetics/events.js';
import { lawOf } from './kinetics/laws.js';
import { refusal } from './records/options.js';
import type { Stream } from './stream.js';
import { op, rewrite, times } from './terms/build.js';
import { Reads, Terms, valueOf, type Carried, type Term } from './terms/term.js';

/**
 * The terms that a model is made of. Y, F_FLAG and, in a simulation that assigns it, DV. P.k for each class. For each
 * compartment k, from 0: DADT.k, A_0.k, F.k, lag.k, rate.k and duration.k. And pk.V and so on, for a closed form.
 */
export type Roots = Map<string, Term>;

export interface Equations {
  readonly terms: Terms;
  readonly roots: Roots;
  /** Each variable at the end of a record, for tables. */
  readonly variables: ReadonlyMap<string, Term>;
  readonly carried: Map<string, Carried>;
  readonly compartments: Compartments;
  readonly classes: number;
  readonly noises: readonly ('normal' | 'uniform')[];
  /** The items other than DV that a simulation assigns: the name that it uses for each, by the item's first label. */
  readonly assignedItems: ReadonlyMap<string, string>;
  readonly warnings: string[];
}

/** Reserved variables whose effect is not reproduced. */
const REFUSED: readonly (readonly [RegExp, string])[] = [
  [/^(YLO|YUP)$/, 'truncates the distribution of the observations'],
  [/^(I_SS|ISSMOD)$/, 'starts at a steady state'],
  [/^(TSCALE|XSCALE)$/, 'rescales time'],
  [/^A_U\(\)$/, 'changes an amount'],
  [/^(CORRL2\(\)|RPTO|RPTON)$/, 'correlates or repeats records'],
  [/^(AD|AP)_\d+_\d+$/, 'belongs to a delay equation'],
  [/^PRED_IGNORE_DATA$/, 'leaves out rows'],
];

const newExecution = ({ stream, terms }: Setting): Execution =>
  new Execution(terms, stream.abbreviations, new Set(stream.assigned.keys()), stream.ignored);

/** What $INFN and the blocks for ICALL 0 and 1 leave in variables before the first record. */
function startingValues(setting: Setting): Map<string, Term> {
  const { code, assigned } = setting.stream;
  const isForStart = (statement: Statement): boolean =>
    statement.kind === 'if' && statement.branches.some(({ condition }) => condition && mentions(condition, 'ICALL'));
  const statements = [
    ...code.INFN.statements,
    ...[code.PK, code.ERROR, code.PRED].flatMap((block) => block.statements.filter(isForStart)),
  ];
  const valuesAt = (call: number, own: readonly Statement[]): Map<string, Term> => {
    const execution = newExecution(setting);
    execution.run(own, surroundingsOf({ ...setting, call, noises: [] }, 'INFN', { F: setting.terms.number(0) }));
    return execution.variables;
  };
  const usual = valuesAt(CALLS.estimation, statements.slice(code.INFN.statements.length));
  const found = new Map(
    [0, CALLS.start].flatMap((call) => [...valuesAt(call, statements)]).filter(([name]) => !usual.has(name)),
  );
  const item = [...found.keys()].find((name) => itemOf(setting, name));
  if (item)
    throw refusal(
      `the data item ${item} is changed before the run`,
      assigned.get(item)!.place,
      'Change it in the data file.',
    );
  return found;
}

function readShares(setting: Setting, carried: Map<string, Carried>): Term[] {
  const { stream, terms } = setting;
  const place = stream.places.MIX;
  if (!place) return [];
  const execution = newExecution(setting);
  const isFirst = op('<', terms.leaf('item', 'NEWIND'), 2);
  execution.run(
    stream.code.MIX.statements,
    surroundingsOf(setting, 'MIX', {}, (item) => held(item, isFirst, 'FIRST', carried)),
  );
  const count = valueOf(execution.variables.get('NSPOP') ?? terms.number(NaN));
  if (!(Number.isInteger(count) && count! >= 1 && count! <= MODEL_LIMITS.classes))
    throw new InputError(`$MIX must set NSPOP to one whole number from 1 to ${MODEL_LIMITS.classes}`, place);
  return listOf(count!, (k) => {
    const share = execution.variables.get(`P(${k + 1})`);
    if (!share) throw new InputError(`$MIX does not assign P(${k + 1})`, place);
    return share;
  });
}

/** An item as it was at the latest record where a condition held. `suffix` is for that condition alone. */
export function held(item: Term, condition: Term, suffix: string, carried: Map<string, Carried>): Term {
  const key = `${item.key}_${suffix}.`;
  const next = op('if', condition, item, item.graph.leaf('memory', key));
  carried.set(key, { next, first: 0 });
  return next;
}

function addKinetics(
  setting: Setting,
  variables: ReadonlyMap<string, Term>,
  roots: Roots,
  carried: Map<string, Carried>,
): void {
  const { stream, terms, compartments } = setting;
  const count = compartments.list.length;
  const { derivatives, elimination, pk } = lawOf(stream, terms, variables, count);
  const fraction = ['F0', 'FO', `F${count + 1}`].map((name) => variables.get(name)).find(Boolean);
  [...derivatives, times(elimination, fraction ?? 1)].forEach((derivative, k) => {
    // In a fixed structure, only a compartment that nothing flows into can be switched off.
    const canBeOff = k === count || !STRUCTURES[stream.subroutines.advan!];
    roots.set(
      `DADT.${k}`,
      canBeOff ? op('if', isOn(k, compartments, itemReader(setting), carried), derivative, 0) : derivative,
    );
    const initial = variables.get(`A_0(${k + 1})`);
    if (initial)
      roots.set(
        `A_0.${k}`,
        rewrite([initial], (term) => (term === startsAmounts(terms) ? terms.number(1) : undefined))[0],
      );
    for (const [attribute, prefix] of Object.entries(
      k < count ? { F: 'F', lag: 'ALAG', rate: 'R', duration: 'D' } : {},
    ))
      if (variables.has(prefix + (k + 1))) roots.set(`${attribute}.${k}`, variables.get(prefix + (k + 1))!);
    carried.set(`A(${k + 1})`, { next: terms.leaf('amount', k), first: 0 });
  });
  for (const [name, value] of Object.entries(pk ?? {})) if (value) roots.set(`pk.${name}`, value);
}

const itemReader =
  (setting: Setting) =>
  (label: string): Term =>
    itemOf(setting, label) ?? (label === 'NEWIND' ? setting.terms.leaf('item', label) : setting.terms.number(0));

/** Runs the blocks in their order. Returns for each variable the condition under which its block is run. */
function runBlocks(
  setting: Setting,
  execution: Execution,
  roots: Roots,
  carried: Map<string, Carried>,
  warnings: string[],
): Map<string, Term> {
  const { stream, terms, compartments } = setting;
  const [{ code }, { variables }, item] = [stream, execution, itemReader(setting)];
  const callers = new Map<string, Term>();
  const claim = (isCalled: Term): void =>
    variables.forEach((_, name) => callers.has(name) || callers.set(name, isCalled));
  const [always, isFirst] = [terms.number(1), op('<', item('NEWIND'), 2)];
  if (stream.places.PRED) {
    execution.run(code.PRED.statements, surroundingsOf(setting, 'PRED'));
    return callers;
  }
  carried.set('TIME.', { next: item('TIME'), first: 0 });
  const isNewTime = op('or', isFirst, op('not', op('==', item('TIME'), terms.leaf('memory', 'TIME.'))));
  const callsPk = [isNewTime, isFirst][code.PK.callFlag] ?? always;
  execution.run(
    code.PK.statements,
    surroundingsOf(setting, 'PK', {}, (own) => held(own, callsPk, 'PK', carried)),
  );
  claim(callsPk);
  const fromPk = new Map(variables);
  // T is the time in $DES, and F the prediction in $ERROR, whatever $PK has used those names for.
  variables.delete('T');
  execution.run(code.DES.statements, surroundingsOf(setting, 'DES', { T: terms.leaf('clock') }));
  if (fromPk.has('T')) variables.set('T', fromPk.get('T')!);
  variables.delete('F');
  claim(always);

  // A variable of $DES that changes between records would keep whatever the solver's last trial left in it.
  const unsteady = [...variables]
    .filter(([name, { reads }]) => !fromPk.has(name) && reads & (Reads.clock | Reads.amount))
    .map(([name]) => name);
  const cleared = rewrite([...variables.values()], ({ kind, key }) => {
    if (kind !== 'memory' || !unsteady.includes(key as string)) return undefined;
    warnings.push(`$DES assigns ${key} only under conditions. Where none of them holds, it is 0.`);
    return terms.number(0);
  });
  [...variables.keys()].forEach((name, k) => variables.set(name, cleared[k]));
  addKinetics(
    setting,
    new Map([...fromPk, ...[...variables].filter(([name]) => name.startsWith('DADT('))]),
    roots,
    carried,
  );

  terms.place = stream.places.ERROR!;
  execution.run(
    code.ERROR.statements,
    surroundingsOf(setting, 'ERROR', { F: predictionOf(terms, compartments, item, fromPk) }),
  );
  claim(code.ERROR.callFlag === 0 ? op('==', item('EVID'), 0) : always);
  return callers;
}

export function equationsOf(stream: Stream, purpose: 'estimation' | 'simulation', copying?: Copying): Equations {
  for (const [name, { place }] of stream.assigned) {
    const [, effect] = REFUSED.find(([pattern]) => pattern.test(name)) ?? [];
    if (effect) throw refusal(`${name.replace('()', '')} ${effect}`, place);
  }
  if (purpose === 'simulation' && stream.simulation?.drawsFromPrior)
    throw refusal(
      'TRUE=PRIOR draws the parameters from their prior',
      stream.simulation.drawsFromPrior,
      'Give their values with --set.',
    );
  const terms = new Terms(stream.place);
  const setting: Setting = {
    stream,
    terms,
    compartments: compartmentsOf(stream),
    call: CALLS[purpose],
    copying,
    noises: [],
    shares: [],
  };
  const [roots, carried, warnings]: [Roots, Map<string, Carried>, string[]] = [new Map(), new Map(), []];
  setting.shares.push(...readShares(setting, carried));
  if (setting.shares.length > 1) setting.shares.forEach((share, k) => roots.set(`P.${k}`, share));
  const [starts, execution] = [startingValues(setting), newExecution(setting)];
  const callers = runBlocks(setting, execution, roots, carried, warnings);
  const { variables } = execution;

  if (!variables.has('Y')) throw new InputError('the code never assigns Y', stream.places.PRED ?? stream.places.ERROR);
  roots.set('Y', variables.get('Y')!);
  roots.set(
    'F_FLAG',
    stream.estimation.flag > 0 ? terms.number(stream.estimation.flag) : (variables.get('F_FLAG') ?? terms.number(0)),
  );
  const assignedItems = new Map<string, string>();
  for (const [name, value] of variables) {
    const item = itemOf(setting, name);
    if (item && purpose === 'estimation')
      throw new InputError(
        `${name} is a data item, so only a simulation may assign it`,
        stream.assigned.get(name)!.place,
        'Give the new value another name.',
      );
    if (item?.kind === 'observed') roots.set('DV', value);
    else if (item) assignedItems.set(item.key as string, name);
  }
  for (const name of assignedItems.values())
    warnings.push(
      `The simulation's code assigns ${name}, but only DV is written. The events and the simulated data keep the design's ${name}.`,
    );

  // MPAST holds once the clock has passed its time.
  const all = [...variables.values(), ...roots.values()];
  const copies = rewrite(all, ({ kind, key, place }) => {
    if (kind !== 'past') return undefined;
    const time = variables.get(`MTIME(${key})`);
    if (!time) return terms.fault(new InputError(`MPAST(${key}) is read, but MTIME(${key}) is never assigned`, place));
    return time.reads & Reads.past
      ? terms.fault(refusal('an MTIME depends on MPAST', place))
      : op('<', time, terms.leaf('clock'));
  });
  const final = new Map([...variables.keys()].map((name, k) => [name, copies[k]]));
  [...roots.keys()].forEach((name, k) => roots.set(name, copies[final.size + k]));
  for (const { kind, key } of terms.all()) {
    if (kind !== 'memory' || carried.has(key as string)) continue;
    const [name, before] = [key as string, terms.leaf('memory', key)];
    const first = valueOf(starts.get(name) ?? terms.number(0));
    const next = op('if', callers.get(name) ?? 1, final.get(name) ?? before, before);
    const unknown = (): Term =>
      terms.fault(refusal(`${name} is given a value that is not a constant before the run`, starts.get(name)!.place));
    carried.set(name, { first: first ?? 0, next: first === undefined ? unknown() : next });
  }
  return {
    terms,
    roots,
    variables: final,
    carried,
    compartments: setting.compartments,
    classes: Math.max(1, setting.shares.length),
    noises: setting.noises,
    assignedItems,
    warnings,
  };
}
