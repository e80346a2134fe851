/** The loops over a subject's candidates by which adaptive-proposal.ts refits a proposal. */
import { minus, plus, solveLower, symmetric, times } from '../../ir/algebra.js';
import { eachIndependent, fold, type Frame } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import { add, div, dot, exp, gt, max, mul, real, select, square, sub, sum, toInt, ZERO } from '../../ir/ops.js';
import {
  lowerTriangularField,
  scalarField,
  struct,
  symmetricField,
  triangleIndex,
  vectorField,
  type MatrixField,
  type ScalarField,
  type SymmetricField,
  type VectorField,
} from '../../ir/struct.js';
import { rowMemory, viewsOf } from '../../runtime/frame.js';
import type { CompiledProgram } from '../../runtime/pass.js';
import type { Buffers } from '../../runtime/program.js';
import { REJECTED } from '../buffers.js';
import { compileRoutines, stepsOf } from '../lane-machine.js';

/** The components of a mixture that EM fits. */
export const SPLIT_INTO = 3;

interface Inputs {
  /** The largest log weight. */
  readonly peak: ScalarField;
  /** A component, and the log of its share of the density at its centre. */
  readonly centre: VectorField;
  readonly scale: MatrixField;
  readonly height: ScalarField;
  /** The row that gets the component's log density, or that holds the weights of its moments. */
  readonly row: ScalarField;
}

/** Each sequence's largest log weight, and its sums of w, w^2, w x and w x x', with x = scale^-1 (z - centre). */
interface Sums {
  readonly peak: ScalarField;
  readonly weight: ScalarField;
  readonly squaredWeight: ScalarField;
  readonly first: VectorField;
  readonly second: SymmetricField;
}

interface Candidate {
  readonly z: VectorField;
  readonly logJoint: ScalarField;
  readonly logProposal: ScalarField;
  readonly weight: ScalarField;
  /** Each component's log density, and then its part of the weight. */
  readonly memberships: VectorField;
}

export type ProposalBuffers = Buffers<Inputs, Sums, Candidate>;

export function proposalBuffers(p: number): ProposalBuffers {
  const [scalar, vector] = [scalarField(), vectorField(p)];
  return {
    input: struct({ peak: scalar, centre: vector, scale: lowerTriangularField(p), height: scalar, row: scalar }),
    header: struct({ peak: scalar, weight: scalar, squaredWeight: scalar, first: vector, second: symmetricField(p) }),
    row: struct({
      z: vector,
      logJoint: scalar,
      logProposal: scalar,
      weight: scalar,
      memberships: vectorField(SPLIT_INTO),
    }),
  };
}

export const PROPOSAL_STAGE = { logWeights: 0, weights: 1, density: 2, share: 3, moments: 4 } as const;

/** Below this, a weight adds nothing to a sum, and its products would be subnormal numbers, which are slow. */
const LEAST_LOG_WEIGHT = -25;
const weightOf = (logWeight: Node): Node =>
  select(gt(logWeight, LEAST_LOG_WEIGHT), exp(max(logWeight, LEAST_LOG_WEIGHT)), 0);

function routinesOf(p: number): Record<keyof typeof PROPOSAL_STAGE, (frame: Frame) => void> {
  const buffers = proposalBuffers(p);
  /** A candidate in the component's units. */
  const standardised = (frame: Frame, step: Node): Node[] => {
    const { input, rowsAt } = viewsOf(frame, buffers);
    return solveLower(input.get('scale'), minus(rowsAt(step).get('z'), input.get('centre')));
  };
  const chosenRow = (frame: Frame): Node => toInt(viewsOf(frame, buffers).input.get('row'));
  return {
    logWeights(frame) {
      const { header, rowsAt } = viewsOf(frame, buffers);
      const peak = fold(stepsOf(frame), real(REJECTED), (step, before) => {
        const draw = rowsAt(step);
        const logJoint = draw.get('logJoint');
        const weight = select(gt(logJoint, REJECTED / 2), sub(logJoint, draw.get('logProposal')), REJECTED);
        draw.set({ weight });
        return max(before, weight);
      });
      header.set({ peak });
    },
    weights(frame) {
      const { input, header, rowsAt } = viewsOf(frame, buffers);
      const sums = fold(stepsOf(frame), { weight: ZERO, squaredWeight: ZERO }, (step, before) => {
        const weight = weightOf(sub(rowsAt(step).get('weight'), input.get('peak')));
        rowsAt(step).set({ weight });
        return { weight: add(before.weight, weight), squaredWeight: add(before.squaredWeight, square(weight)) };
      });
      header.set(sums);
    },
    density(frame) {
      const height = viewsOf(frame, buffers).input.get('height');
      eachIndependent(stepsOf(frame), (step) => {
        const x = standardised(frame, step);
        rowMemory(frame, buffers.header.size, step).store(chosenRow(frame), sub(height, mul(dot(x, x), 0.5)));
      });
    },
    share(frame) {
      eachIndependent(stepsOf(frame), (step) => {
        const draw = viewsOf(frame, buffers).rowsAt(step);
        const logDensities = draw.get('memberships');
        const peak = logDensities.reduce((a, b) => max(a, b));
        const densities = logDensities.map((value) => weightOf(sub(value, peak)));
        const unit = div(draw.get('weight'), max(1, sum(densities)));
        draw.set({ memberships: densities.map((density) => mul(density, unit)) });
      });
    },
    moments(frame) {
      const zeros = { weight: ZERO, first: times(p, () => ZERO), second: times(triangleIndex(p, 0), () => ZERO) };
      const sums = fold(stepsOf(frame), zeros, (step, before) => {
        const weight = rowMemory(frame, buffers.header.size, step).load(chosenRow(frame));
        const x = standardised(frame, step);
        const weighted = x.map((value) => mul(value, weight));
        const products = weighted.flatMap((value, j) => times(j + 1, (l) => mul(value, x[l])));
        return {
          weight: add(before.weight, weight),
          first: plus(before.first, weighted),
          second: plus(before.second, products),
        };
      });
      const second = symmetric(p, (j, l) => sums.second[triangleIndex(j, l)]);
      viewsOf(frame, buffers).header.set({ ...sums, second });
    },
  };
}

const compiled: Promise<CompiledProgram>[] = [];

/** For p effects. They do not depend on the model. */
export const proposalRoutines = (p: number): Promise<CompiledProgram> =>
  (compiled[p] ??= compileRoutines(proposalBuffers(p), PROPOSAL_STAGE, routinesOf(p)));
