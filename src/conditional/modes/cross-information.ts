/** The f64 routine that says how a change of theta would move a subject's mode. */
import { plus, scaled } from '../../ir/algebra.js';
import { LaneDifferentiator } from '../../ir/lane-derivatives.js';
import { neg, variable, ZERO } from '../../ir/ops.js';
import { NO_FIELDS, struct, vectorField, type Struct, type VectorField } from '../../ir/struct.js';
import { kernelParameterCount } from '../../model/parameters.js';
import { logLikelihood } from '../../problem/walk.js';
import { routine, viewsOf } from '../../runtime/frame.js';
import type { CompiledProgram } from '../../runtime/pass.js';
import { shapeOf, type Buffers } from '../../runtime/program.js';
import { compile } from '../../runtime/cpu/compile.js';
import { occasionProposals, occasionShape, type OccasionProposals } from '../occasions/buffers.js';
import { alongCentres } from '../occasions/integral.js';
import { toleranceOf, type Likelihood } from '../target.js';

/** At `parameters` and `phi`, for a change of both. The result is -d/dphi of the log-likelihood's slope along that change. */
export type CrossBuffers = Buffers<
  Record<'parameters' | 'phi' | 'parameterChange' | 'phiChange', VectorField> & {
    occasions: Struct<OccasionProposals>;
  },
  { readonly information: VectorField }
>;

export interface CrossRoutine {
  readonly buffers: CrossBuffers;
  readonly routine: CompiledProgram;
}

export async function compileCrossInformation(likelihood: Likelihood): Promise<CrossRoutine> {
  const { problem } = likelihood;
  const [ofEffects, ofParameters] = [
    vectorField(problem.model.effects.length),
    vectorField(kernelParameterCount(problem.model)),
  ];
  const buffers = {
    input: struct({
      parameters: ofParameters,
      phi: ofEffects,
      parameterChange: ofParameters,
      phiChange: ofEffects,
      occasions: occasionProposals(occasionShape(problem)),
    }),
    header: struct({ information: ofEffects }),
    row: NO_FIELDS,
  };
  const stage = routine((frame, lanes) => {
    const { input, header } = viewsOf(frame, buffers);
    const [distance, point] = [variable(ZERO), input.get('phi').map(variable)];
    const phi = plus(point, scaled(input.get('phiChange'), distance));
    const population = plus(input.get('parameters'), scaled(input.get('parameterChange'), distance));
    const subject = { ...likelihood, frame, phi, population, tolerance: toleranceOf(likelihood) };
    const { linearised } = problem.occasions ? alongCentres(subject, input.part('occasions')) : logLikelihood(subject);
    header.set({ information: new LaneDifferentiator(point, lanes).mixed(linearised, distance).map(neg) });
  });
  return { buffers, routine: await compile({ ...shapeOf(buffers), stages: [stage] }, 'f64') };
}
