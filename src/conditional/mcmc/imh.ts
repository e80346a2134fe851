/**
 * nlme-IMH, the paper's independence sampler. Candidates do not depend on the chain, so they are all drawn and evaluated
 * at once, and only the accept scan is sequential. Twins of shaders/candidates.wgsl and shaders/accept.wgsl.
 */
import { apply, minus, plus, scaled, solveLower, times } from '../../ir/algebra.js';
import { each, fold, kernel, sideBySide, type Frame } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import {
  add,
  all,
  div,
  dot,
  exp,
  gt,
  indicator,
  int,
  log,
  lt,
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
  toReal,
  ZERO,
  type Value,
} from '../../ir/ops.js';
import { normalOf, normalsOf, uniforms } from '../../ir/random.js';
import { inputMatrix, inputVector, laneVector, streamAt, WorkRows } from '../../runtime/frame.js';
import type { Stage } from '../../runtime/program.js';
import { REJECTED, shaderConstants, type Layout } from '../buffers.js';
import { isUsable } from '../target.js';

/** The proposal is a mixture of Gaussian laws, or of Student laws with `df` degrees of freedom. */
export interface ProposalFamily {
  readonly df?: number;
  readonly isMixture: boolean;
}

/** The log density at a squared standardised distance, less its value at 0. */
const logKernel = (squared: Node, p: number, df?: number): Node =>
  df === undefined ? mul(squared, -0.5) : mul(log(add(mul(squared, 1 / df), 1)), -(df + p) / 2);

/** A chi-squared variable from ceil(df / 2) uniforms. */
function chiSquared(u: readonly Node[], df: number): Node {
  const pairs = Math.floor(df / 2);
  return add(mul(log(product(u.slice(0, pairs))), -2), df % 2 ? square(normalOf(u[pairs])) : ZERO);
}

function proposalOf(
  frame: Frame,
  { effects: p, input, component }: Layout,
  { df, isMixture }: ProposalFamily,
): { place(x: Node[], u: Node): Node[]; logDensity(z: Node[]): Node } {
  const others = {
    from: input.components + component.size,
    to: add(mul(toInt(frame.input(input.componentCount)), component.size), input.components),
    stride: component.size,
  };
  const [centreOf, scaleOf] = [
    (at: Value) => inputVector(frame, add(int(at), component.centre), p),
    (at: Value) => inputMatrix(frame, add(int(at), component.scale), p),
  ];
  const pointOf = (at: Value, x: Node[]): Node[] => plus(centreOf(at), apply(scaleOf(at), x));
  const logDensityOf = (at: Value, z: Node[]): Node => {
    const x = solveLower(scaleOf(at), minus(z, centreOf(at)));
    return add(frame.input(add(int(at), component.logNormaliser)), logKernel(dot(x, x), p, df));
  };
  return {
    place(x, u) {
      const first = pointOf(input.components, x);
      return isMixture
        ? fold(others, first, (at, z) =>
            selectEach(gt(u, frame.input(sub(at, component.size - component.cumulativeShare))), pointOf(at, x), z),
          )
        : first;
    },
    logDensity(z) {
      const first = logDensityOf(input.components, z);
      if (!isMixture) return first;
      const { peak, total } = fold(others, { peak: first, total: real(1) }, (at, so) => {
        const term = logDensityOf(at, z);
        const ratio = exp(select(gt(term, so.peak), sub(so.peak, term), sub(term, so.peak)));
        return {
          peak: max(so.peak, term),
          total: select(gt(term, so.peak), add(mul(so.total, ratio), 1), add(so.total, ratio)),
        };
      });
      return add(peak, log(total));
    },
  };
}

/** Step 0 holds each chain's present state, and the others its candidates. The weight row takes the log of a uniform. */
export function candidatesStage(layout: Layout, header: number, family: ProposalFamily): Stage {
  const { effects: p, input, component, row } = layout;
  const { df, isMixture } = family;
  return {
    spread: { kind: 'steps' },
    shader: {
      name: 'candidates',
      constants: { ...shaderConstants(layout, header), DF: df ?? 0, IS_MIXTURE: +isMixture },
    },
    kernel: () =>
      kernel((frame) => {
        const rows = new WorkRows(frame, header);
        const proposal = proposalOf(frame, layout, family);
        const start = laneVector(frame, input.start, p);
        rows.setAll(row.z, 0, start);
        rows.set(row.logProposal, 0, proposal.logDensity(start));
        const targets = [...times(p, (j) => row.z + j), row.logProposal, row.weight];
        // One candidate is a long chain of dependent instructions, so two are made side by side. A row has room for the spare one.
        each({ from: 1, to: frame.steps, stride: 2 }, (first) => {
          const steps = [first, add(first, 1)];
          const draws = steps.map((step) =>
            uniforms(streamAt(frame, step), 1 + p + +isMixture + Math.ceil((df ?? 0) / 2)),
          );
          const normals = normalsOf(draws.flatMap((u) => u.slice(1, 1 + p)));
          const xs = draws.map((u, own) =>
            scaled(
              normals.slice(own * p, (own + 1) * p),
              df === undefined ? 1 : sqrt(div(df, chiSquared(u.slice(1 + p + +isMixture), df))),
            ),
          );
          const zs = sideBySide([0, 1], (own) => proposal.place(xs[own], draws[own][1 + p]));
          const alone = (x: Node[]): Node =>
            add(frame.input(input.components + component.logNormaliser), logKernel(dot(x, x), p, df));
          const densities = isMixture ? sideBySide(zs, proposal.logDensity) : xs.map(alone);
          const values = zs.map((z, own) => [...z, densities[own], log(draws[own][0])]);
          targets.forEach((target, k) => steps.forEach((step, own) => rows.set(target, step, values[own][k])));
        });
      }),
  };
}

/** Accepts a candidate with probability min(1, w(candidate) / w(state)), and leaves the chain's states in the rows of z. */
export function acceptStage(layout: Layout, headerSize: number): Stage {
  const { effects: p, input, header, row } = layout;
  return {
    spread: { kind: 'whole' },
    shader: { name: 'accept', constants: shaderConstants(layout, headerSize) },
    kernel: () =>
      kernel((frame) => {
        const rows = new WorkRows(frame, headerSize);
        const draw = (step: Value): { z: Node[]; logWeight: Node } => {
          const logJoint = rows.get(row.logJoint, step);
          return {
            z: rows.getAll(row.z, p, step),
            logWeight: select(isUsable(logJoint), sub(logJoint, rows.get(row.logProposal, step)), REJECTED),
          };
        };
        const end = fold({ from: 1, to: frame.steps }, { ...draw(0), accepted: ZERO }, (step, state) => {
          const candidate = draw(step);
          const accepts = all([
            isUsable(candidate.logWeight),
            lt(rows.get(row.weight, step), sub(candidate.logWeight, state.logWeight)),
          ]);
          const z = selectEach(accepts, candidate.z, state.z);
          rows.setAll(row.z, step, z);
          const accepted = add(state.accepted, indicator(all([accepts, gt(toReal(step), frame.input(input.warmUp))])));
          return { z, logWeight: select(accepts, candidate.logWeight, state.logWeight), accepted };
        });
        [end.accepted, toReal(frame.steps), ...end.z].forEach((value, k) => frame.write(header.accepted + k, value));
      }),
  };
}
