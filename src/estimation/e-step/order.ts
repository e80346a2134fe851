/** Decides, from the model alone, where second derivatives through the solver are too many. conditional/first-order.ts does without them. */
import type { CheckedModel } from '../../model/model.js';

export const ORDER = {
  /** The most states times derivatives of each. A kernel with this many has about 3 MB of code. */
  mostSecondOrder: 600,
};

/** A value with its first and second derivatives in this many variables. */
export const secondOrderCount = (variables: number): number => ((variables + 1) * (variables + 2)) / 2;

/** With other than Gaussian data, what is left out does not average to 0: standard errors came out as small as half the true ones. */
const allowsFirstOrder = ({ outcomes }: CheckedModel): boolean => outcomes.every(({ family }) => family.isGaussian);

/** `variables` counts what the model is differentiated by: the non-centred effects, and parameters other than residual errors. */
export const needsFirstOrder = (model: CheckedModel, variables: number): boolean =>
  allowsFirstOrder(model) && model.states.length * secondOrderCount(variables) > ORDER.mostSecondOrder;
