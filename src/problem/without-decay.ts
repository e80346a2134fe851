/** A variant of a problem in which nothing underflows. What it predicts to be 0 is 0 by the form of the model. */
import type { Node } from '../ir/graph.js';
import { abs, add, call, div, exp, gt, log, lt, mul, select } from '../ir/ops.js';
import { LOGISTIC } from '../ir/special.js';
import { operands, replaced } from '../ir/template.js';
import type { DynamicsTemplates } from './dynamics-templates.js';
import type { Problem } from './problem.js';

const SLOWING = 1e-6;
const KNEE = 30;

/** x up to the knee, and only logarithmic past it. Values that differ still do, so no difference becomes 0. */
function compressed(x: Node): Node {
  const size = add(log(div(abs(x), KNEE)), KNEE);
  return select(gt(abs(x), KNEE), mul(size, select(lt(x, 0), -1, 1)), x);
}

function slowed({ law, ...rest }: DynamicsTemplates): DynamicsTemplates {
  const slow = (rate: Node): Node => mul(rate, SLOWING);
  if ('equations' in law)
    return { ...rest, law: { equations: { ...law.equations, derivatives: law.equations.derivatives.map(slow) } } };
  const { ka, k, peripherals } = law.compartments;
  const compartments = {
    ka: ka.map(slow),
    k: slow(k),
    peripherals: peripherals.map((peripheral) => ({ ...peripheral, back: slow(peripheral.back) })),
  };
  return { ...rest, law: { compartments } };
}

/** Only its predictions mean anything, and only as far as they are 0 or not. */
export function withoutDecay(problem: Problem): Problem {
  const outcomes = problem.outcomes.map((outcome, k) => {
    const args = replaced(outcome.args, (_, copy) => {
      if (copy.op === 'exp') return exp(compressed(copy.args[0]));
      return copy.special === LOGISTIC ? call(LOGISTIC, compressed(operands(copy)[0])) : undefined;
    });
    return { ...outcome, args, distribution: problem.model.outcomes[k].family.at(args) };
  });
  return { ...problem, outcomes, dynamics: problem.dynamics && slowed(problem.dynamics) };
}
