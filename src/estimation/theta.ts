/**
 * Theta as the estimator sees it: a vector with no constraints. Typical values and population parameters are on the scale
 * of their links. Row j of L is omega_j times a unit vector given by angles. An omega of 0 and a correlation of 1 are then
 * ordinary points, at which Newton's method converges as it does anywhere else. The occasions' factor G is built in the
 * same way, as a further block of L. Only a parameter that the model bounds is constrained.
 */
import type { Population } from '../conditional/population.js';
import { InputError } from '../errors.js';
import { zeros } from '../math/lists.js';
import { congruence, inner, rowsOf, timesVector, zeroRows, type Rows } from '../math/symmetric.js';
import { toGaussian, toNatural } from '../model/links.js';
import { classCount, effectAt, inFactor, type Bounds, type CheckedModel } from '../model/model.js';
import { asPlain, asReported, occasionFactorEntries, parametersOf, type Parameter } from '../model/parameters.js';
import type { Coordinate } from './e-step/statistics.js';
import type { LinearParameter } from './e-step/totals/totals.js';
import type { Values } from './values.js';

export type Theta = readonly number[];

/** A function of one entry of theta: its value, or its derivative of order 1 or 2. */
type Curve = (x: number, order: number) => number;

const CURVES = {
  identity: (x, order) => (order === 0 ? x : 2 - order),
  log: (x) => Math.exp(x),
  logit(x, order) {
    const p = toNatural.logit(x);
    return order === 0 ? p : p * (1 - p) * (order === 1 ? 1 : 1 - 2 * p);
  },
  sin: (x, order) => (order === 1 ? Math.cos(x) : (1 - order) * Math.sin(x)),
  cos: (x, order) => (order === 1 ? -Math.sin(x) : (1 - order) * Math.cos(x)),
} satisfies Record<string, Curve>;

/** A product of curves, each of one parameter. */
type Product = readonly { readonly parameter: number; readonly curve: Curve }[];

/** The product of the curves from the one numbered `first`, with those numbered u and v differentiated. */
function productAt(product: Product, x: readonly number[], first: number = 0, u: number = -1, v: number = -1): number {
  let total = 1;
  for (let k = first; k < product.length; k++)
    total *= product[k].curve(x[product[k].parameter], +(k === u) + +(k === v));
  return total;
}

/** The derivatives of the marginal log-likelihood, in the linear parameters or in the entries of theta. */
export interface ScoreAndInformation {
  readonly score: number[];
  readonly information: Rows;
  /** The Monte Carlo covariance of the score. */
  readonly scoreNoise: Rows;
  /** The sum of the subjects' score times score'. */
  readonly outerProduct: Rows;
}

const clamped = (value: number, bounds?: Bounds): number =>
  bounds ? Math.min(Math.max(value, bounds[0]), bounds[1]) : value;

const RECENT_THETAS = 4;

export class ThetaSpace {
  /** The estimated parameters, one for each entry of theta. A correlation's entry is an angle. */
  readonly parameters: readonly Parameter[];
  readonly coordinates: Coordinate[] = [];
  readonly linearParameters: LinearParameter[] = [];
  readonly start: Theta;
  /** For each entry of theta, its bounds on its own scale, if it has any. */
  readonly limits: readonly (Bounds | undefined)[];
  private readonly all: readonly Parameter[];
  /** For each of `all`, its entry of theta or -1, and its value if it is fixed. */
  private readonly entries: number[];
  private readonly held: number[];
  /** The places in `all` of the typical values and of the population parameters. */
  private readonly typicals: number[];
  private readonly others: number[];
  private readonly occasionEntries: ReturnType<typeof occasionFactorEntries>;
  private readonly recent: { readonly theta: Theta; readonly population: Population }[] = [];
  private readonly products: Product[] = [];
  private readonly factor: (Product | undefined)[][];

  /** `estimated` are the kernels' parameters that a fit differentiates by. */
  constructor(
    readonly model: CheckedModel,
    readonly values: Values,
    readonly estimated: readonly number[] = [],
  ) {
    this.all = parametersOf(model);
    this.parameters = this.all.filter(({ fixed }) => !fixed);
    this.entries = this.all.map((parameter) => this.parameters.indexOf(parameter));
    this.held = this.unconstrained(asPlain(this.all, values));
    this.start = this.encode(values);
    this.typicals = model.effects.map((_, j) => this.find('typical', j));
    this.others = model.parameters.map((_, k) => this.find('population', k));
    this.limits = this.parameters.map(
      ({ bounds, link }) => bounds && [toGaussian[link](bounds[0]), toGaussian[link](bounds[1])],
    );

    const effects = model.effects.map((_, j) => j);
    const rows = [...model.effects, ...model.occasionEffects].map((_, j) => j);
    const plain = (parameter: number): Product => [{ parameter, curve: CURVES.identity }];
    this.factor = rows.map((j) =>
      rows.map((k) => {
        if (!inFactor(model, j, k)) return undefined;
        const angles = rows.filter((m) => m < j && m <= k && inFactor(model, j, m));
        return [
          ...plain(this.find('omega', j)),
          ...angles.map((m) => ({ parameter: this.find('correlation', j, m), curve: m < k ? CURVES.sin : CURVES.cos })),
        ];
      }),
    );
    const addLinear = (coordinate: number, term: number, product: Product): void =>
      void (this.linearParameters.push({ coordinate, term }), this.products.push(product));
    const addCoordinate = (row: number, column: number, product: Product): void =>
      addLinear(this.coordinates.push({ row, column }) - 1, -1, product);
    for (const j of effects) addCoordinate(j, 0, plain(this.find('typical', j)));
    for (const j of effects) for (const k of effects) if (this.factor[j][k]) addCoordinate(j, k + 1, this.factor[j][k]);
    const p = effects.length;
    this.occasionEntries = occasionFactorEntries(model);
    estimated.forEach((k, position) => {
      const entry = this.occasionEntries.find(({ index }) => index === k);
      addCoordinate(
        p + position,
        0,
        entry ? this.factor[p + entry.row][p + entry.column]! : plain(this.find('population', k)),
      );
    });
    model.terms.forEach(({ effect, coefficient, isLogarithm }, term) => {
      if (coefficient === undefined || model.parameters[coefficient].fixed) return;
      addLinear(effect, term, [
        {
          parameter: this.find('population', coefficient),
          curve: CURVES[isLogarithm ? 'identity' : (model.parameters[coefficient].link as keyof typeof CURVES)],
        },
      ]);
    });
  }

  /** The place among the linear parameters of an effect's typical phi, or of a population parameter that is estimated. */
  linearIndexOf(kind: 'intercept' | 'parameter', index: number): number {
    return kind === 'intercept'
      ? index
      : this.coordinates.length - this.estimated.length + this.estimated.indexOf(index);
  }

  /** The entry of theta of an effect's typical value or omega, or of a population parameter. It is -1 if that is fixed, or an entry of G. */
  entryOf(kind: 'typical' | 'omega' | 'population', index: number): number {
    return this.entries[this.find(kind, index)] ?? -1;
  }

  private find(kind: Parameter['kind'], ...written: number[]): number {
    const isShared = kind === 'omega' || kind === 'correlation';
    const indices = isShared ? written.map((j) => this.model.effects[j]?.sameAs ?? j) : written;
    return this.all.findIndex(
      (parameter) => parameter.kind === kind && indices.every((index) => parameter.indices.includes(index)),
    );
  }

  /** Every parameter, the fixed ones too, without constraints. `values` has SDs and correlations. */
  private unconstrained(values: Values): number[] {
    const { all, model } = this;
    const p = model.effects.length + model.occasionEffects.length;
    const correlations = rowsOf(p, p, (j, k) => +(j === k));
    for (const { kind, name, indices } of all)
      if (kind === 'correlation')
        correlations[indices[0]][indices[1]] = correlations[indices[1]][indices[0]] = values.get(name)!;

    const root = zeroRows(p, p);
    for (let j = 0; j < p; j++) {
      for (let k = 0; k <= j; k++) {
        const rest = correlations[j][k] - inner(root[j], root[k]);
        const isImpossible = k === j ? rest < -1e-5 : root[k][k] === 0 && Math.abs(rest) > 1e-3;
        if (isImpossible)
          throw new InputError(
            `the correlations of ${effectAt(model, j).name} contradict each other`,
            undefined,
            'They must form a positive semi-definite matrix.',
          );
        root[j][k] = k === j ? Math.sqrt(Math.max(rest, 0)) : root[k][k] > 0 ? rest / root[k][k] : 0;
      }
    }
    return all.map(({ name, kind, link, indices }) => {
      if (kind !== 'correlation') return kind === 'omega' ? values.get(name)! : toGaussian[link](values.get(name)!);
      const [j, k] = [Math.max(...indices), Math.min(...indices)];
      return Math.atan2(Math.hypot(...root[j].slice(k + 1)), root[j][k]);
    });
  }

  /** From values as they are reported. */
  encode(values: Values): Theta {
    return this.encodePlain(asPlain(this.all, values));
  }

  /** From SDs and correlations, also where the model reports variances. */
  encodePlain(values: Values): Theta {
    return this.unconstrained(values).filter((_, k) => this.entries[k] >= 0);
  }

  private complete(theta: Theta): number[] {
    const { entries, held } = this;
    const x = zeros(entries.length);
    for (let k = 0; k < entries.length; k++) x[k] = entries[k] < 0 ? held[k] : theta[entries[k]];
    return x;
  }

  /** Values as they are reported. */
  decode(theta: Theta, isBounded: boolean = true): Map<string, number> {
    const plain = this.decodePlain(theta, isBounded);
    return this.model.stream ? asReported(this.all, plain) : plain;
  }

  /** With SDs and correlations. Omegas keep their sign, so that the map is smooth. */
  decodePlain(theta: Theta, isBounded: boolean = true): Map<string, number> {
    const x = this.complete(theta);
    const values = new Map<string, number>();
    let directions: Rows | undefined;
    for (let index = 0; index < x.length; index++) {
      const { name, kind, link, bounds, indices } = this.all[index];
      if (kind === 'correlation') {
        directions ??= this.factor.map((row) => row.map((product) => (product ? productAt(product, x, 1) : 0)));
        values.set(name, Math.max(-1, Math.min(1, inner(directions[indices[0]], directions[indices[1]]))));
      } else if (kind === 'omega') values.set(name, x[index]);
      else values.set(name, clamped(toNatural[link](x[index]), isBounded ? bounds : undefined));
    }
    return values;
  }

  /** The nearest theta inside the bounds. */
  bounded(theta: Theta): Theta {
    const isInside = theta.every((value, k) => clamped(value, this.limits[k]) === value);
    return isInside ? theta : theta.map((value, k) => clamped(value, this.limits[k]));
  }

  /** 1 if an entry is on its upper bound, -1 if on its lower, and otherwise 0. */
  sideOf(theta: Theta, entry: number): number {
    const limits = this.limits[entry];
    return limits ? +(theta[entry] >= limits[1]) - +(theta[entry] <= limits[0]) : 0;
  }

  /** The same distribution, with no omega below 0 and every angle from 0 to pi. It is also brought inside the bounds. */
  canonical(given: Theta): Theta {
    const theta = this.bounded(given);
    const isOutside = ({ kind }: Parameter, k: number): boolean =>
      (kind === 'omega' || kind === 'correlation') && (theta[k] < 0 || (kind === 'correlation' && theta[k] > Math.PI));
    if (!this.parameters.some(isOutside)) return theta;
    const values = this.decodePlain(theta);
    const signs = this.factor.map((_, j) => (values.get(this.all[this.find('omega', j)].name)! < 0 ? -1 : 1));
    for (const { name, kind, indices } of this.all) {
      if (kind === 'omega' || kind === 'correlation')
        values.set(
          name,
          indices.reduce((value, j) => value * signs[j], values.get(name)!),
        );
    }
    const encoded = this.encodePlain(values);
    return theta.map((value, k) => (['omega', 'correlation'].includes(this.parameters[k].kind) ? encoded[k] : value));
  }

  /** One theta is asked for many times in an iteration. */
  population(theta: Theta): Population {
    const { recent } = this;
    for (const own of recent) if (own.theta === theta) return own.population;
    if (recent.unshift({ theta, population: this.findPopulation(theta) }) > RECENT_THETAS) recent.pop();
    return recent[0].population;
  }

  protected findPopulation(theta: Theta): Population {
    const { model, typicals, others, occasionEntries } = this;
    const p = model.effects.length;
    const x = this.complete(theta);
    const intercepts = new Float64Array(p);
    const factor = new Float64Array(p * p);
    for (let j = 0; j < p; j++) {
      intercepts[j] = x[typicals[j]];
      for (let k = 0; k <= j; k++) factor[j * p + k] = this.factorAt(x, j, k);
    }
    const parameters = new Float64Array(others.length + occasionEntries.length + (model.mixture ? 1 : 0));
    for (let k = 0; k < others.length; k++) parameters[k] = x[others[k]];
    for (const { row, column, index } of occasionEntries) parameters[index] = this.factorAt(x, p + row, p + column);
    if (model.mixture) parameters[parameters.length - 1] = 1;
    const coefficients = new Float64Array(model.terms.length);
    for (let term = 0; term < coefficients.length; term++) {
      const { coefficient: k, isLogarithm } = model.terms[term];
      coefficients[term] =
        k === undefined ? 1 : toNatural[isLogarithm ? 'identity' : model.parameters[k].link](parameters[k]);
    }
    return { intercepts, parameters, factor, coefficients, inClass: 0, classes: classCount(model) };
  }

  private factorAt(x: readonly number[], j: number, k: number): number {
    const product = this.factor[j][k];
    const value = product ? productAt(product, x) : 0;
    if (j !== k) return value;
    // It stays invertible, by an amount that no likelihood can see.
    const effect = effectAt(this.model, j);
    if (effect.link !== 'identity') return Math.max(value, 1e-9);
    return Math.max(value, 1e-9 * (Math.abs(x[this.typicals[this.model.effects.indexOf(effect)]]) || 1e-9));
  }

  /** L and then G, as one block-diagonal matrix. */
  wholeFactor(theta: Theta): Float64Array {
    const [x, size] = [this.complete(theta), this.factor.length];
    const whole = new Float64Array(size * size);
    for (let j = 0; j < size; j++) for (let k = 0; k <= j; k++) whole[j * size + k] = this.factorAt(x, j, k);
    return whole;
  }

  /** The chain rule, from the linear parameters to theta. */
  pullBack(theta: Theta, { score, information, scoreNoise, outerProduct }: ScoreAndInformation): ScoreAndInformation {
    const { products, entries } = this;
    const x = this.complete(theta);
    const jacobian = this.jacobian(theta);
    const inTheta = congruence(information, jacobian);
    for (let linear = 0; linear < products.length; linear++) {
      const product = products[linear];
      for (let u = 0; u < product.length; u++) {
        for (let v = 0; v < product.length; v++) {
          const a = entries[product[u].parameter];
          const b = entries[product[v].parameter];
          if (a >= 0 && b >= 0) inTheta[a][b] -= score[linear] * productAt(product, x, 0, u, v);
        }
      }
    }
    return {
      score: timesVector(jacobian, score),
      information: inTheta,
      scoreNoise: congruence(scoreNoise, jacobian),
      outerProduct: congruence(outerProduct, jacobian),
    };
  }

  /** The linear parameters that are coefficients, and that no other entry of theta moves. */
  coefficientsAmong(held: readonly number[]): number[] {
    const isStill = ({ parameter }: Product[number]): boolean =>
      this.entries[parameter] < 0 || held.includes(this.entries[parameter]);
    return this.linearParameters.flatMap(({ term }, k) => (term >= 0 && this.products[k].every(isStill) ? k : []));
  }

  /** How each entry of theta moves each linear parameter. */
  jacobian(theta: Theta): Rows {
    const { products, entries } = this;
    const x = this.complete(theta);
    const jacobian = zeroRows(theta.length, products.length);
    for (let linear = 0; linear < products.length; linear++) {
      for (let u = 0, product = products[linear]; u < product.length; u++) {
        const entry = entries[product[u].parameter];
        if (entry >= 0) jacobian[entry][linear] = productAt(product, x, 0, u);
      }
    }
    return jacobian;
  }
}

/** True where a change of 1 is large whatever the data: on a log, logit or probit scale, and for an angle. */
export const hasNaturalUnit = ({ kind, link, isGaussian = false }: Parameter): boolean =>
  kind === 'correlation' || link !== 'identity' || isGaussian;
