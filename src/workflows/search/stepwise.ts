/**
 * Forward selection, then backward elimination. Going forward, one pass gives every candidate a score test, and only those
 * that could be the step's choice are fitted.
 */
import type { Catalogue } from './catalogue.js';
import { pValueOf, strengthOf, type Direction, type Strength } from './criterion.js';
import type { SelectionOptions } from './options.js';
import type { Keyed, Relation } from './relations.js';
import { extraKeys, firstVariant, isAllowed, toggled, type Variant } from './variants.js';

interface Maximum {
  readonly values: Keyed;
  /** With any log prior, and its Monte Carlo variance. */
  readonly logLikelihood: number;
  readonly variance: number;
}

export type VariantFit = Maximum | { readonly failure: string };

export interface State extends Partial<Maximum> {
  readonly variant: Variant;
  readonly values: Keyed;
}

export interface Screening {
  /** Absent if there is no telling without a fit. */
  readonly statistic?: number;
  readonly df: number;
  readonly start: Keyed;
}

export interface Judge {
  screen(current: State, relations: readonly Relation[]): Promise<Screening[]>;
  /** Each change adds or removes its relation. One with none fits the current model. */
  fit(
    current: State,
    changes: readonly { readonly relation?: Relation; readonly start: Keyed }[],
    isFine: boolean,
  ): Promise<VariantFit[]>;
}

/** What one relation is worth in one step. */
export interface Trial {
  readonly relation: string;
  /** 0 if it adds nothing that the model does not have. */
  readonly df: number;
  /** The score statistic, which estimates `statistic`. */
  readonly score?: number;
  /** If it was fitted: how far it lowers -2 log-likelihood, the Monte Carlo error of that, the p-value and its change in BIC. */
  readonly statistic?: number;
  readonly se?: number;
  readonly p?: number;
  readonly bic?: number;
  readonly failure?: string;
}

export interface Step {
  readonly direction: Direction;
  /** Of the model that the step starts from. */
  readonly logLikelihood: number;
  /** The relation that was added or removed. The last step in each direction has none. */
  readonly chosen: string | null;
  /** Present if Monte Carlo error could have changed the choice. */
  readonly isClose?: true;
  /** The strongest first. */
  readonly trials: readonly Trial[];
}

export interface Selection extends Maximum {
  readonly variant: Variant;
  readonly steps: readonly Step[];
  /** The latest estimate of each coefficient that the last model lacks, from a fit or from one Newton step. */
  readonly unselected: Keyed;
}

export const CHOOSING = {
  /**
   * A likelihood-ratio statistic is taken to be below this factor times the score statistic, plus this margin. The factor
   * is reached where a level has none of the events that were expected of it.
   */
  factor: 2,
  margin: 1,
  /** A choice is close within this many Monte Carlo errors. */
  errors: 3,
};

interface Entry extends Screening {
  readonly relation: Relation;
  fit?: VariantFit;
  /** The current model's fit that it is compared with, once that has been refined. */
  against?: Maximum;
}

type Current = State & Maximum;
const hasMaximum = (fit?: VariantFit): fit is Maximum => !!fit && !('failure' in fit);

class Stepper {
  private readonly strength: Strength;
  /** 1 going forward, and -1 going backward, where the weakest is chosen. */
  private readonly sign: number;

  constructor(
    private readonly judge: Judge,
    private readonly current: Current,
    private readonly entries: readonly Entry[],
    private readonly direction: Direction,
    private readonly options: SelectionOptions,
    private readonly subjects: number,
  ) {
    this.strength = strengthOf(options, direction, subjects);
    this.sign = direction === 'forward' ? 1 : -1;
  }

  private testOf({ fit, against = this.current }: Entry): { statistic: number; se: number } | undefined {
    if (!hasMaximum(fit)) return undefined;
    const statistic = Math.max(0, 2 * this.sign * (fit.logLikelihood - against.logLikelihood));
    return { statistic, se: 2 * Math.sqrt(fit.variance + against.variance) };
  }

  /** Above 0 if the change is called for. `errors` shifts it by so many Monte Carlo errors in its favour. */
  private meritOf(entry: Entry, errors: number = 0): number {
    const test = this.testOf(entry);
    return test
      ? this.sign * this.strength(entry.relation, test.statistic + this.sign * errors * test.se, entry.df)
      : -Infinity;
  }

  private best(): Entry | undefined {
    const top = this.entries.reduce<Entry | undefined>(
      (a, b) => (!a || this.meritOf(b) > this.meritOf(a) ? b : a),
      undefined,
    );
    return top && this.meritOf(top) > 0 ? top : undefined;
  }

  private async fit(entries: readonly Entry[]): Promise<void> {
    (await this.judge.fit(this.current, entries, false)).forEach((fit, k) => (entries[k].fit = fit));
  }

  /** Those that are not fitted yet, and could beat both the threshold and the best so far. */
  private contenders(): Entry[] {
    const open = this.entries.filter(({ fit, df }) => !fit && df > 0);
    if (this.options.exhaustive) return open;
    // Fits that have outgrown their score tests by more than was allowed for widen the allowance.
    const factor = Math.max(
      CHOOSING.factor,
      ...this.entries.map((entry) =>
        entry.statistic! > 1 ? (this.testOf(entry)?.statistic ?? 0) / entry.statistic! : 0,
      ),
    );
    const toBeat = Math.max(0, ...this.entries.map((entry) => this.meritOf(entry, -CHOOSING.errors)));
    const hopeOf = ({ relation, statistic, df }: Entry): number =>
      statistic === undefined ? Infinity : this.strength(relation, factor * statistic + CHOOSING.margin, df);
    const ranked = open.sort((a, b) => hopeOf(b) - hopeOf(a) || 0);
    if (this.entries.some(({ fit }) => fit)) return ranked.filter((entry) => hopeOf(entry) > toBeat);
    // The strongest goes first, since its fit rules out most of the others. It is fitted in any case, for the log.
    return ranked.slice(0, 1 + ranked.filter((entry) => hopeOf(entry) === Infinity).length);
  }

  /** The fits whose Monte Carlo errors leave the choice open. None if it is clear. */
  private inDoubt(): Entry[] {
    const { errors } = CHOOSING;
    const sure = Math.max(0, ...this.entries.map((entry) => this.meritOf(entry, -errors)));
    const possible = this.entries.filter((entry) => this.meritOf(entry, errors) > sure);
    return possible.length > 1 || sure === 0 ? possible : [];
  }

  private async refine(entries: readonly Entry[]): Promise<void> {
    const changes = entries.map(({ relation, fit }) => ({ relation, start: (fit as Maximum).values }));
    const [against, ...fits] = await this.judge.fit(this.current, [{ start: this.current.values }, ...changes], true);
    if (hasMaximum(against)) fits.forEach((fit, k) => hasMaximum(fit) && Object.assign(entries[k], { fit, against }));
  }

  private trialOf(entry: Entry): Trial {
    const { relation, df, statistic: score, fit } = entry;
    const test = this.testOf(entry);
    return {
      relation: relation.id,
      df,
      ...(score !== undefined && df > 0 && { score }),
      ...(test && {
        ...test,
        p: pValueOf(relation, test.statistic, df),
        bic: df * Math.log(this.subjects) - test.statistic,
      }),
      ...(fit && !hasMaximum(fit) && fit),
    };
  }

  async take(): Promise<{ step: Step; chosen?: Entry }> {
    for (let next; (next = this.contenders()).length > 0;) await this.fit(next);
    if (this.inDoubt().length > 0) await this.refine(this.inDoubt());
    const rankOf = (entry: Entry): number =>
      entry.df > 0
        ? this.strength(entry.relation, this.testOf(entry)?.statistic ?? entry.statistic ?? 0, entry.df)
        : -Number.MAX_VALUE;
    const chosen = this.best();
    const step: Step = {
      direction: this.direction,
      logLikelihood: this.current.logLikelihood,
      chosen: chosen?.relation.id ?? null,
      ...(this.inDoubt().length > 0 && { isClose: true }),
      trials: this.entries.toSorted((a, b) => rankOf(b) - rankOf(a)).map((entry) => this.trialOf(entry)),
    };
    return { step, chosen };
  }
}

/** `values` are near the maximum of the base model. A failure is that of the first model, without which there is no search. */
export async function stepwise(
  catalogue: Catalogue,
  judge: Judge,
  values: Keyed,
  subjects: number,
  options: SelectionOptions,
  onStep?: (steps: readonly Step[]) => void,
): Promise<Selection | { readonly failure: string }> {
  const variant = firstVariant(catalogue);
  const [first] = await judge.fit({ variant, values }, [{ start: values }], false);
  if (!hasMaximum(first)) return first;
  let current: Current = { variant, ...first };
  const [steps, unselected] = [[] as Step[], {} as Record<string, number>];
  for (const direction of ['forward', 'backward'] as const) {
    const isForward = direction === 'forward';
    for (;;) {
      const changed = (relation: Relation): Variant => toggled(catalogue, current.variant, relation);
      const keysOf = (relation: Relation): string[] =>
        isForward
          ? extraKeys(catalogue, changed(relation), current.variant)
          : extraKeys(catalogue, current.variant, changed(relation));
      const open = catalogue.relations.filter(
        (relation) =>
          current.variant.includes(relation) !== isForward &&
          !catalogue.forced.includes(relation) &&
          isAllowed(catalogue, changed(relation)) &&
          keysOf(relation).length > 0,
      );
      if (open.length === 0) break;
      // A relation is tested for removal with the degrees of freedom that it entered with.
      const dfOf = (relation: Relation): number =>
        (relation.kind === 'covariate' &&
          steps.find(({ chosen }) => chosen === relation.id)?.trials.find((own) => own.relation === relation.id)!.df) ||
        keysOf(relation).length;
      const screenings = isForward
        ? await judge.screen(current, open)
        : open.map((relation) => ({ df: dfOf(relation), start: current.values }));
      const entries = open.map((relation, k): Entry => ({ relation, ...screenings[k] }));
      const { step, chosen } = await new Stepper(judge, current, entries, direction, options, subjects).take();
      for (const { relation, fit, start, df } of entries)
        for (const key of df > 0 ? keysOf(relation) : [])
          unselected[key] = (isForward && hasMaximum(fit) ? fit.values : start)[key];
      steps.push(step);
      onStep?.(steps);
      if (!chosen) break;
      current = { variant: changed(chosen.relation), ...(chosen.fit as Maximum) };
    }
  }
  return { ...current, steps, unselected };
}
