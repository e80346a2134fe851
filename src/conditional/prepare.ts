import { kinkedVariables } from '../model/kinks.js';
import { DataFields, type PackedData } from '../problem/fields.js';
import type { Problem } from '../problem/problem.js';
import { compile } from '../runtime/cpu/compile.js';
import { modeBuffers } from './modes/buffers.js';
import { modeProgram, type ProposalName } from './modes/routines.js';
import { compileSweep } from './occasions/sweep.js';
import type { SubjectModel } from './population.js';
import type { Likelihood } from './target.js';

/** A problem with its likelihood compiled and its data packed. */
export interface Prepared extends Likelihood {
  readonly packed: PackedData;
  readonly subjectModel: SubjectModel;
}

export async function prepareProblem(
  problem: Problem,
  proposal: ProposalName,
  isDouble: boolean = false,
): Promise<Prepared> {
  const { effects, terms, studentDf } = problem.model;
  const likelihood = { problem, isDouble, fields: new DataFields(problem.symbols.data) };
  const buffers = modeBuffers(problem.model);
  const routines = await compile(modeProgram(likelihood, buffers, proposal), 'f64');
  const subjectModel = {
    routines,
    occasions: problem.occasions && (await compileSweep(likelihood, proposal)),
    studentDf,
    covariates: problem.covariates,
    modeBuffers: buffers,
    jumping: [...kinkedVariables(problem.model).jumping],
    links: effects.map(({ link }) => link),
    termEffects: terms.map(({ effect }) => effect),
  };
  return { ...likelihood, subjectModel, packed: likelihood.fields.pack() };
}
