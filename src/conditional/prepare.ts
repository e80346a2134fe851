import { Fields, type PackedData } from '../problem/fields.js';
import type { Problem } from '../problem/problem.js';
import { compile } from '../runtime/wasm/compile.js';
import { modeProgram, type ProposalName } from './modes/routines.js';
import type { SubjectModel } from './population.js';
import type { Likelihood } from './target.js';

/** A problem with its likelihood compiled and its data packed. */
export interface Prepared extends Likelihood {
  readonly packed: PackedData;
  readonly subjectModel: SubjectModel;
}

export async function prepare(problem: Problem, proposal: ProposalName): Promise<Prepared> {
  const { effects, parameters, terms, studentDf } = problem.model;
  const likelihood = { problem, fields: new Fields(problem.symbols.data) };
  const routines = await compile(modeProgram(likelihood, proposal), 'f64');
  const subjectModel = {
    routines,
    studentDf,
    covariates: problem.covariates,
    parameters: parameters.length,
    links: effects.map(({ link }) => link),
    termEffects: terms.map(({ effect }) => effect),
  };
  return { ...likelihood, subjectModel, packed: likelihood.fields.pack() };
}
