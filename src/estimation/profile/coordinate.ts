/** The number that a profile moves along. It rises with the reported value, and is smooth in theta. */
import type { Bounds } from '../../model/model.js';
import { hasNaturalUnit, type Theta, type ThetaSpace } from '../theta.js';

export interface Coordinate {
  readonly entry: number;
  /** Whether its entry of theta alone sets it. A covariance, and a correlation past a block's first column, take several. */
  readonly isEntry: boolean;
  /** Whether a change of 1 is large whatever the data. */
  readonly hasUnit: boolean;
  readonly limits: Bounds;
  at(theta: Theta): number;
  gradientAt(theta: Theta): number[];
  /** The reported value at a point of the coordinate. */
  valueAt(x: number): number;
}

const UNBOUNDED: Bounds = [-Infinity, Infinity];

function ownEntry(space: ThetaSpace, theta: Theta, entry: number): Coordinate {
  const parameter = space.parameters[entry];
  const { kind, name } = parameter;
  // A correlation is the cosine of its angle, so it falls as that rises.
  const sign = kind === 'correlation' ? -1 : 1;
  return {
    entry,
    isEntry: true,
    // An omega is on the scale of its effect's link.
    hasUnit: hasNaturalUnit(parameter),
    limits:
      kind === 'correlation' ? [-Math.PI, 0] : kind === 'omega' ? [0, Infinity] : (space.limits[entry] ?? UNBOUNDED),
    at: (own) => sign * own[entry],
    gradientAt: (own) => own.map((_, k) => (k === entry ? sign : 0)),
    valueAt: (x) => space.decode(theta.with(entry, sign * x)).get(name)!,
  };
}

/** The step of a central difference: in an angle or a logarithm, or as a share of an omega. */
const STEP = 1e-4;

export const differenceSteps = ({ parameters }: ThetaSpace, theta: Theta): number[] =>
  theta.map((value, k) => STEP * (parameters[k].kind === 'omega' ? Math.abs(value) || STEP : 1));

/** The entries that a correlation or a covariance may depend on. */
export const spreadEntries = ({ parameters }: ThetaSpace): number[] =>
  parameters.flatMap(({ kind, scaledBy }, k) => (kind === 'omega' || kind === 'correlation' || scaledBy ? [k] : []));

function reportedValue(space: ThetaSpace, entry: number): Coordinate {
  const { name, scaledBy } = space.parameters[entry];
  const at = (theta: Theta): number => space.decode(theta, false).get(name)!;
  const entries = spreadEntries(space);
  return {
    entry,
    isEntry: false,
    hasUnit: !scaledBy,
    limits: scaledBy ? UNBOUNDED : [-1, 1],
    at,
    gradientAt: (theta) =>
      differenceSteps(space, theta).map((h, k) =>
        entries.includes(k) ? (at(theta.with(k, theta[k] + h)) - at(theta.with(k, theta[k] - h))) / (2 * h) : 0,
      ),
    valueAt: (x) => x,
  };
}

/** For the parameter of an entry of theta, about the estimates `theta`. */
export function coordinateOf(space: ThetaSpace, theta: Theta, entry: number): Coordinate {
  const { kind, indices, scaledBy } = space.parameters[entry];
  const isInFirstColumn = (): boolean =>
    space.model.blocks.some((block) => Math.min(...block) === Math.min(...indices));
  const isEntry = scaledBy?.length !== 2 && (kind !== 'correlation' || isInFirstColumn());
  return isEntry ? ownEntry(space, theta, entry) : reportedValue(space, entry);
}
