/** Learns how much of a program's work to give a device at a time. Work is counted as steps times words of records. */

/** Windows resets a device after a dispatch of 2 s, so a launch aims at a small part of that, and at most at half. */
const MILLISECONDS = { usual: 250, most: 1000 };
/** Of the first launch, before anything is known of the speed. */
const FIRST_BUDGET = 1e6;
const MOST_GROWTH = 16;

export class Pace {
  budget = FIRST_BUDGET;
  /** The quickest launch. It is mostly latency, or the time of one thread, and no smaller launch would be quicker. */
  private least = Infinity;

  learn(work: number, milliseconds: number): void {
    const least = (this.least = Math.min(this.least, milliseconds));
    const target = Math.max(MILLISECONDS.usual, Math.min(4 * least, MILLISECONDS.most), 2 * least);
    const affordable = (work * target) / milliseconds;
    // The last launch of a pass may be small, and then says little of a full one.
    if (milliseconds > target || affordable > this.budget)
      this.budget = Math.max(FIRST_BUDGET / MOST_GROWTH, Math.min(affordable, MOST_GROWTH * this.budget));
  }
}
