/** Reads `within(...)` and the `correlate` statements. */
import { InputError, quote } from '../../errors.js';
import type { Name } from '../../model/expression.js';
import type { CheckedModel, Effect, OccasionEffect } from '../../model/model.js';
import { suggestion } from '../../text/suggest.js';
import { MODEL_LIMITS } from '../limits.js';
import { requireRange, startOf } from './parameters.js';
import { matchArguments } from './signatures.js';
import type { Call, Syntax } from './syntax.js';

type Occasions = Pick<CheckedModel, 'occasionEffects' | 'occasionColumns'>;

export const isWithin = (term: Syntax): term is Call => term.kind === 'call' && term.callee === 'within';

const isSame = (a: Name, b: Name): boolean => a.text.toLowerCase() === b.text.toLowerCase();

/** `calls` has each effect's terms within(...), and `declared` the names that are no data columns. */
export function readOccasions(
  effects: readonly Effect[],
  calls: readonly (readonly Call[])[],
  declared: ReadonlySet<string>,
): Occasions {
  const occasionColumns: Name[] = [];
  const occasionEffects = calls.flatMap(([call, another], effect): OccasionEffect[] => {
    if (!call) return [];
    const { name } = effects[effect];
    if (another) {
      const hint = `For a second level, multiply ${name} by another individual parameter, as in lognormal(fixed(1), fixed(0)) + within(...).`;
      throw new InputError(`${name} can have only one within(...)`, another.place, hint);
    }
    const [column, sd] = matchArguments(call, { names: ['column', 'sd'] }) as Syntax[];
    if (column.kind !== 'name' || column.text === 't' || declared.has(column.text))
      throw new InputError(
        'within needs a data column that names the occasions',
        column.place,
        'Write it like: within(occ, 0.2)',
      );
    const gamma = startOf(sd);
    if (!(gamma.fixed && gamma.value === 0)) requireRange(gamma, 'log', `the SD of ${name} between occasions`, sd);
    if (!occasionColumns.some((known) => isSame(known, column))) occasionColumns.push(column);
    return [{ effect, gamma, column: occasionColumns.findIndex((known) => isSame(known, column)) }];
  });
  const excess = occasionEffects[MODEL_LIMITS.occasionEffects];
  if (excess)
    throw new InputError(
      `the model has more than the limit of ${MODEL_LIMITS.occasionEffects} parameters that vary between occasions`,
      calls[excess.effect][0].place,
    );
  return { occasionEffects, occasionColumns };
}

export function readBlocks(
  lines: readonly { readonly names: readonly Name[]; readonly within?: Name }[],
  effects: readonly Effect[],
  { occasionEffects, occasionColumns }: Occasions,
): number[][] {
  const used = new Set<number>();
  const known = effects.map((effect) => effect.name);
  return lines.map(({ names, within }) => {
    if (names.length < 2)
      throw new InputError('correlate needs two names or more', names[0].place, 'Write it like: correlate V, Cl');
    return names.map(({ text, place }) => {
      const j = known.indexOf(text);
      if (j < 0)
        throw new InputError(
          `${quote(text)} is not an individual parameter`,
          place,
          `${suggestion(text, known)}Only parameters with a random effect can be correlated.`,
        );
      const k =
        within && occasionEffects.findIndex((own) => own.effect === j && isSame(occasionColumns[own.column], within));
      if (k === -1)
        throw new InputError(
          `${text} does not vary within ${within!.text}`,
          place,
          `Add + within(${within!.text}, 0.2) to its line, or remove it from this one.`,
        );
      const [index, sd] = k === undefined ? [j, effects[j].omega] : [effects.length + k, occasionEffects[k].gamma];
      if (used.has(index))
        throw new InputError(`${text} is correlated twice`, place, 'List the whole block in one correlate line.');
      if (sd.value === 0)
        throw new InputError(`${text} has an SD of 0, so it cannot be correlated`, place, 'Remove it from this line.');
      used.add(index);
      return index;
    });
  });
}
