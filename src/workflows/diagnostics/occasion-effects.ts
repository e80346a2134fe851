/** The occasion effects at their modes, and their shrinkage. That covers all subjects, and the points are a sample. */
import { meanOf, range } from '../../math/statistics.js';
import { spreadOf } from '../../model/parameters.js';
import type { Context } from './context.js';
import { randomFor, someOf } from './random.js';
import type { Covariate, OccasionEffect } from './types.js';

/** Of one plot, and of the plots of all effects. */
const MOST_POINTS = { each: 1500, all: 3000 };
const MOST_LEVELS = 12;

/** "1" and "1.0" are one occasion. */
const levelOf = (cell: string): string => (Number.isFinite(Number(cell)) ? String(Number(cell)) : cell);

/** The occasions of the shown rows: by their labels if those are few, and otherwise by their number within the subject. */
function axisOf(name: string, ids: readonly string[], labels: readonly string[], shown: readonly number[]): Covariate {
  const levels = [...new Set(labels)];
  if (levels.length <= MOST_LEVELS) {
    const isNumeric = levels.every((level) => Number.isFinite(Number(level)));
    levels.sort(isNumeric ? (a, b) => Number(a) - Number(b) : undefined);
    return { name, levels, values: shown.map((row) => levels.indexOf(labels[row])) };
  }
  const numbers: number[] = [];
  ids.forEach((id, row) => numbers.push(id === ids[row - 1] ? numbers[row - 1] + 1 : 1));
  return { name, values: shown.map((row) => numbers[row]) };
}

export function occasionEffectsOf({ problem, details, values, seed }: Context): OccasionEffect[] | undefined {
  const [{ model }, table] = [problem, details.occasions];
  if (!table) return undefined;
  const ids = table[0].values as readonly string[];
  const most = Math.min(MOST_POINTS.each, Math.ceil(MOST_POINTS.all / model.occasionEffects.length));
  return model.occasionEffects.flatMap(({ effect, column }, k) => {
    const { name } = model.effects[effect];
    const gamma = spreadOf(model, values, model.effects.length + k);
    if (gamma === 0) return [];
    const labels = (table[1 + column].values as readonly string[]).map(levelOf);
    // With nested columns, an occasion of the wider one has several rows, and counts once.
    const rows = range(ids.length).filter((row) => ids[row] !== ids[row - 1] || labels[row] !== labels[row - 1]);
    const own = <T>(cells: ArrayLike<T>): T[] => rows.map((row) => cells[row]);
    const kappa = own(table.findLast((other) => other.name === `kappa_${name}`)!.values as Float64Array);
    const mean = meanOf(kappa);
    const sd = Math.sqrt(meanOf(kappa.map((value) => (value - mean) ** 2)));
    const shown = someOf(range(rows.length), most, randomFor(seed, 'points'));
    return {
      name,
      gamma,
      occasions: rows.length,
      sd,
      kappa: shown.map((row) => kappa[row]),
      occasion: axisOf(table[1 + column].name, own(ids), own(labels), shown),
    };
  });
}
