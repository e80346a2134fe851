/** What each sampler starts from: its geometry, and a first guess at its tuning, both taken from the subject's proposal. */
import { copy, logDeterminant } from '../../math/small-matrix.js';
import type { Reals } from '../../runtime/pass.js';
import { LANES } from '../../runtime/program.js';
import type { Layout } from '../buffers.js';
import type { Expansion } from '../modes/finder.js';
import type { SamplerName } from '../programs.js';

export interface Component {
  readonly share: number;
  readonly centre: Float64Array;
  readonly scale: Float64Array;
}

export function writeComponents(
  { effects: p, input, component }: Layout,
  components: readonly Component[],
  inputs: Reals,
): void {
  inputs[input.componentCount] = components.length;
  let cumulative = 0;
  components.forEach(({ share, centre, scale }, k) => {
    const at = input.components + k * component.size;
    inputs[at + component.cumulativeShare] = cumulative += share;
    inputs[at + component.logNormaliser] = Math.log(share) - logDeterminant(scale, p);
    copy(centre, 0, inputs, at + component.centre, p);
    copy(scale, 0, inputs, at + component.scale, p * p);
  });
}

const columnLengths = (matrix: Float64Array, p: number): number[] =>
  Array.from({ length: p }, (_, k) => Math.hypot(...Array.from({ length: p }, (_, j) => matrix[j * p + k])));

/** The scale of a walk in one dimension that is accepted four times in ten, in SDs. */
const WALK_SCALE = 2.75;

export const walkTuning = (sds: readonly number[]): number[] => [
  ...sds.map((sd) => WALK_SCALE * sd),
  0.7 / Math.sqrt(sds.length),
];

/** Writes the sampler's centre, scale and mixture, and returns its first tuning. */
export function writeGeometry(sampler: SamplerName, layout: Layout, mode: Expansion, inputs: Reals): number[] {
  const { effects: p, input } = layout;
  const { precision } = mode;
  const isCorrected = sampler === 'nuts' || sampler === 'auto';
  const [centre, scale] = isCorrected ? [mode.centre, mode.scale] : [mode.z, mode.laplace];
  copy(centre, 0, inputs, input.centre, p);
  copy(scale, 0, inputs, input.scale, p * p);
  switch (sampler) {
    case 'rwm':
      return walkTuning(columnLengths(precision, p).map((length) => 1 / length));
    case 'mala':
      return [1.5 / Math.max(...columnLengths(precision, p))];
    case 'nuts': {
      const logSize = -Math.log(p) / 4;
      return [logSize, logSize, 0, 0, logSize + Math.LN2];
    }
    case 'advi':
      return [
        ...Array<number>(p).fill(0),
        ...Array.from({ length: p }, (_, j) => [...Array<number>(j).fill(0), 1]).flat(),
      ];
    default:
      writeComponents(layout, [{ share: 1, centre, scale }], inputs);
      return [];
  }
}

/** Starts every lane from one state and tuning. */
export function writeStart(
  { effects: p, tuning: size, input }: Layout,
  z: Float64Array,
  tuning: readonly number[],
  inputs: Reals,
): void {
  for (let lane = 0; lane < LANES; lane++) {
    copy(z, 0, inputs, input.start + lane * p, p);
    copy(tuning, 0, inputs, input.tuning + lane * size, size);
  }
}
