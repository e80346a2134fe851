/**
 * The independence sampler of imh.ts as kernels. Candidates do not depend on the chain, so all are drawn and evaluated at
 * once, and only the accept scan is sequential. Twins of shaders/candidates.wgsl and shaders/accept.wgsl.
 */
import { times } from '../../ir/algebra.js';
import { eachIndependent, fold, kernel, selectTree, sideBySide } from '../../ir/control.js';
import { add, all, eq, gt, indicator, log, toReal, ZERO } from '../../ir/ops.js';
import { normalsOf, uniforms } from '../../ir/random.js';
import { StructView } from '../../ir/struct-view.js';
import { heldViews, ownInput, streamAt, viewsOf } from '../../runtime/frame.js';
import type { Stage } from '../../runtime/program.js';
import { shaderConstants, type DrawBuffers, type DrawRow } from '../buffers.js';
import { acceptOrReject, weigh, type Weighted } from './imh.js';
import { independenceProposal, type ProposalFamily } from './independence-proposals.js';

/** One candidate is a long chain of dependent instructions, so a CPU makes two at once. A row has room for a spare one. */
const CANDIDATES_AT_ONCE = 2;

/** Step 0 holds each chain's present state, and the others its candidates. */
export function candidatesStage(buffers: DrawBuffers, family: ProposalFamily): Stage {
  const { effects: p, input: inputs } = buffers;
  return {
    spread: { kind: 'steps' },
    shader: {
      name: 'candidates',
      constants: () => ({ ...shaderConstants(buffers), DF: family.df ?? 0, IS_MIXTURE: +family.isMixture }),
    },
    kernel: (processor) =>
      kernel((frame) => {
        const { input, rowsAt } = viewsOf(frame, buffers);
        const proposal = independenceProposal(input, p, family);
        const start = ownInput(frame, inputs.at.chains, inputs.fields.chains).get('z');
        rowsAt(0).set({ z: start, logProposal: proposal.logDensity(start) });

        const stride = processor === 'cpu' ? CANDIDATES_AT_ONCE : 1;
        eachIndependent({ from: 1, to: frame.steps, stride }, (first) => {
          const steps = times(stride, (k) => add(first, k));
          // A step's uniforms are one for the accept test, p for the normals, and then the proposal's own.
          const us = steps.map((step) => uniforms(streamAt(frame, step), 1 + p + proposal.uniforms));
          const normals = normalsOf(us.flatMap((u) => u.slice(1, 1 + p)));
          const drawn = sideBySide([...us.entries()], ([k, u]) =>
            proposal.draw(normals.slice(k * p, (k + 1) * p), u.slice(1 + p)),
          );
          const candidates = sideBySide(drawn, ({ z, logProposal }) => ({
            z,
            logProposal: logProposal ?? proposal.logDensity(z),
          }));
          StructView.setInTurn(
            steps.map(rowsAt),
            candidates.map((candidate, k) => ({ ...candidate, logUniform: log(us[k][0]) })),
          );
        });
      }),
    atStep(frame) {
      const { input, rowsAt } = heldViews(frame, buffers);
      const proposal = independenceProposal(input, p, family);
      const start = input.part('chains', frame.sequence).get('z');
      const present = { z: start, logProposal: proposal.logDensity(start) };
      return (step) => {
        const u = uniforms(streamAt(frame, step), 1 + p + proposal.uniforms);
        const { z, logProposal = proposal.logDensity(z) } = proposal.draw(normalsOf(u.slice(1, 1 + p)), u.slice(1 + p));
        rowsAt(step).set({ ...selectTree(eq(step, 0), present, { z, logProposal }), logUniform: log(u[0]) });
      };
    },
  };
}

/** Leaves the chain's states in the rows of z. */
export function acceptStage(buffers: DrawBuffers): Stage {
  return {
    spread: { kind: 'whole' },
    shader: { name: 'accept', constants: () => shaderConstants(buffers) },
    kernel: () =>
      kernel((frame) => {
        const { input, header, rowsAt } = viewsOf(frame, buffers);
        const weighted = (draw: StructView<DrawRow>): Weighted =>
          weigh({ z: draw.get('z'), logProposal: draw.get('logProposal') }, draw.get('logJoint'));
        const end = fold(
          { from: 1, to: frame.steps },
          { state: weighted(rowsAt(0)), accepted: ZERO },
          (step, before) => {
            const draw = rowsAt(step);
            const { state, accepts } = acceptOrReject(before.state, weighted(draw), draw.get('logUniform'));
            draw.set({ z: state.z });
            const counts = all([accepts, gt(toReal(step), input.get('warmUp'))]);
            return { state, accepted: add(before.accepted, indicator(counts)) };
          },
        );
        header.set({ accepted: end.accepted, evaluations: toReal(frame.steps) });
        header.part('chain').set({ z: end.state.z });
      }),
  };
}
