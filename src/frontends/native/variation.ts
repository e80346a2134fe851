/** Reads `within(...)` and the `correlate` statements. */
import { InputError, quote } from '../../errors.js';
import type { Name } from '../../model/expression.js';
import type { CheckedModel, Effect, OccasionEffect, Start } from '../../model/model.js';
import { suggestion } from '../../text/suggest.js';
import { MODEL_LIMITS } from '../limits.js';
import { requireRange, startOf } from './parameters.js';
import { matchArguments } from './signatures.js';
import type { Call, Syntax } from './syntax.js';
import { counted } from '../../text/wording.js';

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

/**
 * The values after "=" in the correlate lines, in the order of the results: a with b, a with c, then b with c.
 * Omega is estimated through its Cholesky factor, which can hold a whole block fixed, or the zeros that start a row.
 */
export function readCorrelations(
  lines: readonly { readonly starts: readonly Syntax[] }[],
  blocks: readonly (readonly number[])[],
): Map<string, Start> {
  const found = new Map<string, Start>();
  lines.forEach(({ starts }, line) => {
    const block = blocks[line];
    const pairs = block.flatMap((a, k) => block.slice(k + 1).map((b) => [Math.max(a, b), Math.min(a, b)]));
    if (starts.length > 0 && starts.length !== pairs.length)
      throw new InputError(
        `${block.length} names have ${counted(pairs.length, 'correlation')}, not ${starts.length}`,
        starts[0].place,
        'Give those of the first name with each later one, then those of the second, and so on.',
      );
    const values = starts.map(startOf);
    values.forEach((start, k) => found.set(pairs[k].join(), start));
    values.forEach(({ value, fixed }, k) => {
      if (!(Math.abs(value) < 1))
        throw new InputError(`a correlation must start between -1 and 1, not at ${value}`, starts[k].place);
      const [row, column] = pairs[k];
      const startsRow = values.every(
        (own, j) => pairs[j][0] !== row || pairs[j][1] > column || (own.fixed && own.value === 0),
      );
      if (fixed && !startsRow && !values.every((own) => own.fixed))
        throw new InputError(
          'this correlation cannot be fixed alone',
          starts[k].place,
          'Fix all of the block. Or fix at 0 those of a parameter with the ones declared first.',
        );
    });
  });
  return found;
}
