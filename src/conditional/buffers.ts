/** The buffers of the kernels that draw. They work on z, the standardised effects: phi = mean + factor z. */
import { structConstants } from '../ir/struct-host.js';
import {
  listField,
  lowerTriangularField,
  matrixField,
  NO_FIELDS,
  scalarField,
  struct,
  symmetricField,
  vectorField,
  type ListField,
  type MatrixField,
  type ScalarField,
  type Struct,
  type SymmetricField,
  type VectorField,
} from '../ir/struct.js';
import { kernelParameterCount } from '../model/parameters.js';
import type { Problem } from '../problem/problem.js';
import type { Views } from '../runtime/frame.js';
import { SEQUENCES, type Buffers } from '../runtime/program.js';
import { curveStruct, MAX_CURVES, type CurveFields } from './importance/curves/curve.js';
import { MAX_MODES } from './modes/buffers.js';
import { occasionProposals, occasionShape, type OccasionProposals } from './occasions/buffers.js';
import { populationFields, type PopulationFields } from './population.js';

/** Stands for the log density of a point whose likelihood is not finite. */
export const REJECTED = -1e30;

/** A lattice has this many more dimensions, for a subject's first occasion effects. */
export const OCCASION_DIMENSIONS = 4;

/** One location-scale law in an independence proposal. */
export interface ComponentFields {
  /** Its share of the draws, added to those of the components before it. */
  readonly cumulativeShare: ScalarField;
  /** log(share) - log det(scale). */
  readonly logNormaliser: ScalarField;
  readonly centre: VectorField;
  readonly scale: MatrixField;
}

/** What a chain carries from one transition to the next. Each sampler declares its own tuning. */
export interface ChainFields {
  readonly z: VectorField;
  readonly tuning: Struct;
}

/** The direction in which a sheared parameter's derivatives are taken. e-step/shear.ts explains it. */
export interface ShearFields {
  /** The changes of the population parameters and of phi, and the column of B: z changes by minus that. */
  readonly parameters: VectorField;
  readonly phi: VectorField;
  readonly transport: VectorField;
}

export interface DrawInputs extends PopulationFields {
  /** Where the subject's draws lie and how they spread, and the log of the determinant of `scale`. */
  readonly centre: VectorField;
  readonly scale: MatrixField;
  readonly logScale: ScalarField;
  /** The proposals of the occasion effects around each of the subject's modes. A draw takes those of the nearest. */
  readonly occasions: ListField<{ readonly z: VectorField; readonly proposals: Struct<OccasionProposals> }>;

  /** For a fit: the matrices B and A of e-step/statistics.ts, and 1 for each further group of sums that is wanted. */
  readonly transport: MatrixField;
  readonly carriedAlong: MatrixField;
  readonly shears: ListField<ShearFields>;
  readonly wantsInformation: ScalarField;
  readonly wantsSummaries: ScalarField;

  /** For chains: the transitions that are not kept, the last one that tunes, how strongly it does, and each start. */
  readonly warmUp: ScalarField;
  readonly adaptUntil: ScalarField;
  readonly gain: ScalarField;
  readonly chains: ListField<ChainFields>;
  readonly componentCount: ScalarField;
  readonly components: ListField<ComponentFields>;
  /** Or `componentCount` curves, each with the log of its share of the draws, and the shares of those before it. */
  readonly curves: ListField<{
    readonly sharesBefore: ScalarField;
    readonly logShare: ScalarField;
    readonly curve: Struct<CurveFields>;
  }>;
}

export interface DrawHeader {
  /** The largest log weight, to which the weights are relative. */
  readonly peak: ScalarField;
  /** Draws whose likelihood is not finite. */
  readonly failures: ScalarField;
  /** The draw with the highest density. */
  readonly bestLogJoint: ScalarField;
  readonly best: VectorField;

  /** For a chain: its acceptances after warm-up, its evaluations of the likelihood, where it stands, and its own space. */
  readonly accepted: ScalarField;
  readonly evaluations: ScalarField;
  readonly chain: Struct<ChainFields>;
  readonly scratch: VectorField;

  /** For a fit: the weighted sums. */
  readonly sums: VectorField;
}

/** What is kept of one draw. */
export interface DrawRow {
  readonly z: VectorField;
  readonly logProposal: ScalarField;
  readonly logJoint: ScalarField;
  /** For the accept test of an independence sampler. */
  readonly logUniform: ScalarField;
  /** With several modes, the share of the proposal's density here that is the first's. */
  readonly nearFirstMode: ScalarField;
  /** The log density of each curve. */
  readonly logCurves: VectorField;

  /** For a fit: its weight, the derivatives of log p(y given phi), and the factors of sums that a table pairs. */
  readonly weight: ScalarField;
  readonly gradient: VectorField;
  readonly hessian: SymmetricField;
  readonly factors: VectorField;
}

/** Integers that all subjects share. */
export interface DrawTable {
  /** Of the main lattice, and then of the one around the prior. */
  readonly generators: VectorField;
  readonly occasionGenerators: VectorField;
  /** For each tabled sum, its two `factors`. */
  readonly pairs: ListField<{ readonly plain: ScalarField; readonly weighted: ScalarField }>;
}

export interface DrawBuffers extends Buffers<DrawInputs, DrawHeader, DrawRow> {
  readonly effects: number;
  readonly table: Struct<DrawTable>;
}

export type DrawViews = Views<DrawInputs, DrawHeader, DrawRow>;

/** What decides their sizes. */
export interface DrawNeeds {
  /** Absent where the draws are points of a lattice. `components` is 0 for any but an independence sampler. */
  readonly chain?: { readonly tuning: Struct; readonly scratch: number; readonly components: number };
  /** Absent outside a fit. `variables` are those of the derivatives, and `factors` is 0 unless the sums are tabled. */
  readonly statistics?: {
    readonly sums: number;
    readonly variables: number;
    readonly factors: number;
    readonly shears?: number;
  };
  /** Whether the lattice's points are shared among several modes. */
  readonly severalModes?: boolean;
  /** With `severalModes`, whether they come from curves, which learn from the draws. */
  readonly isCurved?: boolean;
  /** The rows that go back to the host. */
  readonly returned?: readonly (keyof DrawRow)[];
}

export function drawBuffers(
  problem: Problem,
  { chain, statistics, severalModes = false, isCurved = false, returned }: DrawNeeds,
): DrawBuffers {
  const { model } = problem;
  const p = model.effects.length;
  const [isChain, isFit] = [chain !== undefined, statistics !== undefined];
  const { tuning = NO_FIELDS, scratch = 0, components = severalModes && !isCurved ? MAX_MODES : 0 } = chain ?? {};
  const { sums = 0, variables = 0, factors = 0, shears = 0 } = statistics ?? {};
  const state = struct({ z: vectorField(isChain ? p : 0), tuning });
  const component = struct({
    cumulativeShare: scalarField(),
    logNormaliser: scalarField(),
    centre: vectorField(p),
    scale: lowerTriangularField(p),
  });
  return {
    effects: p,
    input: struct({
      ...populationFields(model),
      centre: vectorField(p),
      scale: lowerTriangularField(p),
      logScale: scalarField(),
      occasions: listField(
        problem.occasions ? (components > 1 ? MAX_MODES : 1) : 0,
        struct({ z: vectorField(p), proposals: occasionProposals(occasionShape(problem)) }),
      ),
      transport: matrixField(isFit ? p : 0),
      carriedAlong: matrixField(isFit ? p : 0),
      shears: listField(
        shears,
        struct({
          parameters: vectorField(kernelParameterCount(model)),
          phi: vectorField(p),
          transport: vectorField(p),
        }),
      ),
      wantsInformation: scalarField(isFit),
      wantsSummaries: scalarField(isFit),
      warmUp: scalarField(isChain),
      adaptUntil: scalarField(isChain),
      gain: scalarField(isChain),
      chains: listField(SEQUENCES, state),
      componentCount: scalarField(components > 0 || isCurved),
      components: listField(components, component),
      curves: listField(
        isCurved ? MAX_CURVES : 0,
        struct({ sharesBefore: scalarField(), logShare: scalarField(), curve: curveStruct(p) }),
      ),
    }),
    header: struct({
      peak: scalarField(isFit),
      failures: scalarField(isFit),
      bestLogJoint: scalarField(isFit),
      best: vectorField(isFit ? p : 0),
      accepted: scalarField(isChain),
      evaluations: scalarField(isChain),
      chain: state,
      scratch: vectorField(scratch),
      sums: vectorField(sums),
    }),
    row: struct(
      {
        z: vectorField(p),
        logProposal: scalarField(),
        logJoint: scalarField(),
        logUniform: scalarField(isChain && components > 0),
        nearFirstMode: scalarField(severalModes),
        logCurves: vectorField(isCurved ? MAX_CURVES : 0),
        weight: scalarField(isFit),
        gradient: vectorField(variables),
        hessian: symmetricField(variables),
        factors: vectorField(factors),
      },
      isCurved ? ['z', 'weight', 'logCurves'] : returned,
    ),
    table: struct({
      generators: vectorField(isChain ? 0 : 2 * p),
      occasionGenerators: vectorField(isChain || !problem.occasions ? 0 : OCCASION_DIMENSIONS),
      pairs: listField(factors > 0 ? sums : 0, struct({ plain: scalarField(), weighted: scalarField() })),
    }),
  };
}

/** The offsets as constants for a hand-written shader: INPUT_CENTRE, ROW_LOG_JOINT and so on. */
export function shaderConstants({ effects, input, header, row, table }: DrawBuffers): Record<string, number> {
  return {
    EFFECTS: effects,
    ...structConstants('INPUT', input),
    ...structConstants('COMPONENT', input.fields.components.item),
    ...structConstants('CHAIN', header.fields.chain),
    ...structConstants('HEADER', header),
    ...structConstants('ROW', row),
    ...structConstants('TABLE', table),
  };
}
