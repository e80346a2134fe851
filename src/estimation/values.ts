/** Theta as users see it: named values on their natural scales. */
import { InputError, quote } from '../errors.js';
import { outOfRange } from '../model/links.js';
import type { CheckedModel } from '../model/model.js';
import { parametersOf, type Parameter } from '../model/parameters.js';
import { suggestion } from '../text/suggest.js';

export type Values = ReadonlyMap<string, number>;

function rangeFault({ kind, link }: Parameter, value: number): string | undefined {
  if (kind === 'omega') return value >= 0 && Number.isFinite(value) ? undefined : '0 or more';
  if (kind === 'correlation') return Math.abs(value) <= 1 ? undefined : 'from -1 to 1';
  return outOfRange(link, value);
}

/** Values of theta in place of the model's own. */
export interface ValueOptions {
  /** The `estimates` of an earlier fit. */
  readonly estimates?: Readonly<Record<string, { readonly value: number }>>;
  /** Values by name, which take precedence over `estimates`. */
  readonly set?: Readonly<Record<string, number>>;
}

export function startingValues(model: CheckedModel, { estimates, set }: ValueOptions, warnings: string[]): Values {
  const parameters = new Map(parametersOf(model).map((parameter) => [parameter.name, parameter]));
  const values = new Map([...parameters].map(([name, { start }]) => [name, start]));
  const assign = (source: string, name: string, value: unknown): void => {
    const parameter = parameters.get(name);
    if (!parameter) {
      throw new InputError(
        `the model has no parameter named ${quote(name)}`,
        { source },
        `${suggestion(name, parameters.keys())}Its parameters are ${[...parameters.keys()].join(', ')}.`,
      );
    }
    const range = typeof value === 'number' ? rangeFault(parameter, value) : 'a number';
    if (range) throw new InputError(`${name} must be ${range}, not ${String(value)}`, { source });
    values.set(name, value as number);
  };

  if (estimates) {
    const names = Object.keys(estimates);
    const [known, unknown] = [
      names.filter((name) => parameters.has(name)),
      names.filter((name) => !parameters.has(name)),
    ];
    for (const name of known.length > 0 ? known : unknown) assign('estimates', name, estimates[name]?.value);
    if (unknown.length > 0) warnings.push(`The model has no use for these estimates: ${unknown.join(', ')}.`);
    const absent = [...parameters.values()].filter(
      ({ name, fixed }) => !fixed && !names.includes(name) && !(set && Object.hasOwn(set, name)),
    );
    if (absent.length > 0)
      warnings.push(
        `The estimates lack ${absent.map(({ name }) => name).join(', ')}, so the model's own values stand.`,
      );
  }
  for (const [name, value] of Object.entries(set ?? {})) assign('set', name, value);
  return values;
}
