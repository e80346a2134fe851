import { meanOf, range } from '../../math/statistics.js';

/** At lags 0 to `most`, pooled over chains and about their common mean, so that chains that stay apart show. NaN if they never moved. */
export function autocorrelation(chains: readonly (readonly number[])[], most: number): number[] {
  const mean = meanOf(chains.flat());
  const covariances = range(most + 1).map((lag) => {
    let total = 0;
    for (const chain of chains)
      for (let k = lag; k < chain.length; k++) total += (chain[k] - mean) * (chain[k - lag] - mean);
    return total;
  });
  return covariances.map((covariance) => covariance / covariances[0]);
}
