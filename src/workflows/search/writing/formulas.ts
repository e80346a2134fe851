/** A covariate relation in our language. */
import { InputError, quote } from '../../../errors.js';
import { tokenise } from '../../../frontends/native/lexer.js';
import { centred, type CovariateRelation, type Level, type Target } from '../relations.js';

/** Whether the language reads this as one token of that kind, and nothing else. */
export function isToken(text: string, kind: 'name' | 'text'): boolean {
  try {
    const [first] = tokenise(text, '');
    return first?.kind === kind && first.text === text;
  } catch (error) {
    if (error instanceof InputError) return false;
    throw error;
  }
}

function literalOf({ text, isLabel }: Level, column: string): string {
  const literal = isLabel ? [`"${text}"`, `'${text}'`].find((own) => isToken(own, 'text')) : text;
  if (literal) return literal;
  throw new InputError(
    `column ${column} has the level ${quote(text)}, which a model cannot name`,
    undefined,
    'Write it on one line, with no quotes.',
  );
}

/** What the relation adds on the scale of the link. */
export function termsOf({ form, coefficients, covariate: { column, numbers, levels } }: CovariateRelation): string[] {
  if (levels) return coefficients.map((name, k) => `${name} * (${column} == ${literalOf(levels[k + 1], column)})`);
  const { centre } = numbers!;
  return [`${coefficients[0]} * ${form === 'power' ? `log(${column} / ${centre})` : centred(column, centre)}`];
}

/** A long formula has a part on each line. */
export const joined = (parts: readonly string[], operator: string): string =>
  parts.join(parts.join(' ').length > 70 ? ` ${operator}\n    ` : ` ${operator} `);

/** The target with its relations applied. */
export function adjusted({ name, link }: Target, relations: readonly CovariateRelation[]): string {
  if (link === 'probit')
    throw new InputError(
      `${name} is probitnormal, so it takes only covariates that are constant in each subject`,
      undefined,
      'Make it logitnormal, or forbid those relations.',
    );
  const terms = relations.flatMap(termsOf);
  if (link === 'identity') return joined([name, ...terms], '+');
  if (link === 'logit') return `logistic(${joined([`logit(${name})`, ...terms], '+')})`;
  const factorOf = (relation: CovariateRelation): string => {
    const { form, coefficients, covariate } = relation;
    if (form === 'power') return `(${covariate.column} / ${covariate.numbers!.centre})^${coefficients[0]}`;
    return form === 'linear' ? `(1 + ${termsOf(relation)[0]})` : `exp(${termsOf(relation).join(' + ')})`;
  };
  return joined([name, ...relations.map(factorOf)], '*');
}
