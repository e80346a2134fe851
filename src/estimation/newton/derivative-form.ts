/** How the draws follow theta when derivatives are taken. Every form has the same expectations, and differs only in their noise. */
import type { EStepRequest, Visit } from '../e-step/expectation.js';
import type { Shear } from '../e-step/shear.js';
import type { Run } from '../run.js';
import type { Theta } from '../theta.js';
import { chooseNonCentred, chooseNonCentredOccasions } from './centring.js';
import type { Measurement } from './measurement.js';
import { chooseSheared, chooseShears } from './shearing.js';

/** A curved ridge turns with every step, so its direction is never quite caught. This many passes are given to trying. */
const MOST_UNSETTLED = 3;

export class DerivativeForm {
  private nonCentred: readonly boolean[];
  private nonCentredOccasions: readonly boolean[];
  private shears: readonly Shear[] = [];
  private unsettled = 0;

  constructor(private readonly run: Run) {
    this.nonCentred = run.space.model.effects.map(() => false);
    this.nonCentredOccasions = run.space.model.occasionEffects.map(() => false);
  }

  copy(): DerivativeForm {
    return Object.assign(new DerivativeForm(this.run), this, { unsettled: 0 });
  }

  /** The form of a pass at theta. `last` is the latest pass that was kept. */
  at(theta: Theta, last: Visit): Pick<EStepRequest, 'nonCentred' | 'nonCentredOccasions' | 'shears'> {
    this.nonCentred = chooseNonCentred(this.run, last, theta, this.nonCentred);
    this.nonCentredOccasions = chooseNonCentredOccasions(this.run.space, last, theta, this.nonCentredOccasions);
    return { nonCentred: this.nonCentred, nonCentredOccasions: this.nonCentredOccasions, shears: this.shears };
  }

  /** Learns from a pass. Returns false if its form was too poor to judge a maximum or a ridge by. */
  update(last: Measurement): boolean {
    const sheared = chooseSheared(
      this.run,
      last,
      this.shears.map(({ parameter }) => parameter),
    );
    if (sheared.length === 0) return true;
    if (sheared.length > this.shears.length) this.unsettled = 0;
    const { shears, isSettled } = chooseShears(this.run.space, last.linear.information, sheared, this.shears);
    this.shears = shears;
    this.unsettled = isSettled ? 0 : this.unsettled + 1;
    return isSettled || this.unsettled > MOST_UNSETTLED;
  }
}
