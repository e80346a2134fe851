import { groupBy, type Censoring, type Observation } from './observed.js';

export const holds = ({ low, high }: Censoring, value: number): boolean => low < value && value < high;

/**
 * The intervals in which a simulated copy of an observation would have been censored. Data give a limit only where a value
 * passed it, so the other rows take their outcome's commonest limit on each side, unless their own value lies beyond it.
 */
export function censoringRule(observations: readonly Observation[]): (observation: Observation) => Censoring[] {
  const isBelow = ({ limit, high }: Censoring): boolean => limit === high;
  const censored = observations.filter(({ censoring }) => censoring);
  const usual = groupBy(censored, ({ outcome, censoring }) => `${outcome} ${isBelow(censoring!)}`).map(
    (side) =>
      groupBy(side, ({ censoring }) => `${censoring!.low} ${censoring!.high}`).reduce((a, b) =>
        b.length > a.length ? b : a,
      )[0],
  );
  return ({ outcome, observed, censoring: own }) => [
    ...(own ? [own] : []),
    ...usual
      .filter((other) => other.outcome === outcome)
      .map(({ censoring }) => censoring!)
      .filter((other) => (own ? other.high <= own.low || other.low >= own.high : !holds(other, observed))),
  ];
}
