/** log Gamma(x) for x > 0: Stirling's series, after the recurrence has brought x to where that is exact. */
export function logGamma(x: number): number {
  if (!(x > 0)) return NaN;
  let [z, product] = [x, 1];
  for (; z < 15; z++) product *= z;
  const series = (1 / 12 - (1 / 360 - (1 / 1260 - 1 / (1680 * z * z)) / (z * z)) / (z * z)) / z;
  return (z - 0.5) * Math.log(z) - z + Math.log(2 * Math.PI) / 2 + series - Math.log(product);
}
