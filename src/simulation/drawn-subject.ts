/** A new subject in a kernel: its effects, its occasions' effects, and the random numbers that its expressions read. */
import type { PopulationFields } from '../conditional/population.js';
import { TOLERANCE, type Likelihood } from '../conditional/target.js';
import { apply, plus, scaled } from '../ir/algebra.js';
import type { Frame } from '../ir/control.js';
import type { Node } from '../ir/graph.js';
import { div, real, sqrt, toInt, ZERO, type Value } from '../ir/ops.js';
import { normalOf, uniformOf, uniforms, type Stream } from '../ir/random.js';
import type { StructView } from '../ir/struct-view.js';
import { drawGamma } from '../model/families/draws.js';
import { occasionFactorOf } from '../model/parameters.js';
import type { KappaSource, SubjectInKernel } from '../problem/walk.js';
import { randomWords } from '../runtime/frame.js';
import { SEQUENCES } from '../runtime/program.js';

/** No fit has this many iterations, so a study's simulation and its fit share no random numbers. */
export const ROUND = 2 ** 31;

/** These take the place of the sequence in the counter, so that their streams meet no sampler's. */
export const PURPOSE = {
  effects: SEQUENCES,
  observations: SEQUENCES + 1,
  firstProcess: SEQUENCES + 2,
  occasions: 500,
  noises: 501,
  occasionTrials: 502,
} as const;

export function streamFor(frame: Frame, purpose: number, step: Value): Stream {
  return (block) => randomWords(frame, step, block, purpose).map(uniformOf);
}

function drawEffects(frame: Frame, p: number, df?: number): Node[] {
  const z = uniforms(streamFor(frame, PURPOSE.effects, 0), p).map(normalOf);
  return df === undefined
    ? z
    : scaled(z, sqrt(div((df - 2) / 2, drawGamma(real(df / 2), streamFor(frame, PURPOSE.effects, 1)))));
}

export function drawnSubject(
  likelihood: Likelihood,
  frame: Frame,
  input: StructView<PopulationFields>,
): SubjectInKernel {
  const { model, symbols, occasions } = likelihood.problem;
  const population = input.get('parameters');
  const phi = plus(
    input.get('mean'),
    apply(input.get('factor'), drawEffects(frame, model.effects.length, model.studentDf)),
  );
  // An occasion's effects are a function of its number, so an entry finds them again without carrying them.
  const kappa: KappaSource = (at) => {
    const u = at(occasions!.ordinalAt).map((ordinal, j) =>
      normalOf(streamFor(frame, PURPOSE.occasions, toInt(ordinal))(j >> 2)[j & 3]),
    );
    return apply(occasionFactorOf(model, population, ZERO), u);
  };
  const { record, starts } = symbols.data.timeline;
  const recordCount = symbols.data.define((entry, subject) => record[entry] - record[starts[subject]]);
  const noise: SubjectInKernel['noise'] = (at, index) => {
    const uniform = streamFor(frame, PURPOSE.noises, toInt(at(recordCount)))(index >> 2)[index & 3];
    return model.noises![index] === 'normal' ? normalOf(uniform) : uniform;
  };
  return { ...likelihood, frame, phi, population, kappa, noise, tolerance: TOLERANCE.predictions.f32 };
}
