/** Runs a sampler whose every transition depends on the last. Each sequence is one chain. */
import { fold, kernel, onlyIf, selectTree } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import { add, eq, int, le, select, toReal, ZERO } from '../../ir/ops.js';
import type { Stream } from '../../ir/random.js';
import type { Memory, Nodes } from '../../ir/struct-view.js';
import type { Fields, Struct, StructValue } from '../../ir/struct.js';
import { ownInput, streamAt, viewsOf } from '../../runtime/frame.js';
import type { Stage } from '../../runtime/program.js';
import type { DrawBuffers } from '../buffers.js';
import type { Expansion } from '../modes/expansion.js';
import { Target, type Likelihood, type Point } from '../target.js';

/** What a transition may use. */
export interface ChainContext {
  readonly target: Target;

  /** A location, and a lower-triangular scale that the host chose for the sampler. */
  readonly centre: readonly Node[];
  readonly scale: readonly (readonly Node[])[];
  /** The sampler's own space. */
  readonly scratch: Required<Memory>;
}

export interface Adaptation {
  /** The number of the transition, from 1. */
  readonly step: Node;
  /** The last step that adapts. */
  readonly until: Node;
  /** Scales each change of the tuning: 0 after that step. */
  readonly gain: Node;
}

export interface Transition<State, Tuning> {
  readonly state: State;
  readonly tuning: Nodes<Tuning>;
  /** The share of its proposals that were accepted, or for NUTS the mean acceptance probability. */
  readonly accepted: Node;
  readonly evaluations: Node;
}

export interface Sampler<State extends Point = Point, Tuning = Fields> {
  /** What the sampler adapts during warm-up, and the host's first guess at it from the curvature at the mode. */
  tuning(effects: number): Struct<Tuning>;
  firstTuning(mode: Expansion): StructValue<Tuning, number>;
  scratchSize?(effects: number): number;
  /** Transitions in one dispatch: few enough that no driver takes it for a hang. */
  readonly segment: number;
  start(context: ChainContext, z: readonly Node[]): State;
  transition(
    context: ChainContext,
    state: State,
    tuning: Nodes<Tuning>,
    random: Stream,
    adaptation: Adaptation,
  ): Transition<State, Tuning>;
}

export function chainStage(sampler: Sampler, likelihood: Likelihood, buffers: DrawBuffers): Stage {
  return {
    spread: { kind: 'segments', size: sampler.segment },
    kernel: () =>
      kernel((frame) => {
        const { input, header, rowsAt } = viewsOf(frame, buffers);
        const context: ChainContext = {
          target: new Target(likelihood, frame, buffers),
          centre: input.get('centre'),
          scale: input.get('scale'),
          scratch: {
            load: (index) => header.element('scratch', index),
            store: (index, value) => header.setElement('scratch', index, value),
          },
        };
        const [warmUp, until] = [input.get('warmUp'), input.get('adaptUntil')];

        // Between segments the counts, the state and the tuning wait in the header.
        const isFirst = eq(frame.from, 0);
        const fresh = ownInput(frame, buffers.input.at.chains, buffers.input.fields.chains).getAll();
        const { z, ...carried } = selectTree(
          isFirst,
          { accepted: ZERO, evaluations: ZERO, ...fresh },
          { accepted: header.get('accepted'), evaluations: header.get('evaluations'), ...header.get('chain') },
        );
        onlyIf(isFirst, () => rowsAt(0).set({ z }));

        const initial = { state: sampler.start(context, z), ...carried };
        const end = fold({ from: select(isFirst, int(1), frame.from), to: frame.to }, initial, (index, chain) => {
          const step = toReal(index);
          const adaptation = { step, until, gain: select(le(step, until), input.get('gain'), 0) };
          const next = sampler.transition(context, chain.state, chain.tuning, streamAt(frame, index), adaptation);
          rowsAt(index).set({ z: next.state.z });
          return {
            ...next,
            accepted: add(chain.accepted, select(le(step, warmUp), 0, next.accepted)),
            evaluations: add(chain.evaluations, next.evaluations),
          };
        });
        header.set({
          accepted: end.accepted,
          evaluations: end.evaluations,
          chain: { z: end.state.z, tuning: end.tuning },
        });
      }),
  };
}
