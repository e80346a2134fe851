/** Builds the kernels that an E-step needs, once for each form that is asked for. */
import { compileCrossInformation, type CrossRoutine } from '../../conditional/modes/cross-information.js';
import type { DrawSource } from '../../conditional/programs.js';
import type { Likelihood } from '../../conditional/target.js';
import type { ThetaSpace } from '../theta.js';
import { expectationProgram, type ExpectationProgram } from './program.js';
import type { Aggregation } from './totals/aggregator.js';
import { compileAggregation } from './totals/routine.js';
import { totalsStruct } from './totals/totals.js';

/** What decides the code of an E-step. */
export interface KernelForm {
  readonly source: DrawSource;
  readonly nonCentred: readonly boolean[];
  readonly nonCentredOccasions: readonly boolean[];
  readonly sheared: readonly number[];
  readonly severalModes: boolean;
  readonly isCurved: boolean;
  /** False for SAEM's chains, whose kernels are much smaller without the sums of Louis' formula. */
  readonly hasInformation: boolean;
  readonly isPlain: boolean;
  readonly isFirstOrder: boolean;
}

export interface EStepKernels {
  readonly program: ExpectationProgram;
  readonly aggregation: Aggregation;
  readonly cross?: CrossRoutine;
}

export class KernelCache {
  private readonly built = new Map<string, Promise<EStepKernels>>();
  private cross?: Promise<CrossRoutine>;

  constructor(
    private readonly likelihood: Likelihood,
    private readonly space: ThetaSpace,
  ) {}

  /** `subjects` is the most that one fit has. */
  of(form: KernelForm, subjects: number = 0): Promise<EStepKernels> {
    const key = JSON.stringify(form);
    if (!this.built.has(key)) this.built.set(key, this.build(form, subjects));
    return this.built.get(key)!;
  }

  private async build(
    { source, hasInformation, isPlain, ...form }: KernelForm,
    subjects: number,
  ): Promise<EStepKernels> {
    const { likelihood, space } = this;
    const [{ model }, estimated] = [space, isPlain ? [] : space.estimated];
    const [coordinates, linearParameters] =
      hasInformation && !isPlain ? [space.coordinates, space.linearParameters] : [[], []];
    const program = expectationProgram(likelihood, source, { ...form, coordinates, estimated });
    const { buffers, index } = program;
    const terms = model.terms.length;
    const totals = totalsStruct(
      buffers.effects,
      terms,
      estimated.length,
      linearParameters.length,
      model.occasionEffects.length,
    );
    const shearOf = estimated.map((k) => form.sheared.indexOf(k));
    const plan = { buffers, index, coordinates, linearParameters, shearOf, terms, totals };
    return {
      program,
      aggregation: await compileAggregation(plan, source === 'lattice', subjects),
      cross: form.sheared.length > 0 ? await (this.cross ??= compileCrossInformation(likelihood)) : undefined,
    };
  }
}

const caches = new WeakMap<Likelihood, WeakMap<ThetaSpace, KernelCache>>();

/** The batches of one problem share their kernels. */
export function kernelsOf(likelihood: Likelihood, space: ThetaSpace): KernelCache {
  const own = caches.get(likelihood) ?? new WeakMap<ThetaSpace, KernelCache>();
  if (!own.has(space)) caches.set(likelihood, own.set(space, new KernelCache(likelihood, space)));
  return own.get(space)!;
}
