/** Runs a sampler whose every transition depends on the last. Each lane is one chain. */
import { times } from '../../ir/algebra.js';
import { fold, kernel, onlyIf, type Frame } from '../../ir/control.js';
import type { Node } from '../../ir/graph.js';
import { add, all, eq, exp, gt, int, le, log, lt, min, select, selectEach, sub, toReal, ZERO } from '../../ir/ops.js';
import type { Stream } from '../../ir/random.js';
import { inputMatrix, inputVector, laneVector, streamAt, WorkRows } from '../../runtime/frame.js';
import type { Stage } from '../../runtime/program.js';
import type { Layout } from '../buffers.js';
import { isUsable, Target, type Likelihood, type Point } from '../target.js';

/** What a transition may use. */
export interface ChainContext {
  readonly target: Target;
  readonly frame: Frame;
  /** A location, and a lower-triangular scale that the host chose for the sampler. */
  readonly centre: readonly Node[];
  readonly scale: readonly (readonly Node[])[];
  /** Where the sampler's own part of the header starts. */
  readonly scratch: number;
}

export interface Adaptation {
  /** Counts from 1. */
  readonly step: Node;
  /** The last step that adapts. */
  readonly until: Node;
  /** Scales each change of the tuning: 0 after that step. */
  readonly gain: Node;
}

export interface Transition<State> {
  readonly state: State;
  readonly tuning: readonly Node[];
  /** The share of its proposals that were accepted, or for NUTS the mean acceptance probability. */
  readonly accepted: Node;
  readonly evaluations: Node;
}

export interface Sampler<State extends Point = Point> {
  tuningSize(effects: number): number;
  scratchSize(effects: number): number;
  /** Transitions in one dispatch: few enough that no driver takes it for a hang. */
  readonly segment: number;
  start(setting: ChainContext, z: readonly Node[]): State;
  transition(
    setting: ChainContext,
    state: State,
    tuning: readonly Node[],
    random: Stream,
    adaptation: Adaptation,
  ): Transition<State>;
}

/** The Metropolis-Hastings test. `logCorrection` is log q(state given candidate) - log q(candidate given state). */
export function metropolis(
  state: Point,
  candidate: Point,
  logCorrection: Node,
  u: Node,
): { accepts: Node; probability: Node } {
  const logRatio = add(sub(candidate.logJoint, state.logJoint), logCorrection);
  const isSound = all([isUsable(candidate.logJoint), gt(logRatio, -80)]);
  return { accepts: all([isSound, lt(log(u), logRatio)]), probability: select(isSound, exp(min(logRatio, 0)), 0) };
}

export function chainStage<State extends Point>(
  sampler: Sampler<State>,
  likelihood: Likelihood,
  layout: Layout,
  headerSize: number,
): Stage {
  const { effects: p, input, header, row } = layout;
  return {
    spread: { kind: 'segments', size: sampler.segment },
    kernel: () =>
      kernel((frame) => {
        const rows = new WorkRows(frame, headerSize);
        const target = new Target(likelihood, frame, layout);
        const setting = {
          target,
          frame,
          centre: inputVector(frame, input.centre, p),
          scale: inputMatrix(frame, input.scale, p),
          scratch: header.size,
        };
        const [warmUp, until] = [frame.input(input.warmUp), frame.input(input.adaptUntil)];

        // Between segments the counts, the state and the tuning wait in the header, in this order.
        const isFirst = eq(frame.from, 0);
        const fresh = [
          ZERO,
          ZERO,
          ...laneVector(frame, input.start, p),
          ...laneVector(frame, input.tuning, layout.tuning),
        ];
        const [accepted, evaluations, ...rest] = selectEach(
          isFirst,
          fresh,
          times(fresh.length, (k) => frame.read(header.accepted + k)),
        );
        onlyIf(isFirst, () => rows.setAll(row.z, 0, rest.slice(0, p)));

        const initial = {
          state: sampler.start(setting, rest.slice(0, p)),
          tuning: rest.slice(p) as readonly Node[],
          accepted,
          evaluations,
        };
        const end = fold({ from: select(isFirst, int(1), frame.from), to: frame.to }, initial, (index, chain) => {
          const step = toReal(index);
          const adaptation = { step, until, gain: select(le(step, until), frame.input(input.gain), 0) };
          const next = sampler.transition(setting, chain.state, chain.tuning, streamAt(frame, index), adaptation);
          rows.setAll(row.z, index, next.state.z);
          return {
            ...next,
            accepted: add(chain.accepted, select(le(step, warmUp), 0, next.accepted)),
            evaluations: add(chain.evaluations, next.evaluations),
          };
        });
        [end.accepted, end.evaluations, ...end.state.z, ...end.tuning].forEach((value, k) =>
          frame.write(header.accepted + k, value),
        );
      }),
  };
}
