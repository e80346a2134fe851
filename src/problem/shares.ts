/** The prior share of each class of a mixture, for each subject. */
import { InputError } from '../errors.js';
import { secondOrder } from '../ir/derivative.js';
import type { Node } from '../ir/graph.js';
import { log, max } from '../ir/ops.js';
import { evaluate, symbolsOf } from '../ir/template.js';
import { listOf } from '../math/lists.js';
import type { CheckedModel } from '../model/model.js';
import { isObservation } from './actions.js';
import type { Symbols } from './symbols.js';

/** Numbers for each subject and class. Where all subjects have the same, `perSubject` is 0. */
export interface ShareTable {
  readonly values: Float64Array;
  readonly perSubject: number;
  readonly perClass: number;
}

/** Shares may be typed with three digits, as 0.333 is. */
const SUM_TOLERANCE = 2e-3;
/** A share of 0 leaves its class out, with derivatives that stay finite. */
const LEAST_SHARE = 1e-100;

export class Shares {
  /** The population parameters that are not fixed and that the shares read. */
  readonly parameters: readonly number[];
  readonly classes: number;
  private readonly templates: readonly Node[];
  /** For each class: the share, and the gradient and the full Hessian of its logarithm. */
  private readonly expansions: readonly Node[];
  /** Each subject's value of the columns that the shares read. */
  private readonly columns = new Map<Node, Float64Array>();

  constructor(
    private readonly model: CheckedModel,
    private readonly symbols: Symbols,
  ) {
    const { data, population, atEntry } = symbols;
    const templates = (this.templates = model.mixture!.shares.map((share) => atEntry(share)));
    this.classes = templates.length;
    const read = symbolsOf(templates);
    data.requireConstant(templates, 'The share of a class');
    data.require(templates, isObservation);
    const sources = read.filter((node) => data.sources.has(node));
    if (sources.some((node) => !data.sources.get(node)!.column))
      throw new InputError('the share of a class cannot depend on time', model.mixture!.name.place);
    for (const node of sources) this.columns.set(node, new Float64Array(data.timeline.subjects.length));
    if (sources.length > 0)
      data.scan(sources, 'subject', (values, from) =>
        values.forEach((own, k) => this.columns.get(sources[k])!.set(own, from)),
      );

    this.parameters = model.parameters.flatMap(({ fixed }, k) => (!fixed && read.includes(population[k]) ? [k] : []));
    this.expansions = templates.flatMap((share) => {
      const { gradient, hessian } = secondOrder(
        log(max(share, LEAST_SHARE)),
        this.parameters.map((k) => population[k]),
      );
      return [share, ...gradient, ...hessian.flat()];
    });
  }

  /** The shares of these subjects at the kernels' parameters. Each is followed by the derivatives of its logarithm, if asked. */
  at(parameters: ArrayLike<number>, subjects: ArrayLike<number>, withDerivatives: boolean = false): ShareTable {
    const templates = withDerivatives ? this.expansions : this.templates;
    const count = this.columns.size > 0 ? subjects.length : 1;
    const found = evaluate(templates, count, (node) => {
      const column = this.columns.get(node);
      const values = new Float64Array(count);
      return column
        ? values.map((_, k) => column[subjects[k]])
        : values.fill(parameters[this.symbols.population.indexOf(node)]);
    });
    const values = new Float64Array(count * found.length);
    found.forEach((own, j) => own.forEach((value, k) => (values[k * found.length + j] = value)));
    return { values, perSubject: this.columns.size > 0 ? found.length : 0, perClass: found.length / this.classes };
  }

  /** Refuses shares that are no probabilities at these parameters, or that would not add up to 1 at others. */
  require(parameters: Float64Array, ids: readonly string[]): void {
    const { name, shares } = this.model.mixture!;
    const moved = parameters.map((value, k) => (this.parameters.includes(k) ? value + 0.1 + 0.07 * k : value));
    for (const own of [parameters, moved]) {
      const { values, perSubject } = this.at(
        own,
        listOf(ids.length, (k) => k),
      );
      for (let first = 0; first < values.length; first += this.classes) {
        const found = [...values.subarray(first, first + this.classes)];
        const whose = perSubject > 0 ? ` for subject ${ids[first / perSubject]}` : '';
        const bad = own === parameters ? found.findIndex((share) => !(share >= 0 && share <= 1)) : -1;
        if (bad >= 0)
          throw new InputError(
            `the share of class ${bad + 1} is ${Number(found[bad].toPrecision(4))}${whose}, which is no probability`,
            shares[bad].place,
            'Declare its parameter with unit(...), or wrap it in logistic(...).',
          );
        const total = found.reduce((a, b) => a + b);
        if (!(Math.abs(total - 1) > SUM_TOLERANCE)) continue;
        throw new InputError(
          own === parameters
            ? `the shares of ${name.text} add up to ${Number(total.toPrecision(4))}${whose}, not 1`
            : `the shares of ${name.text} add up to 1 only at the starting values`,
          name.place,
          'Write one as what the others leave, as in mixture(1 - p, p) or mixture(p, (1 - p) * q, (1 - p) * (1 - q)).',
        );
      }
    }
  }
}

/** The class of each subject that has the largest of its values, from 0. */
export function likeliestClasses(
  { values, perSubject, perClass }: ShareTable,
  subjects: number,
  classes: number,
): Uint8Array {
  return new Uint8Array(subjects).map((_, subject) => {
    const own = listOf(classes, (k) => values[subject * perSubject + k * perClass]);
    return Math.max(0, own.indexOf(Math.max(...own)));
  });
}
