import { real } from '../../ir/ops.js';
import { normalOf } from '../../ir/random.js';
import { toGaussian } from '../../model/links.js';

/** Phi^-1(p), to six digits. */
export const normalQuantile = (p: number): number => (p > 0 && p < 1 ? normalOf(real(p)).value! : NaN);

/** Phi^-1(0.975). */
export const Z_95 = 1.959964;

/** The links, with a probit that is fast enough for many draws. */
export const GAUSSIAN = { ...toGaussian, probit: normalQuantile };
