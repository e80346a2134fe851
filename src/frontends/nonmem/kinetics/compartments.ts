/** The compartments of each ADVAN, and its defaults for doses and observations. */
import { InputError } from '../../../errors.js';
import type { Compartment } from '../records/subroutines.js';
import type { Stream } from '../stream.js';

/** The ADVANs with a fixed structure: whether there is a depot, and how many peripheral compartments. */
export const STRUCTURES: Readonly<Record<number, { readonly hasDepot: boolean; readonly peripherals: number }>> = {
  1: { hasDepot: false, peripherals: 0 },
  2: { hasDepot: true, peripherals: 0 },
  3: { hasDepot: false, peripherals: 1 },
  4: { hasDepot: true, peripherals: 1 },
  10: { hasDepot: false, peripherals: 0 },
  11: { hasDepot: false, peripherals: 2 },
  12: { hasDepot: true, peripherals: 2 },
};

/** Indices count from 0. The output compartment comes after the last of `list`. */
export interface Compartments {
  readonly list: readonly Compartment[];
  readonly defaultDose: number;
  readonly defaultObservation: number;
  /** The one that SC scales, or -1. */
  readonly central: number;
}

export function compartmentsOf({ subroutines: { advan, place }, compartments }: Stream): Compartments {
  const structure = STRUCTURES[advan!];
  const list = structure
    ? [
        ...(structure.hasDepot ? ['depot'] : []),
        'central',
        ...['peripheral', 'peripheral2'].slice(0, structure.peripherals),
      ].map((name) => ({ name, attributes: [] }))
    : compartments;
  if (advan && list.length === 0)
    throw new InputError(`ADVAN${advan} needs a $MODEL record that lists the compartments`, place);
  const named = (wanted: string): number => list.findIndex(({ name }) => name.toUpperCase() === wanted);
  const marked = (attribute: Compartment['attributes'][number]): number =>
    list.findIndex(({ attributes }: Compartment) => attributes.includes(attribute));
  const firstOf = (...indices: number[]): number => indices.find((index) => index >= 0) ?? 0;
  return {
    list,
    defaultDose: firstOf(
      marked('DEFDOSE'),
      named('DEPOT'),
      list.findIndex(({ attributes }: Compartment) => !attributes.includes('NODOSE')),
    ),
    defaultObservation: firstOf(marked('DEFOBSERVATION'), named('CENTRAL')),
    central: named('CENTRAL'),
  };
}
