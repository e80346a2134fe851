/** Screens and fits the variants next to the current model, on one set of subjects. */
import { InputError } from '../../errors.js';
import type { Schedule } from '../../estimation/e-step/expectation.js';
import { Fitter, type Assignment, type Method } from '../../estimation/fitter.js';
import type { Ending } from '../../estimation/newton/ending.js';
import type { Run } from '../../estimation/run.js';
import { variantSchedule } from '../../estimation/variants/schedule.js';
import { scoreTests, screenSchedule, type Screen } from '../../estimation/variants/screen.js';
import type { Engine } from '../../runtime/engine.js';
import { NOT_CONVERGED, precisionFor } from '../replicates/refit.js';
import { omegaKey, type Keyed, type Relation } from './relations.js';
import type { Judge, Screening, State, VariantFit } from './stepwise.js';
import type { Superset, Supersets } from './supersets.js';
import { extraKeys, keyOf, toggled, variantOf, type Variant } from './variants.js';

export interface Judging {
  readonly engine: Engine;
  readonly supersets: Supersets;
  readonly groups: ReadonlyMap<Relation, readonly Relation[]>;
  /** The keys that every variant estimates. */
  readonly common: readonly string[];
  readonly method: Method;
  readonly seed: number;
  /** All variants have this key, and so the same random numbers. */
  readonly key: number;
  readonly subjects: ArrayLike<number>;
}

/** A close call is fitted again with its Monte Carlo errors this many times smaller. */
const FINER = 3;
/** Newton's method starts next to its maximum here, so a variant that needs more iterations is better off starting afresh. */
const MOST_ITERATIONS = 40;
/** A statistic above this share of the subjects means that a step from the smaller model may overshoot. */
const FAR = 0.3;

function groupedBy<T>(items: readonly T[], keyFor: (item: T) => unknown): T[][] {
  const groups = new Map<unknown, T[]>();
  for (const item of items) groups.set(keyFor(item), [...(groups.get(keyFor(item)) ?? []), item]);
  return [...groups.values()];
}

export class BatchJudge implements Judge {
  /** The passes at the current model, in each superset. */
  private screens = { at: undefined as Keyed | undefined, found: new Map<string, Screen | Error>() };

  constructor(private readonly judging: Judging) {}

  private async run<Outcome>(
    { prepared, bound }: Superset,
    members: readonly Pick<Assignment, 'start' | 'held' | 'ignored'>[],
    isFine: boolean,
    scheduleOf: (run: Run, member: Assignment) => Schedule<Outcome>,
  ): Promise<(Outcome | Error)[]> {
    const { engine, method, seed, key, subjects } = this.judging;
    const outcomes: (Outcome | Error)[] = [];
    const assignments = members.map((member) => ({ ...member, key, subjects }));
    const own = { iterations: Math.min(MOST_ITERATIONS, method.iterations ?? Infinity) };
    await new Fitter(engine, prepared, bound.space, assignments, own, seed, true).runSchedules(
      this.precision(isFine),
      scheduleOf,
      (k, outcome) => void (outcomes[k] = outcome),
    );
    return outcomes;
  }

  private precision(isFine: boolean): Run['precision'] {
    const { estimates, logLikelihood } = precisionFor(this.judging.subjects.length, true);
    return isFine
      ? { estimates: estimates / FINER, logLikelihood: logLikelihood / FINER }
      : { estimates, logLikelihood };
  }

  /** The superset in which a relation can be added to the current model or removed from it, and a pass at that model. */
  private async visit(
    { variant, values }: State,
    relation?: Relation,
  ): Promise<{ superset: Superset; screen: Screen | Error }> {
    const { supersets, groups } = this.judging;
    const superset = await supersets.of(
      variantOf(supersets.catalogue, [...variant, ...(groups.get(relation!) ?? [])]),
      values,
    );
    if (this.screens.at !== values) this.screens = { at: values, found: new Map() };
    const [{ found }, key] = [this.screens, keyOf(superset.relations)];
    if (!found.has(key)) {
      const member = { start: superset.thetaOf(variant, values), held: superset.heldIn(variant) };
      found.set(key, (await this.run(superset, [member], false, (run, { start }) => screenSchedule(run, start)))[0]);
    }
    return { superset, screen: found.get(key)! };
  }

  /** A model that cannot be built, such as one past a limit, is a failure of its own candidates. */
  private async byGroup<Item, Answer>(
    items: readonly Item[],
    relationOf: (item: Item) => Relation | undefined,
    answer: (group: readonly Item[]) => Promise<Answer[]>,
    failed: (item: Item, reason: string) => Answer,
  ): Promise<Answer[]> {
    const answers = new Map<Item, Answer>();
    for (const group of groupedBy(items, (item) => this.judging.groups.get(relationOf(item)!))) {
      const own = await answer(group).catch((error: unknown) => {
        if (!(error instanceof InputError)) throw error;
        return group.map((item) => failed(item, error.reason));
      });
      group.forEach((item, k) => answers.set(item, own[k]));
    }
    return items.map((item) => answers.get(item)!);
  }

  screen(current: State, relations: readonly Relation[]): Promise<Screening[]> {
    const {
      supersets: { catalogue },
      common,
      subjects,
    } = this.judging;
    const keysOf = (relation: Relation): string[] =>
      extraKeys(catalogue, toggled(catalogue, current.variant, relation), current.variant);
    const unknown = (relation: Relation): Screening => ({
      df: keysOf(relation).length,
      start:
        relation.kind === 'effect'
          ? { ...current.values, [omegaKey(relation.parameter)]: relation.start }
          : current.values,
    });
    const screenGroup = async (group: readonly Relation[]): Promise<Screening[]> => {
      const { superset, screen } = await this.visit(current, group[0]);
      if (screen instanceof Error) return group.map(unknown);
      const tests = scoreTests(
        screen,
        group.map((relation) => superset.entriesOf(keysOf(relation))),
      );
      return group.map((relation, k) => {
        const { statistic, df, theta } = tests[k];
        // The score of an omega is 0 at 0, whatever the data say.
        if (relation.kind === 'effect') return unknown(relation);
        const isNear = statistic !== undefined && statistic < FAR * subjects.length;
        return {
          statistic,
          df,
          start: isNear
            ? superset.valuesOf(toggled(catalogue, current.variant, relation), theta, common)
            : current.values,
        };
      });
    };
    return this.byGroup(relations, (relation) => relation, screenGroup, unknown);
  }

  fit(current: State, changes: Parameters<Judge['fit']>[1], isFine: boolean): Promise<VariantFit[]> {
    const { catalogue } = this.judging.supersets;
    const fitGroup = async (group: typeof changes): Promise<VariantFit[]> => {
      const { superset, screen } = await this.visit(current, group[0].relation ?? catalogue.relations[0]);
      const variants = group.map(({ relation }) =>
        relation ? toggled(catalogue, current.variant, relation) : current.variant,
      );
      const members = variants.map((variant, k) => ({
        start: superset.thetaOf(variant, group[k].start),
        held: superset.heldIn(variant),
        ignored: superset.heldIn(variant),
      }));
      const neighbour = screen instanceof Error ? undefined : screen;
      const endings = await this.run(superset, members, isFine, (run, { start }) =>
        variantSchedule(run, start, neighbour),
      );
      const fits: VariantFit[] = [];
      for (const [k, variant] of variants.entries()) {
        const fit = this.kept(superset, variant, endings[k]);
        const isSound = !('failure' in fit) && (variant.length <= current.variant.length || !isBelow(fit, current));
        fits.push(isSound ? fit : await this.fitAfresh(variant, group[k].start, isFine));
      }
      return fits;
    };
    const failed = (_: unknown, reason: string): VariantFit => ({ failure: reason });
    return this.byGroup(changes, ({ relation }) => relation ?? catalogue.relations[0], fitGroup, failed);
  }

  /** In a model of its own, from f-SAEM on. */
  private async fitAfresh(variant: Variant, values: Keyed, isFine: boolean): Promise<VariantFit> {
    const { engine, supersets, method, seed, key, subjects } = this.judging;
    const superset = await supersets.of(variant, values);
    const member = { key, subjects, start: superset.thetaOf(variant, values) };
    let ending: Ending | Error | undefined;
    await new Fitter(engine, superset.prepared, superset.bound.space, [member], method, seed, true).run(
      this.precision(isFine),
      (_, fitted) => void (ending = fitted instanceof Error ? fitted : fitted.ending),
    );
    return this.kept(superset, variant, ending!);
  }

  private kept(superset: Superset, variant: Variant, ending: Ending | Error): VariantFit {
    if (ending instanceof Error) return { failure: `the fit broke down: ${ending.message}` };
    const { theta, logLikelihood, variance, converged, expectation } = ending;
    if (expectation.lostSubjects > 0 || !Number.isFinite(logLikelihood + variance))
      return { failure: 'the likelihood of a subject is not finite' };
    if (!converged) return { failure: NOT_CONVERGED };
    return { values: superset.valuesOf(variant, theta, this.judging.common), logLikelihood, variance };
  }
}

/** A larger model cannot be the worse, so it has found a lower maximum. */
const isBelow = (
  fit: Exclude<VariantFit, { failure: string }>,
  { logLikelihood = -Infinity, variance = 0 }: State,
): boolean => fit.logLikelihood < logLikelihood - 0.1 - 4 * Math.sqrt(fit.variance + variance);
