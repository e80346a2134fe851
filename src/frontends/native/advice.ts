/** What to write in place of a character that the language lacks. Leaving it out could change the formula. */
import { InputError, quote, type Place } from '../../errors.js';

const ADVICE: readonly (readonly [RegExp, string])[] = [
  [/[&∧]/, 'Write "and".'],
  [/[|∨]/, 'Write "or".'],
  [/[!¬]/, 'Write "not".'],
  [/;/, 'Write one statement a line, and start a comment with #.'],
  [/[[\]{}]/, 'Use round brackets.'],
  [/[\p{Pd}\u00ad]/u, 'For a minus, write "-". Start a comment with #.'],
  [/[⁰¹²³⁴-⁹⁺⁻]/, 'Write a power with ^, as in x^2 or 10^-3.'],
  [/√/, 'Write sqrt(x).'],
  [/%/, 'Write a percentage as a fraction, as in 0.3 for 30%.'],
  [/[?:]/, 'Write a choice as if(condition, a, b).'],
  [/[←≔]/, 'Write "=".'],
];

const OTHERWISE = 'Write a formula with + - * / ^, comparisons and functions. Start a comment with #.';

export function characterError(character: string, place: Place): InputError {
  if (/["'“”„‘’‚«»]/.test(character))
    return new InputError('this quote is never closed', place, 'Close the quotes on the same line.');
  const code = character.codePointAt(0)!.toString(16).toUpperCase().padStart(4, '0');
  const shown = /\p{C}/u.test(character) ? `the invisible character U+${code}` : quote(character);
  const hint = ADVICE.find(([pattern]) => pattern.test(character))?.[1] ?? OTHERWISE;
  return new InputError(`${shown} cannot be used here`, place, hint);
}

/** Some journals print 0.5 with a raised point, and others print a product so. */
export const raisedPointError = (place: Place): InputError =>
  new InputError('this dot may be a decimal point or a product', place, 'Write "." for the one, or "*" for the other.');
