/**
 * Powers, quotients and exponentials, lowered so that they keep their limits where a value vanishes or overflows.
 * A Hill term is 0 at a concentration of 0, and so are its derivatives, though its parts are infinite there.
 */
import type { Node } from '../ir/graph.js';
import { logOf, spelledLogistic } from '../ir/logarithm.js';
import { abs, add, div, eq, exp, finite, frozen, ge, is, lt, mul, neg, ONE, select, sub, ZERO } from '../ir/ops.js';
import { isNonNegative, isPositive } from '../ir/sign.js';
import { logistic, pow, signOfPower } from '../ir/special.js';

interface Power {
  readonly base: Node;
  readonly exponent: Node;
}

/** sign * exp(logarithm). */
interface SignedLog {
  readonly sign: Node;
  readonly logarithm: Node;
}

/** Past this an exponential has long reached its limit, and the derivatives of its argument are about to overflow. */
const SATURATED = 1e15;

const isProduct = ({ op }: Node): boolean => op === 'mul' || op === 'div';
const isSum = ({ op }: Node): boolean => op === 'add' || op === 'sub';
/** A positive parameter is the exponential of a symbol, and stays within range. */
const isExponential = ({ op, args }: Node): boolean => op === 'exp' && args[0].op !== 'symbol';

/** Definitions share their nodes, so a walk that forgot its answers could take exponential time. */
function remembered<T>(compute: (node: Node) => T): (node: Node) => T {
  const known = new Map<Node, T>();
  return (node) => (known.has(node) ? known : known.set(node, compute(node))).get(node)!;
}

export class Saturation {
  private readonly powers = new Map<Node, Power>();

  /** `mayBeZero` tells the symbols that can be 0, such as time, an amount, or a column with a 0 in it. */
  constructor(private readonly mayBeZero: (symbol: Node) => boolean) {}

  private readonly vanishes: (node: Node) => boolean = remembered((node) => {
    const power = this.powers.get(node);
    if (power) return this.vanishes(power.base);
    if (node.op === 'symbol') return this.mayBeZero(node);
    if (isSum(node)) return node.args.every(this.decays);
    if (node.op === 'div') return this.vanishes(node.args[0]);
    return (
      is(node, 0) || (['mul', 'neg', 'abs', 'min', 'max', 'select'].includes(node.op) && node.args.some(this.vanishes))
    );
  });

  /** As `vanishes`, or by the underflow of an exponential factor. */
  private readonly decays: (node: Node) => boolean = remembered((node) => {
    if (this.vanishes(node) || isExponential(node)) return true;
    return node.op === 'div' ? this.decays(node.args[0]) : node.op === 'mul' && node.args.some(this.decays);
  });

  private readonly diverges: (node: Node) => boolean = remembered((node) => {
    const power = this.powers.get(node);
    if (power) return this.diverges(power.base) || (power.exponent.value! < 0 && this.vanishes(power.base));
    if ((node.op === 'log' || node.op === 'div') && this.vanishes(node.args.at(-1)!)) return true;
    return (isSum(node) || isProduct(node) || node.op === 'neg' || node.op === 'log') && node.args.some(this.diverges);
  });

  /** The argument of a function that levels off. Where it is infinite, its derivatives are 0 and not 0 times infinity. */
  argument(x: Node): Node {
    return this.diverges(x) ? select(lt(abs(x), SATURATED), x, frozen(x)) : x;
  }

  power(base: Node, exponent: Node): Node {
    const value = pow(base, exponent, logOf);
    if (value !== base && value.op !== 'constant') this.powers.set(value, { base, exponent });
    return value;
  }

  quotient(numerator: Node, denominator: Node): Node {
    if (denominator.op !== 'add') return div(numerator, denominator);
    const terms = denominator.args;
    const reciprocal = terms.findIndex((term) => term.op === 'div' && this.decays(term.args[1]));
    if (terms.some(this.isSteep) && terms.every(this.hasLogarithm))
      return spelledLogistic(numerator, denominator) ?? this.overSum(numerator, terms);
    if (reciprocal < 0) return spelledLogistic(numerator, denominator) ?? div(numerator, denominator);
    // n / (a + p / q) = n q / (a q + p).
    const [p, q] = terms[reciprocal].args;
    return div(mul(numerator, q), add(mul(terms[1 - reciprocal], q), p));
  }

  /** Whether a term can leave the range of f32 while the values that it is made of are ordinary. */
  private readonly isSteep: (node: Node) => boolean = remembered((node) => {
    const power = this.powers.get(node);
    if (!power) return isExponential(node) || (isProduct(node) && node.args.some(this.isSteep));
    const { base, exponent } = power;
    return !(exponent.value! > 0 && exponent.value! <= 2) || (base.op === 'div' && this.decays(base.args[1]));
  });

  /** A factor such as a coefficient that starts at 0 has none: its derivative there would be lost. */
  private readonly hasLogarithm: (node: Node) => boolean = remembered(
    (node) => this.powers.has(node) || isPositive(node) || (isProduct(node) && node.args.every(this.hasLogarithm)),
  );

  private signedLog(node: Node, isBase: boolean = false): SignedLog {
    const power = this.powers.get(node);
    if (power) {
      const { exponent } = power;
      const { sign, logarithm } = this.signedLog(power.base, true);
      const scaled = mul(exponent, logarithm);
      const atEdge = isPositive(exponent) ? scaled : select(eq(exponent, 0), ZERO, scaled);
      return {
        sign: signOfPower(sign, exponent),
        logarithm: isPositive(power.base) ? scaled : select(finite(logarithm), scaled, frozen(atEdge)),
      };
    }
    if (isProduct(node) && ((isBase && node.op === 'div') || node.args.some(this.hasLogarithm))) {
      const [a, b] = node.args.map((factor) => this.signedLog(factor));
      return { sign: mul(a.sign, b.sign), logarithm: (node.op === 'mul' ? add : sub)(a.logarithm, b.logarithm) };
    }
    if (isNonNegative(node)) return { sign: ONE, logarithm: logOf(node) };
    return { sign: select(lt(node, 0), -1, ONE), logarithm: logOf(abs(node)) };
  }

  /** numerator / (a + b), from the shares a / (a + b) and b / (a + b), which depend only on log(a / b). */
  private overSum(numerator: Node, terms: readonly Node[]): Node {
    const [a, b] = terms.map((term) => this.signedLog(term));
    const [sign, lead] = [mul(a.sign, b.sign), sub(a.logarithm, b.logarithm)];
    const smaller = mul(sign, exp(neg(abs(lead))));
    const shares = is(sign, 1)
      ? [logistic(lead), logistic(neg(lead))]
      : [select(ge(lead, 0), ONE, smaller), select(ge(lead, 0), smaller, ONE)].map((part) =>
          div(part, add(smaller, 1)),
        );

    const divided: (node: Node) => Node | undefined = remembered((node) => {
      if (terms.includes(node)) return shares[terms.indexOf(node)];
      if (!isSum(node) && !isProduct(node) && node.op !== 'neg') return undefined;
      const [[x, y], [first, second]] = [node.args, node.args.map(divided)];
      if (node.op === 'neg') return first && neg(first);
      if (node.op === 'div') return first && div(first, y);
      if (node.op === 'mul') return first ? mul(first, y) : second && mul(x, second);
      return (first || second) && (node.op === 'add' ? add : sub)(first ?? whole(x), second ?? whole(y));
    });
    const tame = terms.findIndex((term) => !this.isSteep(term) && isPositive(term));
    const whole = (node: Node): Node =>
      tame < 0 ? div(node, add(terms[0], terms[1])) : mul(div(node, terms[tame]), shares[tame]);
    return divided(numerator) ?? whole(numerator);
  }
}
