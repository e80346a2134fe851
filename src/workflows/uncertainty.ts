/** The values of the parameters in each replicate: the given ones, or draws that carry the uncertainty of a fit. */
import { InputError } from '../errors.js';
import type { Theta, ThetaSpace } from '../estimation/theta.js';
import type { ValueOptions } from '../estimation/values.js';
import { hostUniforms } from '../ir/host-random.js';
import { probit } from '../math/normal.js';
import { choleskyOf, rowsOf } from '../math/symmetric.js';
import { counted } from '../text/wording.js';
import type { Table } from './table.js';

/** What `fit` or `bootstrap` returns with `details: true`. */
export interface Uncertainty {
  /** What messages call it. */
  readonly source?: string;
  readonly estimates?: Readonly<Record<string, { readonly value: number }>>;
  readonly kind?: string;
  readonly parameters?: Readonly<Record<string, { readonly estimate: number | null }>>;
  readonly details?: { readonly covariance?: Table; readonly replicates?: Table };
}

export interface UncertaintyOptions extends ValueOptions {
  /** Each replicate draws its parameters from this fit's covariance, or this bootstrap's replicates. `set` holds one. */
  readonly uncertainty?: Uncertainty;
}

export interface ThetaLaw {
  readonly kind: 'covariance' | 'bootstrap';
  /** The parameters that vary. */
  readonly drawn: readonly string[];
  /** Tells one law from another. */
  readonly digest: string;
  readonly warnings: readonly string[];
  /** It depends only on the seed and the replicate. */
  draw(seed: number, replicate: number): Theta;
}

const placeOf = ({ source = 'uncertainty' }: Uncertainty): { source: string } => ({ source });

function centreOf(uncertainty: Uncertainty): Record<string, { value: number }> {
  const { estimates, kind, parameters, details } = uncertainty;
  if (estimates && details?.covariance) return estimates;
  if (kind !== 'bootstrap' || !parameters || !details?.replicates)
    throw new InputError(
      'this is not a fit with its covariance, or a bootstrap with its replicates',
      placeOf(uncertainty),
      'Give what fit or bootstrap wrote with --out, or returned with { details: true }.',
    );
  return Object.fromEntries(
    Object.entries(parameters).map(([name, { estimate }]) => {
      if (estimate !== null) return [name, { value: estimate }];
      throw new InputError('this bootstrap has no estimates from the data themselves', placeOf(uncertainty));
    }),
  );
}

/** The options, with the estimates that the draws are centred on. */
export function centred<Options extends UncertaintyOptions>(options: Options): Options {
  const { uncertainty, estimates = {} } = options;
  if (!uncertainty) return options;
  const centre = centreOf(uncertainty);
  const other = Object.keys(centre).find((name) => (estimates[name] ?? centre[name]).value !== centre[name].value);
  if (other === undefined) return { ...options, estimates: { ...estimates, ...centre } };
  throw new InputError(
    `${other} is ${centre[other].value} here, but ${estimates[other].value} in --estimates`,
    placeOf(uncertainty),
    'Leave out --estimates: --uncertainty brings its own. To hold one value, use --set.',
  );
}

/** FNV-1a of the numbers, to the digits that a file keeps. */
function digestOf(names: readonly string[], numbers: readonly (readonly number[])[]): string {
  const text = JSON.stringify([names, numbers.map((row) => row.map((value) => value.toPrecision(10)))]);
  let hash = 0x811c9dc5;
  for (let k = 0; k < text.length; k++) hash = Math.imul(hash ^ text.charCodeAt(k), 0x01000193);
  return (hash >>> 0).toString(16).padStart(8, '0');
}

/** A parameter may share its name with one of the first columns of a table, and then has an underscore. */
const numbersOf = (table: Table, name: string, from: number): Float64Array | undefined =>
  [name, `${name}_`]
    .map((own) => table.slice(from).find((column) => column.name === own)?.values)
    .find((values) => values instanceof Float64Array);

/** A draw that a bound refuses is made again, up to this many times. */
const MOST_TRIES = 1000;
/** In standard errors. */
const DIFFERENCE = 1e-5;
/** Added to a correlation matrix, which was rounded when it was written. */
const JITTER = 1e-8;

/**
 * Gaussian on the scale on which the fit found its covariance: logs and logits, SDs that are reflected at 0, and
 * angles for correlations. Every draw is then a valid model. The covariance is taken there by the delta method.
 */
function fromCovariance(space: ThetaSpace, uncertainty: Uncertainty, free: readonly string[]): ThetaLaw {
  const table = uncertainty.details!.covariance!;
  const names = table[0].values as readonly string[];
  const entry = (a: string, b: string): number => numbersOf(table, a, 1)?.[names.indexOf(b)] ?? NaN;
  const drawn = free.filter((name) => entry(name, name) > 0);
  const sds = drawn.map((name) => Math.sqrt(entry(name, name)));
  const correlations = rowsOf(drawn.length, drawn.length, (j, k) => entry(drawn[j], drawn[k]) / (sds[j] * sds[k]));
  const root = choleskyOf(correlations.map((row, j) => row.with(j, 1 + JITTER)));
  if (!root.flat().every(Number.isFinite))
    throw new InputError('the covariance of the estimates is not positive definite', placeOf(uncertainty));

  const moved = (column: number, step: number): Theta =>
    space.encode(
      new Map([
        ...space.values,
        ...drawn.map((name, j) => [name, space.values.get(name)! + step * sds[j] * root[j][column]] as const),
      ]),
    );
  const directions = drawn.map((_, column) => {
    const [above, below] = [moved(column, DIFFERENCE), moved(column, -DIFFERENCE)];
    return space.parameters.map(({ name }, k) => (drawn.includes(name) ? (above[k] - below[k]) / (2 * DIFFERENCE) : 0));
  });
  const lost = space.parameters.find((_, k) => directions.some((direction) => !Number.isFinite(direction[k])));
  if (lost)
    throw new InputError(
      `${lost.name} is at the end of its range, so it cannot be drawn`,
      placeOf(uncertainty),
      'Hold it with --set, or use a bootstrap.',
    );
  const held = free.filter((name) => !drawn.includes(name));
  return {
    kind: 'covariance',
    drawn,
    digest: digestOf(drawn, [sds, ...correlations]),
    warnings:
      held.length > 0 ? [`The fit has no standard error for ${held.join(', ')}, so the draws hold that still.`] : [],
    draw(seed, replicate) {
      for (const tries of [1, MOST_TRIES]) {
        const uniforms = hostUniforms('parameters', seed, replicate, tries * drawn.length);
        for (let first = 0; first < uniforms.length; first += drawn.length) {
          const z = drawn.map((_, j) => probit(uniforms[first + j] + 2 ** -33));
          const theta = space.start.map((value, k) => z.reduce((sum, own, j) => sum + own * directions[j][k], value));
          if (space.bounded(theta) === theta) return space.canonical(theta);
        }
      }
      throw new InputError(
        `none of ${MOST_TRIES} draws from this covariance lies within the model's bounds`,
        placeOf(uncertainty),
        'Hold the parameters that are on a bound with --set, or use a bootstrap.',
      );
    },
  };
}

/** Fewer cannot show the ends of a 90% interval. */
const FEW_RESAMPLES = 39;

/** One of the converged replicates, each as likely as any other. */
function fromBootstrap(space: ThetaSpace, uncertainty: Uncertainty, free: readonly string[]): ThetaLaw {
  const table = uncertainty.details!.replicates!;
  const first = table.findIndex(({ name }) => name === 'loglik') + 1;
  const converged = [...(numbersOf(table, 'converged', 0) ?? [])].flatMap((flag, row) => (flag === 1 ? row : []));
  const drawn = free.filter((name) => converged.some((row) => Number.isFinite(numbersOf(table, name, first)?.[row])));
  const columns = drawn.map((name) => numbersOf(table, name, first)!);
  const rows = converged.map((row) => columns.map((column) => column[row])).filter((row) => row.every(Number.isFinite));
  if (rows.length === 0)
    throw new InputError('this bootstrap has no converged replicate to draw', placeOf(uncertainty));
  const held = free.filter((name) => !drawn.includes(name));
  return {
    kind: 'bootstrap',
    drawn,
    digest: digestOf(drawn, rows),
    warnings: [
      held.length > 0 && `The bootstrap has no estimates of ${held.join(', ')}, so the draws hold that still.`,
      rows.length < converged.length &&
        `The draws leave out ${counted(converged.length - rows.length, 'resample')} that could not identify every parameter.`,
      rows.length < FEW_RESAMPLES &&
        `The draws come from only ${counted(rows.length, 'resample')}, too few to show the ends of an interval.`,
    ].filter((warning) => warning !== false),
    draw(seed, replicate) {
      const row = rows[Math.floor(hostUniforms('parameters', seed, replicate, 1)[0] * rows.length)];
      return space.bounded(
        space.encode(new Map([...space.values, ...drawn.map((name, j) => [name, row[j]] as const)])),
      );
    },
  };
}

/** Undefined without an uncertainty. `space` must start at the values of the `centred` options. */
export function thetaLaw(space: ThetaSpace, { uncertainty, set = {} }: UncertaintyOptions): ThetaLaw | undefined {
  if (!uncertainty) return undefined;
  const centre = centreOf(uncertainty);
  const free = space.parameters
    .map(({ name }) => name)
    .filter((name) => Object.hasOwn(centre, name) && !Object.hasOwn(set, name));
  const law = (uncertainty.kind === 'bootstrap' ? fromBootstrap : fromCovariance)(space, uncertainty, free);
  if (law.drawn.length > 0) return law;
  throw new InputError(
    'there is no parameter to draw: each is set or fixed, or has no standard error here',
    placeOf(uncertainty),
    'Give a fit that converged, or a bootstrap.',
  );
}

/** A draw's values by name, as results report them. */
export function drawnValues(space: ThetaSpace, { drawn }: ThetaLaw, theta: Theta): Record<string, number> {
  const values = space.decode(theta);
  return Object.fromEntries(drawn.map((name) => [name, values.get(name)!]));
}
