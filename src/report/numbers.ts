/** Numbers as text, for the terminal and for reports. */

/** To so many significant digits, with an exponent only at extreme sizes. A dash where there is no number. */
export function figure(value: number | null | undefined, digits: number = 4): string {
  if (value === null || value === undefined || !Number.isFinite(value)) return '-';
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-4 || size >= 1e9)) return value.toExponential(digits - 1);
  return size >= 10 ** (digits - 1) ? value.toFixed(0) : value.toPrecision(digits);
}

export const percent = (share: number | null | undefined): string =>
  share === null || share === undefined || !(Math.abs(share) < 1e4) ? '-' : (100 * share).toFixed(1);

export const decimals = (value: number | null | undefined, places: number = 2): string =>
  Number.isFinite(value) ? value!.toFixed(places).replace(/^-(?=[0.]+$)/, '') : '-';

/** The likeliest class, from 1, and its probability. No cells without a mixture. */
export function likeliestClass(probabilities: readonly number[] | undefined): string[] {
  if (!probabilities) return [];
  const highest = Math.max(...probabilities);
  return [String(probabilities.indexOf(highest) + 1), decimals(highest, 3)];
}

export const span = (ends: readonly (number | null)[] | null | undefined): string =>
  ends ? ends.map((end) => figure(end)).join('\u00a0to ') : '-';
