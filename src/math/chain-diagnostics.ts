/** Rank-normalised split R-hat and bulk effective sample size (Vehtari, Gelman, Simpson, Carpenter and Bürkner, 2021). */

const DIGIT_BITS = 11;
const DIGITS = 1 << DIGIT_BITS;
/** Past this lag the autocorrelations are smooth, and are taken at ever wider spacing. That bounds the cost for a stuck chain. */
const DENSE_LAGS = 32;

export interface Mixing {
  readonly ess: number;
  /** Not a number if no chain moved. */
  readonly rhat: number;
}

/** Of normal scores: the variance within split chains, and that with the variance between them added. */
export interface Variances {
  readonly within: number;
  readonly pooled: number;
}

/** From the mean of each split chain of `half` scores, and the sum of all squares about those means. */
export function variancesOf(means: Float64Array, squares: number, half: number): Variances {
  const parts = means.length;
  let [total, squaredMeans] = [0, 0];
  for (let k = 0; k < parts; k++) {
    total += means[k];
    squaredMeans += means[k] * means[k];
  }
  const between = Math.max(0, squaredMeans - (total * total) / parts) / (parts - 1);
  const pooled = squares / (parts * half) + between;
  return { within: squares / (parts * (half - 1)), pooled: pooled < 1e-20 ? 0 : pooled };
}

/** By Geyer's initial monotone sequence. `products` sums those of centred scores that are a lag apart in a split chain. */
export function effectiveSize(
  { within, pooled }: Variances,
  products: (lag: number) => number,
  half: number,
  size: number,
): number {
  if (!(pooled > 0)) return 1;
  const correlation = (lag: number): number => 1 - (within - products(lag) / size) / pooled;
  let time = -1;
  for (let lag = 0, before = Infinity; lag + 1 < half;) {
    before = Math.min(before, (lag === 0 ? 1 : correlation(lag)) + correlation(lag + 1));
    if (!(before > 0)) break;
    const pairs = Math.max(1, Math.floor(lag / DENSE_LAGS));
    time += 2 * pairs * before;
    lag += 2 * pairs;
  }
  return size / Math.max(time, 1 / Math.log10(size + 10));
}

/** The larger R-hat: of the draws, or of their distances from the median. */
export const rhatOf = (bulk: Variances, tails: Variances): number =>
  Math.sqrt(Math.max(bulk.pooled / bulk.within, tails.pooled / tails.within || 0));

/** Ranks the draws by sorting them. */
export class ChainDiagnostics {
  private readonly half: number;
  private readonly values: Float32Array;
  private readonly keys: Uint32Array;
  private order: Uint32Array;
  private spare: Uint32Array;
  private readonly counts = new Uint32Array(DIGITS);
  private readonly scores: Float64Array;
  private readonly distances: Float32Array;
  private readonly means: Float64Array;

  /** `normalScores[2 r]` is the normal score of rank r, from 0, among the draws of the split chains. Ties fall between. */
  constructor(
    private readonly chains: number,
    private readonly draws: number,
    private readonly normalScores: Float64Array,
  ) {
    this.half = draws >> 1;
    const size = 2 * chains * this.half;
    [this.values, this.distances] = [new Float32Array(size), new Float32Array(size)];
    [this.keys, this.order, this.spare] = [new Uint32Array(size), new Uint32Array(size), new Uint32Array(size)];
    [this.scores, this.means] = [new Float64Array(size), new Float64Array(2 * chains)];
  }

  /** `all` holds the chains one after another. */
  of(all: Float32Array): Mixing {
    const { half, draws, values } = this;
    if (half < 2) return { ess: this.chains, rhat: NaN };
    for (let chain = 0; chain < this.chains; chain++) {
      values.set(all.subarray(chain * draws, chain * draws + half), 2 * chain * half);
      values.set(all.subarray((chain + 1) * draws - half, (chain + 1) * draws), (2 * chain + 1) * half);
    }
    this.sort();
    this.score(values);
    const bulk = this.variances();
    const ess = effectiveSize(bulk, (lag) => this.products(lag), half, values.length);
    this.fold();
    this.score(this.distances);
    return { ess, rhat: rhatOf(bulk, this.variances()) };
  }

  /** A radix sort of the f32 bits, made to order as the numbers do. */
  private sort(): void {
    const { keys, counts } = this;
    const bits = new Int32Array(this.values.buffer);
    for (let k = 0; k < keys.length; k++) {
      keys[k] = bits[k] ^ ((bits[k] >> 31) | 0x80000000);
      this.order[k] = k;
    }
    for (let shift = 0; shift < 32; shift += DIGIT_BITS) {
      const { order, spare } = this;
      counts.fill(0);
      for (let k = 0; k < keys.length; k++) counts[(keys[k] >>> shift) & (DIGITS - 1)]++;
      for (let digit = 0, total = 0; digit < DIGITS; digit++) counts[digit] = (total += counts[digit]) - counts[digit];
      for (let k = 0; k < keys.length; k++) spare[counts[(keys[order[k]] >>> shift) & (DIGITS - 1)]++] = order[k];
      [this.order, this.spare] = [spare, order];
    }
  }

  /** Orders the draws by their distance from the median, by merging outwards from it. */
  private fold(): void {
    const { order, spare, values, distances } = this;
    const size = order.length;
    const median = (values[order[size / 2 - 1]] + values[order[size / 2]]) / 2;
    for (let k = 0; k < size; k++) distances[k] = Math.abs(values[k] - median);
    for (let k = 0, low = size / 2 - 1, high = size / 2; k < size; k++) {
      spare[k] =
        high === size || (low >= 0 && distances[order[low]] <= distances[order[high]]) ? order[low--] : order[high++];
    }
    [this.order, this.spare] = [spare, order];
  }

  private score(by: Float32Array): void {
    const { order, scores, normalScores } = this;
    for (let first = 0, last = 0; first < order.length; first = ++last) {
      while (last + 1 < order.length && by[order[last + 1]] === by[order[first]]) last++;
      for (let k = first; k <= last; k++) scores[order[k]] = normalScores[first + last];
    }
  }

  /** Also centres each split chain's scores. */
  private variances(): Variances {
    const { scores, half, means } = this;
    let squares = 0;
    for (let from = 0; from < scores.length; from += half) {
      let mean = 0;
      for (let k = from; k < from + half; k++) mean += scores[k];
      means[from / half] = mean /= half;
      for (let k = from; k < from + half; k++) squares += (scores[k] -= mean) * scores[k];
    }
    return variancesOf(means, squares, half);
  }

  private products(lag: number): number {
    const { scores, half } = this;
    let total = 0;
    for (let from = 0; from < scores.length; from += half)
      for (let k = from + lag; k < from + half; k++) total += scores[k] * scores[k - lag];
    return total;
  }
}
