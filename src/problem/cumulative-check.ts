/** A `cumulative` that is not the integral of its `hazard` would give a wrong fit and no sign of it, so it is refused. */
import { InputError, type Place } from '../errors.js';
import { Differentiator } from '../ir/derivative.js';
import { reachable, type Node } from '../ir/graph.js';
import { evaluate, operands, symbolsOf } from '../ir/template.js';
import { toGaussian } from '../model/links.js';
import type { CheckedModel } from '../model/model.js';
import type { Symbols } from './symbols.js';

export interface Process {
  readonly hazard: Node;
  readonly cumulative: Node;
  /** 1 for each entry whose gap lies within follow-up. */
  readonly risks: Uint8Array;
  readonly place: Place;
}

/** A stretch of one subject's follow-up. */
interface Cell {
  readonly subject: number;
  readonly from: number;
  readonly to: number;
}

/** Values of a template in each cell, at one time for each. */
type Evaluator = (template: Node, times: readonly number[]) => Float64Array;

const [SUBJECTS, CELLS, BISECTIONS] = [12, 12, 16];
/** The relative tolerance, which lets a constant be rounded as log(2) is to 0.693. */
const TOLERANCE = 1e-3;
/** Where in a cell to look: no round number, since a piecewise hazard has its corners at those. */
const OFFSET = Math.SQRT1_2;

function cellsOf({ data, readPreviousTime }: Symbols, risks: Uint8Array): Cell[] {
  const { starts, subjects } = data.timeline;
  const count = Math.min(SUBJECTS, subjects.length);
  return Array.from({ length: count }, (_, k) => Math.floor((k * subjects.length) / count)).flatMap((subject) => {
    const own = risks.subarray(starts[subject], starts[subject + 1]);
    if (!own.includes(1)) return [];
    const [first, last] = [own.indexOf(1), own.lastIndexOf(1)].map((entry) => starts[subject] + entry);
    const [start, end] = [readPreviousTime(first, subject), data.timeOf(last)];
    // The hazard may be infinite at the very start.
    const at = (k: number): number => start + (end - start) * Math.max(k / CELLS, 1e-3);
    return end > start ? Array.from({ length: CELLS }, (_, k) => ({ subject, from: at(k), to: at(k + 1) })) : [];
  });
}

/** The starting values, with each that is free moved by about `shift`. A shape of 1 or a coefficient of 0 hides a slip. */
function parametersAt({ effects, parameters }: CheckedModel, symbols: Symbols, shift: number): Map<Node, number> {
  const starts = [
    ...effects.map(({ link, typical, omega }) => ({ link, ...typical, fixed: typical.fixed && omega.value === 0 })),
    ...parameters,
  ];
  return new Map(
    [...symbols.phi, ...symbols.population].map((node, k) => {
      // Past the model's own parameters comes the class, which starts at 1.
      const { link, value, fixed } = starts[k] ?? { link: 'identity', value: 1, fixed: true };
      return [node, toGaussian[link](value) + (fixed ? 0 : shift * (1 + 1 / (k + 1)))];
    }),
  );
}

const shown = (value: number): number => Number(value.toPrecision(4));

function slopeFault({ hazard }: Process, slope: Node, cells: readonly Cell[], at: Evaluator): string | undefined {
  const times = cells.map(({ from, to }) => from + OFFSET * (to - from));
  const [hazards, slopes] = [at(hazard, times), at(slope, times)];
  // Rounding in a slope that should be 0 is judged against the hazard elsewhere.
  const floor = 1e-9 * Math.max(0, ...hazards.filter(Number.isFinite));
  const k = hazards.findIndex(
    (value, k) => Number.isFinite(slopes[k]) && Math.abs(slopes[k] - value) > TOLERANCE * Math.abs(value) + floor,
  );
  return k < 0
    ? undefined
    : `at t = ${shown(times[k])} its slope is ${shown(slopes[k])}, but the hazard is ${shown(hazards[k])}`;
}

function originFault({ cumulative }: Process, cells: readonly Cell[], at: Evaluator): string | undefined {
  const origins = at(cumulative, Array<number>(cells.length).fill(0));
  const value = origins.find((origin) => Number.isFinite(origin) && Math.abs(origin) > 1e-6);
  return value === undefined ? undefined : `at t = 0 it is ${shown(value)}, not 0`;
}

/** Halves each cell towards the rise that the hazard does not explain. What is left in the end is a jump. */
function jumpFault({ hazard, cumulative }: Process, cells: readonly Cell[], at: Evaluator): string | undefined {
  const unexplained = (from: readonly number[], to: readonly number[]): number[] => {
    const middles = from.map((time, k) => (time + to[k]) / 2);
    const [before, after, rates] = [at(cumulative, from), at(cumulative, to), at(hazard, middles)];
    return from.map((time, k) => after[k] - before[k] - rates[k] * (to[k] - time));
  };
  const [from, to] = [cells.map((cell) => cell.from), cells.map((cell) => cell.to)];
  const sizes = at(cumulative, to);
  const narrowed = (): number[] => {
    for (let round = 0; round < BISECTIONS; round++) {
      const middles = from.map((time, k) => (time + to[k]) / 2);
      const [left, right] = [unexplained(from, middles), unexplained(middles, to)];
      middles.forEach((middle, k) => ((Math.abs(left[k]) > Math.abs(right[k]) ? to : from)[k] = middle));
    }
    return unexplained(from, to);
  };
  // A rise that is only steep, as where the hazard is infinite, goes on shrinking.
  const [rises, jumps] = [narrowed(), narrowed()];
  const k = jumps.findIndex(
    (jump, k) => Math.abs(jump) > Math.max(0.9 * Math.abs(rises[k]), TOLERANCE * Math.abs(sizes[k]), 1e-6),
  );
  return k < 0 ? undefined : `at t = ${shown(to[k])} it jumps by ${shown(jumps[k])}`;
}

/** Checks a few subjects, at the starting values and near them. A process that reads states cannot be checked here. */
export function requireIntegral(model: CheckedModel, symbols: Symbols, process: Process): void {
  const { data, clock, amounts } = symbols;
  const { hazard, cumulative, risks, place } = process;
  if (symbolsOf([hazard, cumulative]).some((node) => amounts.includes(node))) return;
  const cells = cellsOf(symbols, risks);
  const [slope] = new Differentiator(clock).of([cumulative]);
  const hasPieces = reachable([cumulative], operands).some(({ op }) => op === 'lt' || op === 'le');

  for (const shift of [0, 0.05]) {
    const parameters = parametersAt(model, symbols, shift);
    const at: Evaluator = (template, times) =>
      evaluate([template], cells.length, (node) =>
        Float64Array.from(cells, ({ subject }, k) =>
          node === clock
            ? times[k]
            : (parameters.get(node) ?? data.sources.get(node)!.read(data.timeline.starts[subject], subject)),
        ),
      )[0];
    const fault =
      slopeFault(process, slope, cells, at) ??
      originFault(process, cells, at) ??
      (hasPieces ? jumpFault(process, cells, at) : undefined);
    if (!fault) continue;
    throw new InputError(
      `cumulative is not the integral of the hazard: ${shift ? 'near' : 'with'} the starting values, ${fault}`,
      place,
      'Correct it, or leave it out to have the hazard integrated numerically.',
    );
  }
}
