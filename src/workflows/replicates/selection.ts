/** How often a search selects each relation over the replicates, and what that does to its estimate. */
import { meanErrorOf, orNull, shareErrorOf } from '../../math/monte-carlo.js';
import { meanOf } from '../../math/statistics.js';
import { counted } from '../../text/wording.js';
import type { Table } from '../table.js';
import type { Plan } from './plan.js';
import { ORIGINAL, type Replicate, type ReplicateSelection } from './replicate.js';

/** Null where there are too few replicates. */
export interface SelectedCoefficient {
  /** Over all replicates. Where the relation is not selected, its estimate is the one that it would have if it were added. */
  readonly mean: number | null;
  readonly meanIfSelected: number | null;
  /** The second less the first: the bias that selection adds. */
  readonly bias: number | null;
  readonly biasError: number | null;
}

export interface RelationSummary {
  readonly selected: number;
  readonly rate: number | null;
  readonly rateError: number | null;
  readonly forced?: true;
  /** In a bootstrap, whether the search of the data themselves selects it. */
  readonly inData?: boolean;
  readonly coefficients: Readonly<Record<string, SelectedCoefficient>>;
}

export interface SelectionSummary {
  /** The replicates whose search ended, and those whose first model could not be fitted. */
  readonly searched: number;
  readonly failed: number;
  /** Searches in which some candidate's fit failed, so that it could not enter or leave. */
  readonly withFailedFits: number;
  readonly relations: Readonly<Record<string, RelationSummary>>;
  /** The commonest final models. */
  readonly models: readonly { readonly relations: readonly string[]; readonly count: number }[];
}

const MOST_MODELS = 10;

const selectionIn = ({ fit, rival = fit }: Replicate): ReplicateSelection | undefined => rival.selection;

function coefficientOf(selections: readonly ReplicateSelection[], relation: string, name: string): SelectedCoefficient {
  const pairs = selections
    .filter(({ coefficients }) => Object.hasOwn(coefficients, name))
    .map(({ selected, coefficients }) => ({ isIn: selected.includes(relation), value: coefficients[name] }));
  const chosen = pairs.filter(({ isIn }) => isIn);
  const [mean, meanIfSelected] = [pairs, chosen].map((own) => meanOf(own.map(({ value }) => value)));
  // Each replicate's influence on the difference of the two means.
  const influences = pairs.map(
    ({ isIn, value }) => (+isIn * (value - meanIfSelected) * pairs.length) / chosen.length - (value - mean),
  );
  return {
    mean: orNull(mean),
    meanIfSelected: orNull(meanIfSelected),
    bias: orNull(meanIfSelected - mean),
    biasError:
      chosen.length === pairs.length && chosen.length > 0
        ? 0
        : chosen.length > 1
          ? orNull(meanErrorOf(influences))
          : null,
  };
}

/** Nothing without a search. */
export function summariseSelection({ relations }: Plan, done: readonly Replicate[]): { selection?: SelectionSummary } {
  if (!relations) return {};
  const replicates = done.filter(({ replicate }) => replicate !== ORIGINAL);
  const original = done.find(({ replicate }) => replicate === ORIGINAL)?.fit.selection;
  const selections = replicates.flatMap((replicate) => selectionIn(replicate) ?? []);
  const models = new Map<string, { relations: readonly string[]; count: number }>();
  for (const { selected } of selections)
    models.set(String(selected), { relations: selected, count: 1 + (models.get(String(selected))?.count ?? 0) });
  const summaries = relations.map(({ name, coefficients, forced }): [string, RelationSummary] => {
    const selected = selections.filter((own) => own.selected.includes(name)).length;
    const rate = selected / selections.length;
    return [
      name,
      {
        selected,
        rate: orNull(rate),
        rateError: orNull(shareErrorOf(rate, selections.length)),
        ...(forced && { forced }),
        ...(original && { inData: original.selected.includes(name) }),
        coefficients: Object.fromEntries(coefficients.map((own) => [own, coefficientOf(selections, name, own)])),
      },
    ];
  });
  return {
    selection: {
      searched: selections.length,
      failed: replicates.length - selections.length,
      withFailedFits: selections.filter(({ failedFits }) => failedFits > 0).length,
      relations: Object.fromEntries(summaries),
      models: [...models.values()].sort((a, b) => b.count - a.count).slice(0, MOST_MODELS),
    },
  };
}

export function selectionWarnings(selection?: SelectionSummary, at: string = ''): string[] {
  const { failed = 0, withFailedFits = 0 } = selection ?? {};
  return [
    failed > 0 && `The search could not start in ${counted(failed, 'replicate')}${at}, which its rates leave out.`,
    withFailedFits > 0 &&
      `In ${counted(withFailedFits, 'replicate')}${at} the fit of some candidate failed, so that it could not enter or leave.`,
  ].filter((warning) => warning !== false);
}

/** For each relation, whether it was selected, and its coefficients. */
export function selectionColumns({ relations = [] }: Plan, rows: readonly Replicate[]): Table {
  const column = (name: string, valueOf: (own: ReplicateSelection) => number | undefined): Table[number] => ({
    name,
    values: Float64Array.from(rows.map(selectionIn), (own) => (own && valueOf(own)) ?? NaN),
  });
  return relations.flatMap(({ name, coefficients }) => [
    column(`selected_${name.replace(/[ ()]+/g, '_').replace(/_$/, '')}`, ({ selected }) => +selected.includes(name)),
    ...coefficients.map((key) => column(key, (own) => own.coefficients[key])),
  ]);
}
