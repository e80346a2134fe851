/**
 * A subject's mixture of curves. It starts as a Gaussian law at each mode. After each pass, a step of EM fits every curve
 * to its share of the weighted draws, and a draw that was far too heavy gets a curve of its own.
 */
import { fieldArrays } from '../../../ir/struct-host.js';
import { listField, scalarField, struct, type ListField, type ScalarField, type Struct } from '../../../ir/struct.js';
import { listOf } from '../../../math/lists.js';
import { invertLower, logDeterminant, narrow } from '../../../math/small-matrix.js';
import { classCount, type CheckedModel } from '../../../model/model.js';
import type { Reals } from '../../../runtime/pass.js';
import { SEQUENCES } from '../../../runtime/program.js';
import type { DrawBuffers } from '../../buffers.js';
import type { Component } from '../../mcmc/chain-inputs.js';
import type { ModeFinder } from '../../modes/finder.js';
import type { Population } from '../../population.js';
import { cosetsOf } from '../cosets.js';
import { LEAST_SHARE, modesOf } from '../several-modes.js';
import { Anchoring, anchorStruct, type Anchor, type AnchorFields } from './anchor.js';
import { curveStruct, featureCount, MAX_CURVES, type Curve, type CurveFields } from './curve.js';
import type { Lesson } from './lesson.js';
import { CurveFitter, straighten } from './regression.js';
import { CURVE_COSET_BITS } from './stage.js';

export const MIXTURE = {
  /** Fewer draws than this for each feature teach less than the correction of the Laplace approximation does. */
  leastDraws: 24,
  /** A curve is fitted once it has this many effective draws for each effect. */
  leastEffective: 3,
  /** It is fitted again if it has this share of the draws that it had, which count for less with each pass. */
  refit: 0.5,
  fading: 0.7,
  /** A mode is left to the curves if it is this near to one, in SDs along the coordinate where it is furthest. */
  covered: 3,
  /** A Gaussian law would give about 0.72, so above this there is little left to learn. */
  goodEfficiency: 0.66,
};

interface PartFields {
  readonly curve: Struct<CurveFields>;
  readonly anchor: Struct<AnchorFields>;
}

/** What is remembered of a subject. The curves of a pass that taught nothing are not carried to the next. */
export const mixtureStruct = (
  p: number,
): Struct<{ count: ScalarField; isLearnt: ScalarField; parts: ListField<PartFields> }> =>
  struct({
    count: scalarField(),
    isLearnt: scalarField(),
    parts: listField(MAX_CURVES, struct({ curve: curveStruct(p), anchor: anchorStruct(p) })),
  });

/** The most bytes that the curves of one fit may take. With more subjects than that allows, each needs few draws. */
const MOST_BYTES = 2 ** 26;

/** In one dimension a lattice needs no help. With occasions, most of the weights' noise is that of the integral over them. */
export const suitsCurves = (model: CheckedModel, subjects: number): boolean =>
  model.effects.length > 1 &&
  model.occasionEffects.length === 0 &&
  16 * subjects * classCount(model) * mixtureStruct(model.effects.length).size <= MOST_BYTES;

/** Whether a pass has enough draws to fit curves to. */
export const teaches = (steps: number, p: number): boolean => SEQUENCES * steps >= MIXTURE.leastDraws * featureCount(p);

interface Part {
  readonly values: Float64Array;
  readonly curve: Curve;
  readonly anchor: Anchor;
}

const massOf = ({ curve }: Part): number => curve.mass[0];

export class CurveMixture {
  private readonly layout: ReturnType<typeof mixtureStruct>;
  private readonly store: readonly Part[];
  private parts: Part[] = [];
  private readonly anchoring: Anchoring;
  private readonly fitter: CurveFitter;

  constructor(
    private readonly buffers: DrawBuffers,
    private readonly finder: ModeFinder,
    /** Absent if the pass has too few draws to learn from. */
    private readonly lesson?: Lesson,
  ) {
    const p = buffers.effects;
    this.layout = mixtureStruct(p);
    const { size, at, fields } = this.layout.fields.parts.item;
    this.store = listOf(MAX_CURVES, () => {
      const values = new Float64Array(size);
      return {
        values,
        curve: fieldArrays(fields.curve, values, at.curve),
        anchor: fieldArrays(fields.anchor, values, at.anchor),
      };
    });
    this.anchoring = new Anchoring(p, finder);
    this.fitter = new CurveFitter(p);
  }

  /** Call it once the finder has the subject's modes. Writes the curves among the inputs, and remembers them in `to`. */
  propose(factor: Float64Array, slot: number, from: Float64Array | undefined, to: Float64Array, inputs: Reals): void {
    const isLearnt = from !== undefined && this.recall(from, slot);
    const isCarried = isLearnt && this.parts.every(({ curve, anchor }) => this.anchoring.carry(curve, anchor, factor));
    if (!isCarried) this.parts = [];
    for (const mode of modesOf(this.finder)) if (!isCarried || !this.covers(mode.centre)) this.add(mode);
    this.remember(to, slot, false);

    const { input } = this.buffers;
    const { at, size, fields } = input.fields.curves.item;
    let before = 0;
    inputs[input.at.componentCount] = this.parts.length;
    cosetsOf(this.parts.map(massOf), CURVE_COSET_BITS).forEach((cosets, k) => {
      const [first, share] = [input.at.curves + k * size, cosets / 2 ** CURVE_COSET_BITS];
      inputs[first + at.sharesBefore] = before;
      inputs[first + at.logShare] = Math.log(share);
      narrow(this.parts[k].values, 0, inputs, first + at.curve, fields.curve.size);
      before += share;
    });
  }

  /** Learns from the draws of the curves in `memory`. Returns whether the first of them was all of the highest mode's. */
  learn(
    population: Population,
    subject: number,
    slot: number,
    memory: Float64Array,
    results: Reals,
    efficiency: number,
  ): boolean {
    const { lesson, anchoring, finder } = this;
    this.recall(memory, slot);
    const wasLearnt = this.parts.some(({ curve }) => curve.evidence[0] > 0);
    const isWhole = !wasLearnt || this.parts.length === 1;
    if (!lesson && !wasLearnt) return isWhole;
    const isGood = wasLearnt && efficiency > MIXTURE.goodEfficiency;
    if (lesson && !isGood) this.refit(lesson, results);

    finder.begin(population, subject);
    const isAnchored = this.parts.every(({ curve, anchor }) => anchoring.drop(anchor, population.factor, curve.centre));
    if (!isGood && lesson?.gap) this.fillGap(lesson, population.factor);
    this.remember(memory, slot, isAnchored);
    return isWhole;
  }

  private refit(lesson: Lesson, results: Reals): void {
    const masses = lesson.read(results, this.parts.map(massOf));
    this.parts = this.parts.filter(({ curve }, k) => {
      const least = Math.max(MIXTURE.leastEffective * this.buffers.effects, MIXTURE.refit * curve.evidence[0]);
      curve.mass[0] = masses[k];
      curve.evidence[0] *= MIXTURE.fading;
      if (!(masses[k] > LEAST_SHARE)) return false;
      lesson.choose(k);
      return lesson.effective < least || this.fitter.fit(curve, lesson);
    });
  }

  /** The Laplace approximation at the heaviest draw, with the mass of that draw. */
  private fillGap({ heaviest, gap }: Lesson, factor: Float64Array): void {
    const p = this.buffers.effects;
    const [phi, mode, root, scale] = [p, p, p * p, p * p].map((length) => new Float64Array(length));
    if (!this.anchoring.drop({ phi, mode, root }, factor, heaviest)) return;
    invertLower(root, p, scale);
    const part = this.add({ centre: heaviest, scale, share: gap });
    part?.anchor.phi.set(phi);
    part?.anchor.mode.set(mode);
    part?.anchor.root.set(root);
  }

  /** Adds a Gaussian law. In a full mixture it takes the place of the lightest, if that is lighter. */
  private add({ centre, scale, share }: Component): Part | undefined {
    const p = this.buffers.effects;
    let part = this.store.find((own) => !this.parts.includes(own));
    if (part) this.parts.push(part);
    else {
      part = this.parts.reduce((a, b) => (massOf(b) < massOf(a) ? b : a));
      if (massOf(part) > share) return undefined;
    }
    const { curve } = part;
    part.values.fill(0);
    straighten(curve);
    curve.mass[0] = share;
    curve.centre.set(centre);
    curve.frame.set(scale);
    invertLower(scale, p, curve.inverse);
    curve.logVolume[0] = logDeterminant(scale, p);
    return part;
  }

  private covers(z: Float64Array): boolean {
    const p = z.length;
    return this.parts.some(({ curve: { centre, inverse } }) =>
      z.every((_, j) => {
        let y = 0;
        for (let k = 0; k < p; k++) y += inverse[j * p + k] * (z[k] - centre[k]);
        return Math.abs(y) < MIXTURE.covered;
      }),
    );
  }

  /** Returns whether the curves may be carried on. */
  private recall(memory: Float64Array, slot: number): boolean {
    const { at, size, fields } = this.layout;
    const [first, each] = [slot * size + at.parts, fields.parts.item.size];
    this.parts = this.store.slice(0, memory[slot * size + at.count]);
    this.parts.forEach(({ values }, k) => values.set(memory.subarray(first + k * each, first + (k + 1) * each)));
    return memory[slot * size + at.isLearnt] === 1;
  }

  private remember(memory: Float64Array, slot: number, isLearnt: boolean): void {
    const { at, size, fields } = this.layout;
    memory[slot * size + at.count] = this.parts.length;
    memory[slot * size + at.isLearnt] = +(isLearnt && this.parts.length > 0);
    this.parts.forEach(({ values }, k) => memory.set(values, slot * size + at.parts + k * fields.parts.item.size));
  }
}
