/** The proposals of the independence samplers: one Gaussian or Student law, or a mixture of them. */
import { scaled, type Vector } from '../../ir/algebra.js';
import { fold } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import {
  add,
  div,
  exp,
  gt,
  log,
  max,
  mul,
  product,
  real,
  select,
  selectEach,
  sqrt,
  square,
  sub,
  toInt,
  ZERO,
  type Value,
} from '../../ir/ops.js';
import { normalOf } from '../../ir/random.js';
import type { Nodes, StructView } from '../../ir/struct-view.js';
import type { ComponentFields, DrawInputs } from '../buffers.js';
import { gaussianKernel, logProposalAt, propose, type Candidate, type LogKernel } from './imh.js';

export interface ProposalFamily {
  /** Absent for Gaussian components. */
  readonly df?: number;
  readonly isMixture: boolean;
}

export interface IndependenceProposal {
  /** The uniforms that a candidate takes beside its standard normal vector. */
  readonly uniforms: number;
  /** `logProposal` is absent where it takes a loop of its own, which is `logDensity`. */
  draw(normals: Vector, uniforms: Vector): Pick<Candidate, 'z'> & Partial<Candidate>;
  logDensity(z: Vector): Node;
}

/** A law that is the same in every direction. */
interface Spherical {
  readonly uniforms: number;
  draw(normals: Vector, uniforms: Vector): Vector;
  readonly logKernel: LogKernel;
}

const GAUSSIAN_LAW: Spherical = { uniforms: 0, draw: (normals) => normals, logKernel: gaussianKernel };

/** A Student vector is a normal one over the root of chi-squared / df. Each uniform gives two degrees of freedom. */
function studentLaw(df: number, effects: number): Spherical {
  const pairs = Math.floor(df / 2);
  return {
    uniforms: Math.ceil(df / 2),
    draw(normals, u) {
      const chiSquared = add(mul(log(product(u.slice(0, pairs))), -2), df % 2 ? square(normalOf(u[pairs])) : ZERO);
      return scaled(normals, sqrt(div(df, chiSquared)));
    },
    logKernel: (squared) => mul(log(add(mul(squared, 1 / df), 1)), -(df + effects) / 2),
  };
}

function single(q: Nodes<ComponentFields>, law: Spherical): IndependenceProposal {
  return {
    uniforms: law.uniforms,
    draw: (normals, uniforms) => propose(q, law.draw(normals, uniforms), law.logKernel),
    logDensity: (z) => logProposalAt(q, z, law.logKernel),
  };
}

function mixture(input: StructView<DrawInputs>, law: Spherical): IndependenceProposal {
  const component = (k: Value): Nodes<ComponentFields> => input.part('components', k).getAll();
  const others = { from: 1, to: toInt(input.get('componentCount')) };
  return {
    uniforms: 1 + law.uniforms,
    draw(normals, [choice, ...uniforms]) {
      const x = law.draw(normals, uniforms);
      const z = fold(others, propose(component(0), x).z, (k, before) =>
        selectEach(
          gt(choice, input.part('components', sub(k, 1)).get('cumulativeShare')),
          propose(component(k), x).z,
          before,
        ),
      );
      return { z };
    },
    logDensity(z) {
      // The sum is kept relative to its largest term so far, which takes one exponential a component.
      const first = { peak: logProposalAt(component(0), z, law.logKernel), total: real(1) };
      const { peak, total } = fold(others, first, (k, before) => {
        const term = logProposalAt(component(k), z, law.logKernel);
        const isLarger = gt(term, before.peak);
        const ratio = exp(select(isLarger, sub(before.peak, term), sub(term, before.peak)));
        return {
          peak: max(before.peak, term),
          total: select(isLarger, add(mul(before.total, ratio), 1), add(before.total, ratio)),
        };
      });
      return add(peak, log(total));
    },
  };
}

export function independenceProposal(
  input: StructView<DrawInputs>,
  effects: number,
  { df, isMixture }: ProposalFamily,
): IndependenceProposal {
  const law = df === undefined ? GAUSSIAN_LAW : studentLaw(df, effects);
  return isMixture ? mixture(input, law) : single(input.part('components').getAll(), law);
}
