/** Where the ticks of a logarithmic axis go, and how all ticks are written. */
import { range } from '../math/statistics.js';

/**
 * Short at any size, and without the noise of binary fractions. The ticks of an axis share one form: with an exponent
 * if all are below 0.001, as in 3.05e-4, or if any is very small or very large.
 */
export function tickText(value: number, _?: number, ticks: Iterable<number> = [value]): string {
  const sizes = Array.from(ticks, Math.abs).filter((size) => size > 0);
  const [least, most, rounded] = [Math.min(...sizes), Math.max(...sizes), Number(value.toPrecision(10))];
  const hasExponent = value !== 0 && (most < 1e-3 || least < 1e-4 || most >= 1e6);
  return (hasExponent ? rounded.toExponential().replace('e+', 'e') : String(rounded)).replaceAll('-', '−');
}

const MULTIPLES = [
  [1, 1.5, 2, 3, 5, 7],
  [1, 2, 5],
  [1, 3],
];

/** The finest of those multiples of each decade that gives about `count` ticks, or else whole decades. */
export function logTicks([low, high]: readonly number[], count: number): number[] | undefined {
  const [first, last] = [Math.floor(Math.log10(low)), Math.ceil(Math.log10(high))];
  const ticksOf = (multiples: readonly number[], step: number): number[] =>
    range(last - first + 1)
      .filter((k) => (first + k) % step === 0)
      .flatMap((k) => multiples.map((multiple) => Number(`${multiple}e${first + k}`)))
      .filter((tick) => tick >= low && tick <= high);
  const fine = MULTIPLES.map((own) => ticksOf(own, 1)).find(({ length }) => length <= count + 1);
  const ticks = fine ?? ticksOf([1], Math.ceil(Math.log10(high / low) / (count + 1)));
  // Within a part of one decade, evenly spaced ticks serve.
  return ticks.length >= 2 ? ticks : undefined;
}
