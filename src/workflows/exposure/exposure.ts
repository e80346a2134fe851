import type { DataTable } from '../../data/types.js';
import { InputError, quote } from '../../errors.js';
import { listOf } from '../../math/lists.js';
import { range } from '../../math/statistics.js';
import { Action } from '../../problem/actions.js';
import type { Problem } from '../../problem/problem.js';
import type { BackendInfo } from '../../runtime/engine.js';
import { Exposer, type Exposed } from '../../simulation/exposure/exposer.js';
import { METRICS, STATUS, type Metric, type Window } from '../../simulation/exposure/kernel.js';
import { trimmed } from '../../simulation/subject-rows.js';
import { counted } from '../../text/wording.js';
import { startingValueWarnings } from '../binding/starting-values.js';
import { ARM, armsOf, type Regimen } from '../design/regimen.js';
import { chooseDevice } from '../auto-device.js';
import { requireMemory, withEngine } from '../engine.js';
import type { Model } from '../model.js';
import { DEFAULT_SEED, requireWhole } from '../options.js';
import type { Table } from '../table.js';
import { centred, thetaLaw, type ThetaLaw, type UncertaintyOptions } from '../uncertainty.js';
import { bindWindow, type WindowOptions } from './binding.js';
import { groupsOf, type Groups } from './groups.js';
import { bandOf, spreadOf, type Percentiles, type Spread } from './summary.js';

export interface ExposureOptions extends WindowOptions, UncertaintyOptions {
  /** A column with one value for each subject. Several doses are always kept apart. */
  readonly by?: string;
  /** Simulated subjects in a replicate, who take the design's in turn. The default gives each group at least 2,000. */
  readonly subjects?: number;
  /** With uncertainty, how many times the parameters are drawn. The default is 200. */
  readonly replicates?: number;
  /** Also return each simulated subject's figures. */
  readonly details?: boolean;
}

/** `tmax` is on the design's clock. */
export interface ExposureGroup extends Readonly<Record<Metric, Spread>> {
  /** The value of the `by` column, as text. Null without one. */
  readonly level: string | null;
  /** Simulated in each replicate. */
  readonly subjects: number;
  /** At each of the result's `times`. With uncertainty, it is that at the estimates. */
  readonly curve: Percentiles<readonly number[]>;
}

export interface ExposureResult {
  readonly format: 1;
  readonly kind: 'exposure';
  readonly of: string;
  readonly from: number;
  readonly to: number;
  readonly by?: string;
  readonly groups: readonly ExposureGroup[];
  readonly times: readonly number[];
  readonly subjects: number;
  readonly uncertainty?: Pick<ThetaLaw, 'kind' | 'drawn'> & { readonly replicates: number };
  readonly model: { readonly source: string; readonly text: string };
  /** The value of every parameter. With uncertainty, the draws are centred on them. */
  readonly values: Readonly<Record<string, number>>;
  readonly design: Pick<ExposureOptions, 'filter' | 'with'> & {
    readonly source?: string;
    readonly subjects: number;
    readonly regimen?: Regimen;
  };
  readonly warnings: readonly string[];
  readonly backend: BackendInfo;
  readonly seed: number;
  readonly details?: { readonly subjects: Table };
}

const DEFAULTS = { each: 2000, replicates: 200, mostSubjects: 200_000 };
/** Subjects times replicates, and the bytes of each. */
const [MOST_SIMULATED, BYTES_EACH] = [50_000_000, 64];
/** Beyond this share, the subjects whose curve is rough or not finite would move the outer percentiles. */
const MOST_LOST = 0.005;
/** The curves are kept at this many times a dose, within limits, and for this many subjects a group. */
const CURVE = { perDose: 24, least: 120, most: 480, subjects: 1000, values: 2 ** 25 };
const TRIAL_SUBJECTS = 2 ** 14;

function checkOptions(options: ExposureOptions): void {
  const { of, from, to, subjects, replicates, uncertainty } = options ?? {};
  if (typeof of !== 'string')
    throw new InputError('exposure needs a quantity to follow', undefined, 'Name a definition or a state with --of.');
  if (!(Number.isFinite(from) && Number.isFinite(to) && to > from))
    throw new InputError(`the window must run from one time to a later one, not from ${from} to ${to}`);
  requireWhole('subjects', subjects, 1, MOST_SIMULATED);
  requireWhole('replicates', replicates, 2, 100_000);
  if (replicates !== undefined && !uncertainty)
    throw new InputError(
      '--replicates applies only with --uncertainty',
      undefined,
      'For a larger sample, give --subjects.',
    );
}

/** Whole turns through the design, enough to give its smallest group `each`. */
function subjectsFor({ members, levels }: Groups, each: number, most: number): number {
  const smallest = Math.min(...levels.map((_, k) => members.filter((own) => own === k).length));
  return members.length * Math.max(1, Math.min(Math.ceil(each / smallest), Math.floor(most / members.length)));
}

function pointsFor({ timeline, symbols, ids }: Problem, { from, to }: Window): number {
  const isInside = (entry: number): boolean => symbols.data.timeOf(entry) >= from && symbols.data.timeOf(entry) < to;
  const doses =
    timeline.action.filter((action, entry) => action === Action.dose && isInside(entry)).length / ids.length;
  return 1 + Math.max(CURVE.least, Math.min(CURVE.most, CURVE.perDose * Math.ceil(doses)));
}

function statusWarnings({ model, ids }: Problem, of: string, { status }: Exposed['found'], subjects: number): string[] {
  const countOf = (code: number): number => status.reduce((total, own) => total + +(own === code), 0);
  const [lost, unresolved, all] = [
    countOf(STATUS.notFinite),
    countOf(STATUS.unresolved),
    counted(status.length, 'simulated subject'),
  ];
  const first = ids[(status.indexOf(STATUS.notFinite) % subjects) % ids.length];
  if (lost > MOST_LOST * status.length)
    throw new InputError(
      `${of} is not finite in the window for ${lost} of ${all}, the first a copy of subject ${first}`,
      { source: model.source },
      'Look for 0/0, or a logarithm of 0 before the first dose has acted. A later --from may avoid it.',
    );
  return [
    lost > 0 && `Left out ${lost} of ${all}, for whom ${of} is not finite in the window.`,
    unresolved > MOST_LOST * status.length &&
      `For ${unresolved} of ${all}, ${of} changes too often to be followed closely, so the figures are rough. Try a shorter window.`,
  ].filter((warning) => warning !== false);
}

function subjectTable(
  { ids }: Problem,
  groups: Groups,
  figure: (metric: Metric, slot: number) => number,
  subjects: number,
  replicates: number,
): Table {
  const slots = range(subjects * replicates);
  const memberOf = (slot: number): number => (slot % subjects) % ids.length;
  return [
    { name: 'replicate', values: Float64Array.from(slots, (slot) => 1 + Math.floor(slot / subjects)) },
    { name: 'subject', values: Float64Array.from(slots, (slot) => 1 + (slot % subjects)) },
    { name: 'id', values: slots.map((slot) => ids[memberOf(slot)]) },
    { name: 'level', values: slots.map((slot) => groups.levels[groups.members[memberOf(slot)]] ?? '') },
    ...METRICS.map((name) => ({ name, values: Float64Array.from(slots, (slot) => figure(name, slot)) })),
  ];
}

/** The area, the peak and the trough of a quantity's continuous curve, over simulated subjects and with no residual error. */
export async function exposure(
  model: Model,
  design: DataTable | undefined,
  given: ExposureOptions,
): Promise<ExposureResult> {
  checkOptions(given);
  const options = centred(given);
  const { of, from, to, regimen, seed = DEFAULT_SEED, onProgress } = options;
  return withEngine(options, async (engine) => {
    const { problem, space, window, warnings } = await bindWindow(engine, model, design, options);
    const arms = Math.max(1, armsOf(regimen).length);
    const groups = groupsOf(problem, [...(arms > 1 ? [ARM] : []), ...(options.by === undefined ? [] : [options.by])]);
    warnings.push(...startingValueWarnings('The exposure', model, options));
    const law = thetaLaw(space, options);
    const replicates = law ? (options.replicates ?? DEFAULTS.replicates) : 1;
    const subjects = options.subjects ?? subjectsFor(groups, DEFAULTS.each, DEFAULTS.mostSubjects / (law ? 10 : 1));
    if (subjects * replicates > MOST_SIMULATED)
      throw new InputError(
        `${replicates} replicates of ${subjects} subjects are more than the limit of ${MOST_SIMULATED} in all`,
        undefined,
        'Give fewer --subjects or --replicates.',
      );
    requireMemory(
      subjects * replicates * BYTES_EACH * (options.details ? 2 : 1),
      'Give fewer --subjects or --replicates.',
    );
    const size = problem.ids.length;
    const inGroup = (group: number, count: number): number[] =>
      range(count).filter((k) => groups.members[k % size] === group);
    const members = groups.levels.map((_, group) => inGroup(group, subjects));
    const empty = members.findIndex(({ length }) => length === 0);
    if (empty >= 0)
      throw new InputError(
        `none of the first ${counted(subjects, 'subject')} of the design is in the group ${quote(groups.levels[empty]!)}`,
        undefined,
        `Give --subjects ${size} or more.`,
      );
    if (subjects % size !== 0 && subjects < 10 * size)
      warnings.push(
        `${counted(subjects, 'subject')} take the first of the design's ${size} more often than the last. A multiple of ${size} weighs them alike.`,
      );

    const [exposer, centre] = [new Exposer(engine, problem, window, arms), [space.population(space.start)]];
    const trial = async (): Promise<number> => {
      const { auc } = (await exposer.run({ populations: centre, subjects: TRIAL_SUBJECTS, seed })).found;
      return auc.reduce((total, value) => total + (Math.log(Math.abs(value) || 1) || 0), 0) / TRIAL_SUBJECTS;
    };
    // A subject is solved once here, and about a thousand times in a fit.
    const entries = (subjects * replicates * problem.timeline.action.length) / size / 1000;
    await chooseDevice(engine, options, { model: problem.model, entries }, () => () => trial);
    const populations = law ? listOf(replicates, (r) => space.population(law.draw(seed, r + 1))) : centre;
    const { found } = await exposer.run({
      populations,
      subjects,
      seed,
      onProgress: (fraction) => onProgress?.({ phase: 'exposure', fraction }),
    });
    warnings.push(...(law?.warnings ?? []), ...statusWarnings(problem, of, found, subjects));
    const figure = (metric: Metric, slot: number): number =>
      found.status[slot] === STATUS.notFinite ? NaN : trimmed(found[metric][slot]) + (metric === 'tmax' ? from : 0);

    const drawn = Math.min(subjects, subjectsFor(groups, CURVE.subjects, CURVE.values / CURVE.most));
    const points = Math.min(pointsFor(problem, window), Math.max(2, Math.floor(CURVE.values / drawn)));
    const plotted = await exposer.run({ populations: centre, subjects: drawn, seed, points });
    const summaries = groups.levels.map((level, group): ExposureGroup => {
      const spread = (metric: Metric): Spread =>
        spreadOf(
          listOf(replicates, (r) =>
            Float64Array.from(members[group], (k) => figure(metric, r * subjects + k)).filter(Number.isFinite),
          ),
          !!law,
        );
      const sound = inGroup(group, drawn).filter((slot) => plotted.found.status[slot] !== STATUS.notFinite);
      return {
        level,
        subjects: members[group].length,
        auc: spread('auc'),
        cmax: spread('cmax'),
        tmax: spread('tmax'),
        cmin: spread('cmin'),
        curve: bandOf(plotted.curves!, points, sound),
      };
    });
    return {
      format: 1,
      kind: 'exposure',
      of,
      from,
      to,
      by: groups.column,
      groups: summaries,
      times: listOf(points, (k) => Number((from + ((to - from) * k) / (points - 1)).toPrecision(10))),
      subjects,
      ...(law && { uncertainty: { kind: law.kind, drawn: law.drawn, replicates } }),
      model: { source: model.source, text: model.text },
      values: Object.fromEntries(space.values),
      design: { source: design?.source, subjects: size, regimen, filter: options.filter, with: options.with },
      warnings: [...warnings, ...engine.warnings],
      backend: engine.info,
      seed,
      ...(options.details && { details: { subjects: subjectTable(problem, groups, figure, subjects, replicates) } }),
    };
  });
}
