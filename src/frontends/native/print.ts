/** Writes a checked model in our language. What the language cannot say is left out, and listed. */
import type { Expression, Operator } from '../../model/expression.js';
import { deviance, likelihood } from '../../model/families/loglik.js';
import { toNatural } from '../../model/links.js';
import {
  effectAt,
  type CheckedModel,
  type CovariateTerm,
  type Effect,
  type Link,
  type Outcome,
  type PopulationParameter,
  type Start,
} from '../../model/model.js';
import { typicalName } from '../../model/parameters.js';

const LAWS: Readonly<Record<Link, string>> = {
  identity: 'normal',
  log: 'lognormal',
  logit: 'logitnormal',
  probit: 'probitnormal',
};

/** From the loosest to the tightest. */
const LEVELS: readonly (readonly Operator[])[] = [
  ['or'],
  ['and'],
  ['not'],
  ['<', '<=', '>', '>=', '==', '!='],
  ['+', '-'],
  ['*', '/'],
  ['negate'],
  ['^'],
];
const levelOf = (operator: Operator): number => LEVELS.findIndex((level) => level.includes(operator));

const numberText = (value: number): string =>
  Number.isFinite(value) ? String(Number(value.toPrecision(12))) : `(${Math.sign(value) || 0} / 0)`;
const startText = ({ value, fixed }: Start): string => (fixed ? `fixed(${numberText(value)})` : numberText(value));

/** How far a bound is put where there is none. */
const FAR = 1e6;

export interface Printed {
  readonly text: string;
  readonly omissions: readonly string[];
}

class Printer {
  readonly omissions: string[] = [];
  /** A memory is written once, under a name. */
  private readonly memoryNames: string[];

  constructor(
    private readonly model: CheckedModel,
    private readonly columnName: (name: string) => string,
  ) {
    this.memoryNames = model.memories.map(({ value }, k) =>
      this.unused(value.kind === 'definition' ? `previous_${value.name}` : `previous${k + 1}`),
    );
  }

  private unused(name: string): string {
    return this.model.definitions.has(name) || this.model.columns.has(name.toLowerCase())
      ? this.unused(`${name}_`)
      : name;
  }

  /** An entry such as SIGMA(1,1) is here an SD, and SIGMA(2,1) a correlation. */
  private parameterName({ name, scaledBy }: PopulationParameter): string {
    const [, row, column] = name.split(/[(,)]/);
    return scaledBy ? this.unused(scaledBy.length === 1 ? `sd_eps${row}` : `corr_eps${row}_eps${column}`) : name;
  }

  private commented(line: string, ...names: (string | undefined)[]): string {
    const notes = names.flatMap((name) => (name ? `${name} ${this.model.stream?.labels[name] ?? ''}`.trim() : []));
    const comment = notes
      .map((note) =>
        line.includes(`population ${note.split(' ')[0]} `) ? note.slice(note.indexOf(' ') + 1 || note.length) : note,
      )
      .filter(Boolean)
      .join('; ');
    return comment ? `${line}  # ${comment.replace(/[\s\p{Cc}]+/gu, ' ')}` : line;
  }

  /** In brackets if it binds less tightly than `least`. */
  expression(expression: Expression, least: number = 0): string {
    const { model } = this;
    switch (expression.kind) {
      case 'number':
        return expression.value < 0 && least > levelOf('+')
          ? `(${numberText(expression.value)})`
          : numberText(expression.value);
      case 'time':
        return 't';
      case 'class':
        return model.mixture!.name.text;
      case 'column':
        return this.columnName(expression.name.text);
      case 'definition':
        return expression.name;
      case 'effect':
        return model.effects[expression.index].name;
      case 'parameter':
        return this.parameterName(model.parameters[expression.index]);
      case 'compartment':
        return model.compartments[expression.index];
      case 'memory':
        return this.memoryNames[expression.index];
      case 'operation':
        return this.operation(expression.operator, expression.args, least);
      default:
        throw new Error(`A control stream's model has no ${expression.kind}`);
    }
  }

  private operation(operator: Operator, args: readonly Expression[], least: number): string {
    const level = levelOf(operator);
    if (level < 0) return `${operator}(${args.map((arg) => this.expression(arg)).join(', ')})`;
    const isChain = operator !== '^' && level !== levelOf('<') && args.length > 1;
    const [left, right] = args.map((arg, k) => this.expression(arg, level + +(k > 0 || !isChain)));
    const text =
      right === undefined
        ? `${operator === 'not' ? 'not ' : '-'}${left}`
        : operator === '^'
          ? `${left}^${right}`
          : `${left} ${operator} ${right}`;
    return level < least ? `(${text})` : text;
  }

  private population(parameter: PopulationParameter): string {
    const { value, fixed, link, bounds, name } = parameter;
    const [low, high] = bounds ?? [];
    const reach = FAR * Math.max(1, Math.abs(value));
    const start =
      bounds && !fixed
        ? `between(${[value, Math.max(low!, link === 'log' && low === 0 ? value / FAR ** 2 : -reach), Math.min(high!, reach)].map(numberText).join(', ')})`
        : link === 'identity'
          ? startText(parameter)
          : `${link === 'log' ? 'positive' : 'unit'}(${startText(parameter)})`;
    return this.commented(`population ${this.parameterName(parameter)} = ${start}`, name);
  }

  private term({ coefficient, isLogarithm, covariate }: CovariateTerm): string {
    if (coefficient === undefined) return ` + ${this.expression(covariate, levelOf('*'))}`;
    const name = this.parameterName(this.model.parameters[coefficient]);
    const factor =
      covariate.kind === 'number' && covariate.value === 1 ? '' : ` * ${this.expression(covariate, levelOf('*') + 1)}`;
    return ` + ${isLogarithm ? `log(${name})` : name}${factor}`;
  }

  private individual({ name, link, typical, omega, sameAs }: Effect, index: number): string {
    const { terms, occasionEffects, occasionColumns, effects } = this.model;
    const within = occasionEffects.filter(({ effect }) => effect === index);
    if (typical.bounds) this.omissions.push(`the bounds of ${typical.name}, which is the typical value of ${name}`);
    if (sameAs !== undefined) this.omissions.push(`that ${name} and ${effects[sameAs].name} have one variance`);
    const centre = typical.isGaussian ? { ...typical, value: toNatural[link](typical.value) } : typical;
    const parts = [
      `individual ${name} ~ ${LAWS[link]}(${startText(centre)}, ${startText(omega)})`,
      ...terms.filter(({ effect }) => effect === index).map((term) => this.term(term)),
      ...within.map(
        ({ column, gamma }) => ` + within(${this.columnName(occasionColumns[column].text)}, ${startText(gamma)})`,
      ),
    ];
    return this.commented(parts.join(''), typical.name, omega.name, within[0]?.gamma.name);
  }

  private block(block: readonly number[]): string {
    const { model } = this;
    const occasion = model.occasionEffects[block[0] - model.effects.length];
    const starts = block.flatMap((a, k) =>
      block.slice(k + 1).map((b) => model.correlations?.get(`${b},${a}`) ?? { value: 0, fixed: false }),
    );
    const within = occasion ? ` within ${this.columnName(model.occasionColumns[occasion.column].text)}` : '';
    return `correlate ${block.map((index) => effectAt(model, index).name).join(', ')}${within} = ${starts.map(startText).join(', ')}`;
  }

  private priors(): string[] {
    const { jointPriors = [], effects, parameters } = this.model;
    return jointPriors.flatMap((prior) => {
      const isSeparate =
        prior.law === 'normal' && prior.covariance.every((row, j) => row.every((value, k) => j === k || value === 0));
      if (!isSeparate) this.omissions.push(`the joint prior on ${prior.parameters.join(', ')}`);
      if (!isSeparate) return [];
      return prior.parameters.flatMap((name, k) => {
        const effect = effects.find(({ typical }) => typical.name === name);
        if ((effect?.typical ?? parameters.find((own) => own.name === name))!.fixed) return [];
        const link = effect?.typical.isGaussian ? effect.link : 'identity';
        const target = effect ? typicalName({ ...effect, typical: { ...effect.typical, name: undefined } }) : name;
        return `prior ${target} ~ ${LAWS[link]}(${numberText(toNatural[link](prior.mean[k]))}, ${numberText(Math.sqrt(prior.covariance[k][k]))})`;
      });
    });
  }

  private outcome({ column, family, args, where }: Outcome): string {
    const [y] = args;
    const law =
      family === likelihood
        ? `loglik(log(${this.expression(y)}))`
        : family === deviance
          ? `loglik(-0.5 * ${this.expression(y, levelOf('*') + 1)})`
          : `${family.name}(${args.map((arg) => this.expression(arg)).join(', ')})`;
    return `observe ${column.text} ~ ${law}${where ? ` where ${this.expression(where)}` : ''}`;
  }

  paragraphs(): string[][] {
    const { effects, parameters, blocks, mixture, memories, definitions, pk, states, dosing, compartments, outcomes } =
      this.model;
    const pkArguments = Object.entries(pk ?? {}).map(([name, value]) => `${name} = ${this.expression(value)}`);
    return [
      [...effects.map((effect, index) => this.individual(effect, index)), ...blocks.map((block) => this.block(block))],
      [...parameters.map((parameter) => this.population(parameter)), ...this.priors()],
      mixture
        ? [`${mixture.name.text} = mixture(${mixture.shares.map((share) => this.expression(share)).join(', ')})`]
        : [],
      memories.map(
        ({ value, first }, k) =>
          `${this.memoryNames[k]} = previous(${this.expression(value)}, ${this.expression(first)})`,
      ),
      [...definitions].map(([name, value]) => `${name} = ${this.expression(value)}`),
      [
        ...(pk
          ? [
              `${this.unused('concentration')} = pk(${pkArguments.join(', ')})  # gives the amounts ${compartments.join(', ')}`,
            ]
          : []),
        ...states.map(({ name, derivative }) => `d/dt(${name}) = ${this.expression(derivative)}`),
        ...states.flatMap(({ name, initial }) => (initial ? `${name}(0) = ${this.expression(initial)}` : [])),
        ...dosing.flatMap((attributes, k) =>
          Object.entries(attributes).map(([name, value]) => `${name}(${compartments[k]}) = ${this.expression(value)}`),
        ),
      ],
      outcomes.map((outcome) => this.outcome(outcome)),
    ];
  }
}

/** For the model of a control stream. `columnName` may give a data column another name. */
export function printModel(model: CheckedModel, columnName: (name: string) => string): Printed {
  const printer = new Printer(model, columnName);
  const paragraphs = printer.paragraphs().filter(({ length }) => length > 0);
  return { text: `${paragraphs.map((lines) => lines.join('\n')).join('\n\n')}\n`, omissions: printer.omissions };
}
