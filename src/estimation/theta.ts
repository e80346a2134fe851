/**
 * Theta as the estimator sees it: a vector with no constraints. Typical values and population parameters are on the scale
 * of their links. Row j of L is omega_j times a unit vector given by angles. An omega of 0 and a correlation of 1 are then
 * ordinary points, at which Newton's method converges as it does anywhere else. The occasions' factor G is built in the
 * same way, as a further block of L. Only a parameter that the model bounds is constrained.
 */
import type { Population } from '../conditional/population.js';
import { InputError } from '../errors.js';
import { congruence, inner, rowsOf, vectorOf, type Rows } from '../math/symmetric.js';
import { toGaussian, toNatural } from '../model/links.js';
import { classCount, effectAt, inFactor, type Bounds, type CheckedModel } from '../model/model.js';
import { asPlain, asReported, occasionFactorEntries, parametersOf, type Parameter } from '../model/parameters.js';
import type { Coordinate } from './e-step/statistics.js';
import type { LinearParameter } from './e-step/totals/totals.js';
import type { Values } from './values.js';

export type Theta = readonly number[];

/** A function of one entry of theta: its value and two derivatives. */
type Curve = (x: number) => readonly [number, number, number];

const CURVES = {
  identity: (x) => [x, 1, 0],
  log: (x) => [Math.exp(x), Math.exp(x), Math.exp(x)],
  logit(x) {
    const p = toNatural.logit(x);
    return [p, p * (1 - p), p * (1 - p) * (1 - 2 * p)];
  },
  sin: (x) => [Math.sin(x), Math.cos(x), -Math.sin(x)],
  cos: (x) => [Math.cos(x), -Math.sin(x), -Math.cos(x)],
} satisfies Record<string, Curve>;

/** A product of curves, each of one parameter. */
type Product = readonly { readonly parameter: number; readonly curve: Curve }[];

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
  private readonly populations = new WeakMap<Theta, Population>();
  private readonly products: Product[] = [];
  private readonly factor: (Product | undefined)[][];

  /** `estimated` are the kernels' parameters that a fit differentiates by. */
  constructor(
    readonly model: CheckedModel,
    values: Values,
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
    const [p, ofOccasions] = [effects.length, occasionFactorEntries(model)];
    estimated.forEach((k, position) => {
      const entry = ofOccasions.find(({ index }) => index === k);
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
    for (const {
      kind,
      name,
      indices: [j, k],
    } of all)
      if (kind === 'correlation') correlations[j][k] = correlations[k][j] = values.get(name)!;

    const root = rowsOf(p, p, () => 0);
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
    return this.entries.map((entry, k) => (entry < 0 ? this.held[k] : theta[entry]));
  }

  private static valueOf(product: Product | undefined, x: readonly number[]): number {
    return product ? product.reduce((total, { parameter, curve }) => total * curve(x[parameter])[0], 1) : 0;
  }

  /** Values as they are reported. */
  decode(theta: Theta, isBounded: boolean = true): Map<string, number> {
    const plain = this.decodePlain(theta, isBounded);
    return this.model.stream ? asReported(this.all, plain) : plain;
  }

  /** With SDs and correlations. Omegas keep their sign, so that the map is smooth. */
  decodePlain(theta: Theta, isBounded: boolean = true): Map<string, number> {
    const x = this.complete(theta);
    const directions = this.factor.map((row) => row.map((product) => ThetaSpace.valueOf(product?.slice(1), x)));
    return new Map(
      this.all.map(({ name, kind, link, bounds, indices: [j, k] }, index) => {
        if (kind === 'correlation') return [name, Math.max(-1, Math.min(1, inner(directions[j], directions[k])))];
        if (kind === 'omega') return [name, x[index]];
        return [name, clamped(toNatural[link](x[index]), isBounded ? bounds : undefined)];
      }),
    );
  }

  /** The nearest theta inside the bounds. */
  bounded(theta: Theta): Theta {
    const inside = theta.map((value, k) => clamped(value, this.limits[k]));
    return inside.every((value, k) => value === theta[k]) ? theta : inside;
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
    if (!this.populations.has(theta)) this.populations.set(theta, this.findPopulation(theta));
    return this.populations.get(theta)!;
  }

  private findPopulation(theta: Theta): Population {
    const { model } = this;
    const p = model.effects.length;
    const x = this.complete(theta);
    const at = (places: readonly number[]): Float64Array => new Float64Array(places.map((k) => x[k]));
    const [intercepts, whole, size] = [at(this.typicals), this.wholeFactor(theta), this.factor.length];
    const factor = new Float64Array(p * p).map((_, k) => whole[Math.floor(k / p) * size + (k % p)]);
    const parameters = Float64Array.of(
      ...at(this.others),
      ...occasionFactorEntries(model).map(({ row, column }) => whole[(p + row) * size + p + column]),
      ...(model.mixture ? [1] : []),
    );
    const coefficients = model.terms.map(({ coefficient: k, isLogarithm }) =>
      k === undefined ? 1 : toNatural[isLogarithm ? 'identity' : model.parameters[k].link](parameters[k]),
    );
    return {
      intercepts,
      parameters,
      factor,
      coefficients: new Float64Array(coefficients),
      inClass: 0,
      classes: classCount(model),
    };
  }

  /** L and then G, as one block-diagonal matrix. */
  wholeFactor(theta: Theta): Float64Array {
    const { model } = this;
    const [x, size] = [this.complete(theta), this.factor.length];
    const whole = new Float64Array(size * size);
    this.factor.forEach((row, j) => {
      row.forEach((product, k) => (whole[j * size + k] = ThetaSpace.valueOf(product, x)));
      // It stays invertible, by an amount that no likelihood can see.
      const effect = effectAt(model, j);
      const typical = x[this.typicals[model.effects.indexOf(effect)]];
      const least = 1e-9 * (effect.link === 'identity' ? Math.abs(typical) || 1e-9 : 1);
      whole[j * size + j] = Math.max(whole[j * size + j], least);
    });
    return whole;
  }

  /** The chain rule, from the linear parameters to theta. */
  pullBack(theta: Theta, { score, information, scoreNoise, outerProduct }: ScoreAndInformation): ScoreAndInformation {
    const x = this.complete(theta);
    const size = theta.length;
    const jacobian = this.jacobian(theta);
    const secondOrder = rowsOf(size, size, () => 0);
    this.products.forEach((product, linear) => {
      const parts = product.map(({ parameter, curve }) => curve(x[parameter]));
      const entries = product.map(({ parameter }) => this.entries[parameter]);
      entries.forEach((a, u) =>
        entries.forEach((b, v) => {
          if (a >= 0 && b >= 0)
            secondOrder[a][b] +=
              score[linear] * parts.reduce((total, part, k) => total * part[+(k === u) + +(k === v)], 1);
        }),
      );
    });
    return {
      score: jacobian.map((row) => inner(row, score)),
      information: congruence(information, jacobian).map((row, a) => row.map((value, b) => value - secondOrder[a][b])),
      scoreNoise: congruence(scoreNoise, jacobian),
      outerProduct: congruence(outerProduct, jacobian),
    };
  }

  /** How each entry of theta moves each linear parameter. */
  jacobian(theta: Theta): Rows {
    const x = this.complete(theta);
    const jacobian = theta.map(() => vectorOf(this.linearParameters.length, () => 0));
    this.products.forEach((product, linear) => {
      const parts = product.map(({ parameter, curve }) => curve(x[parameter]));
      product.forEach(({ parameter }, u) => {
        if (this.entries[parameter] >= 0)
          jacobian[this.entries[parameter]][linear] = parts.reduce((total, part, k) => total * part[+(k === u)], 1);
      });
    });
    return jacobian;
  }
}

/** True where a change of 1 is large whatever the data: on a log, logit or probit scale, and for an angle. */
export const hasNaturalUnit = ({ kind, link, isGaussian = false }: Parameter): boolean =>
  kind === 'correlation' || link !== 'identity' || isGaussian;
