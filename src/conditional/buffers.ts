/** Where the sampling kernels and the host find things. Kernels work on z, the standardised effects: phi = mean + factor z. */
import { offsets, type Offsets } from '../math/offsets.js';
import { LANES } from '../runtime/program.js';

/** Stands for the log density of a point whose likelihood is not finite. */
export const REJECTED = -1e30;

export interface Dimensions {
  readonly effects: number;
  readonly parameters: number;
  /** How many numbers a chain adapts. Absent where there is no chain. */
  readonly tuning?: number;
  /** The most components of an independence proposal. */
  readonly components?: number;
  /** Whether the kernels compute the statistics of a fit. */
  readonly statistics?: boolean;
}

/** Matrices are full and row-major. */
export interface Layout {
  readonly effects: number;
  readonly tuning: number;
  readonly input: Offsets<
    | 'population'
    | 'mean'
    | 'factor'
    | 'centre'
    | 'scale'
    | 'logScale'
    | 'transport'
    | 'carriedAlong'
    /** Whether to add up the information, and then the summaries. */
    | 'wanted'
    | 'warmUp'
    | 'adaptUntil'
    | 'gain'
    | 'start'
    | 'tuning'
    | 'componentCount'
    | 'components'
  >;
  readonly component: Offsets<'cumulativeShare' | 'logNormaliser' | 'centre' | 'scale'>;
  readonly header: Offsets<
    'peak' | 'failures' | 'bestLogJoint' | 'best' | 'accepted' | 'evaluations' | 'last' | 'tuning'
  >;
  readonly row: Offsets<'z' | 'logProposal' | 'logJoint' | 'weight'>;
}

export function layoutOf({ effects: p, parameters, tuning, components = 0, statistics = false }: Dimensions): Layout {
  const chain = tuning === undefined ? 0 : 1;
  const component = offsets({ cumulativeShare: 1, logNormaliser: 1, centre: p, scale: p * p });
  return {
    effects: p,
    tuning: tuning ?? 0,
    component,
    input: offsets({
      population: parameters,
      mean: p,
      factor: p * p,
      centre: p,
      scale: p * p,
      logScale: 1,
      transport: +statistics * p * p,
      carriedAlong: +statistics * p * p,
      wanted: 2 * +statistics,
      warmUp: chain,
      adaptUntil: chain,
      gain: chain,
      start: chain * LANES * p,
      tuning: LANES * (tuning ?? 0),
      componentCount: chain,
      components: components * component.size,
    }),
    header: offsets({
      peak: 1,
      failures: 1,
      bestLogJoint: 1,
      best: p,
      accepted: chain,
      evaluations: chain,
      last: chain * p,
      tuning: tuning ?? 0,
    }),
    row: offsets({ z: p, logProposal: 1, logJoint: 1, weight: 1 }),
  };
}

/** The layout as constants for a hand-written shader: INPUT_CENTRE, ROW_LOG_JOINT and so on. */
export function shaderConstants(
  { effects, input, component, header, row }: Layout,
  headerSize: number,
): Record<string, number> {
  const named = Object.entries({ input, component, header, row }).flatMap(([part, table]) =>
    Object.entries(table).map(([name, offset]) => [`${part}_${name.replace(/[A-Z]/g, '_$&')}`.toUpperCase(), offset]),
  );
  return { ...Object.fromEntries(named), EFFECTS: effects, FIRST_ROW: headerSize };
}
