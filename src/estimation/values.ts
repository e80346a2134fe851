/** Theta as users see it: named values on their natural scales. */
import { InputError, quote } from '../errors.js';
import { outOfRange } from '../model/links.js';
import type { CheckedModel } from '../model/model.js';
import { parametersOf, type Parameter } from '../model/parameters.js';
import { suggestion } from '../text/suggest.js';
import { choleskyOf } from '../math/symmetric.js';

export type Values = ReadonlyMap<string, number>;

/** An .ext file has six digits. */
const EXT_ROUNDING = 1e-5;

function rangeFault({ kind, link, bounds, scaledBy }: Parameter, value: number): string | undefined {
  // The matrix as a whole decides what a covariance may be.
  if (scaledBy?.length === 2) return outOfRange('identity', value);
  if (bounds && !(value >= bounds[0] && value <= bounds[1]))
    return `within its bounds of ${bounds[0]} and ${bounds[1]}`;
  if (kind === 'omega') return value >= 0 && Number.isFinite(value) ? undefined : '0 or more';
  if (kind === 'correlation') return Math.abs(value) <= 1 ? undefined : 'from -1 to 1';
  return outOfRange(link, value);
}

/** Rounding may leave a nearly singular OMEGA short of positive definite. Its covariances then shrink by the least of these that will do. */
const SHRINKAGES = [0, 1e-5, 1e-4, 1e-3, 1e-2];

function mendRounding(parameters: readonly Parameter[], values: Map<string, number>, warnings: string[]): void {
  const covariances = parameters.filter(({ kind, fixed }) => kind === 'correlation' && !fixed);
  const names = [...new Set(covariances.flatMap(({ scaledBy }) => scaledBy!))].filter((name) => values.get(name)! > 0);
  const matrix = names.map((a) =>
    names.map(
      (b) =>
        values.get(
          a === b
            ? a
            : (covariances.find(({ scaledBy }) => scaledBy!.includes(a) && scaledBy!.includes(b))?.name ?? ''),
        ) ?? 0,
    ),
  );
  const shrinkage = SHRINKAGES.find((own) =>
    choleskyOf(matrix.map((row, j) => row.with(j, row[j] * (1 + own))))
      .flat()
      .every(Number.isFinite),
  );
  if (!shrinkage) return;
  for (const { name } of covariances) values.set(name, values.get(name)! / (1 + shrinkage));
  warnings.push(
    `OMEGA is not positive definite in the estimates, so its covariances are taken ${100 * shrinkage}% smaller.`,
  );
}

/** Values of theta in place of the model's own. */
export interface ValueOptions {
  /**
   * The `estimates` of an earlier fit. They never change a value that the model fixes. An entry marked `fixed` is one
   * that the earlier fit held, and is only compared with the model's.
   */
  readonly estimates?: Readonly<Record<string, { readonly value: number; readonly fixed?: boolean }>>;
  /** Values by name, which take precedence over `estimates` and over `fixed(...)`. */
  readonly set?: Readonly<Record<string, number>>;
}

export function startingValues(model: CheckedModel, { estimates, set }: ValueOptions, warnings: string[]): Values {
  const parameters = new Map(parametersOf(model).map((parameter) => [parameter.name, parameter]));
  const values = new Map([...parameters].map(([name, { start }]) => [name, start]));
  const constants = model.stream?.constants;
  const listed = (): string[] => [...parameters.keys()].filter((name) => model.stream?.reported.includes(name) ?? true);
  const assign = (source: string, name: string, value: unknown): void => {
    const parameter = parameters.get(name);
    if (constants?.has(name)) {
      if (value === constants.get(name)) return;
      const reason = `${name} cannot be set, since the control stream fixes it at ${constants.get(name)} and it is no part of the model`;
      throw new InputError(reason, { source }, 'Change it in the control stream.');
    }
    if (!parameter) {
      throw new InputError(
        `the model has no parameter named ${quote(name)}`,
        { source },
        `${suggestion(name, listed())}Its parameters are ${listed().join(', ')}.`,
      );
    }
    const range = typeof value === 'number' ? rangeFault(parameter, value) : 'a number';
    if (range) throw new InputError(`${name} must be ${range}, not ${String(value)}`, { source });
    values.set(name, value as number);
  };

  if (estimates) {
    const isSet = (name: string): boolean => !!set && Object.hasOwn(set, name);
    // An .ext file lists every entry of NONMEM's matrices, with their structural zeros, their copies and their priors.
    const isStructural = (name: string): boolean =>
      !!constants && !parameters.has(name) && (constants.has(name) || estimates[name]?.value === 0);
    const names = Object.keys(estimates).filter((name) => !estimates[name]?.fixed && !isStructural(name));
    const [known, unknown] = [
      names.filter((name) => parameters.has(name)),
      names.filter((name) => !parameters.has(name)),
    ];
    for (const name of known.length > 0 ? known : unknown)
      if (!parameters.get(name)?.fixed) assign('estimates', name, estimates[name]?.value);
    for (const { name, fixed, start } of parameters.values()) {
      const given = Object.hasOwn(estimates, name) ? estimates[name]?.value : undefined;
      if (
        fixed &&
        !isSet(name) &&
        typeof given === 'number' &&
        Math.abs(given - start) > (constants ? EXT_ROUNDING * Math.abs(start) : 0)
      )
        warnings.push(
          `${name} stays at ${start}, where the model fixes it, though the estimates have ${given}. Only --set changes a fixed value.`,
        );
    }
    if (unknown.length > 0) warnings.push(`The model has no use for these estimates: ${unknown.join(', ')}.`);
    const absent = [...parameters.values()].filter(
      ({ name, fixed }) => !fixed && !names.includes(name) && !isSet(name),
    );
    if (absent.length > 0)
      warnings.push(
        `The estimates lack ${absent.map(({ name }) => name).join(', ')}, so the model's own values stand.`,
      );
  }
  if (estimates && model.stream) mendRounding([...parameters.values()], values, warnings);
  for (const [name, value] of Object.entries(set ?? {})) assign('set', name, value);
  for (const { parameter, link } of model.priors) {
    const range = outOfRange(link, values.get(parameter.text)!);
    if (range)
      throw new InputError(
        `this prior needs ${parameter.text} to be ${range}, not ${values.get(parameter.text)}`,
        parameter.place,
      );
  }
  return values;
}

/** The values that a fit holds, by name. */
export function fixedValues(model: CheckedModel, { set }: ValueOptions): Record<string, number> {
  const values = startingValues(model, { set }, []);
  const held = new Map(parametersOf(model).flatMap(({ name, fixed }) => (fixed ? [[name, values.get(name)!]] : [])));
  if (!model.stream) return Object.fromEntries(held);
  const all = new Map([...model.stream.constants, ...held]);
  return Object.fromEntries(model.stream.reported.flatMap((name) => (all.has(name) ? [[name, all.get(name)!]] : [])));
}
