/** A stream's model is made for the rows that are observations. To predict the others, they are shown to it as such. */
import { Items } from '../../data/nonmem/items.js';
import { RecordKind, type Records } from '../../data/types.js';
import { InputError } from '../../errors.js';
import { Draft } from '../../frontends/nonmem/analysis/draft.js';
import type { Equations } from '../../frontends/nonmem/equations.js';
import { Reads } from '../../frontends/nonmem/terms/term.js';
import { copyRows, KEEP } from '../../simulation/rows.js';

export interface OpenedItems {
  readonly items: Items;
  /** Gives those rows an MDV of 1 again, so that their DV is not used. */
  closed(records: Records): Records;
}

export function withBlankRowsOpened(items: Items, { roots, carried }: Equations): OpenedItems {
  const { table, layout, hasEvents } = items;
  const [kinds, compartments] = [items.values('EVID'), items.values('CMT')];
  // An EVID of 2 also switches a compartment on or off.
  const switches = compartments.some((code) => code < 0);
  const isBlank = Uint8Array.from(kinds, (kind, row) => {
    const isCandidate = !hasEvents || kind === RecordKind.observation || (kind === RecordKind.other && !switches);
    return +(isCandidate && !items.isObservation(row));
  });
  if (!isBlank.includes(1)) return { items, closed: (records) => records };

  const memory = new Draft(roots, carried).memories.find((name) => carried.get(name)!.next.reads & Reads.observed);
  if (memory)
    throw new InputError(
      `${memory} keeps a DV for later records, so a row with no DV cannot be predicted`,
      carried.get(memory)!.next.place,
      'Leave out --all-rows and --times, or use the model that convert prints.',
    );
  const cells = Float64Array.from(isBlank, (flag) => (flag ? 0 : KEEP));
  const changes = ['MDV', 'DV', ...(hasEvents ? ['EVID'] : [])]
    .flatMap((label) => items.column(label) ?? [])
    .map((column) => ({ column, cells }));
  const opened = { ...copyRows(table, Float64Array.from(isBlank.keys()), changes), notes: table.notes };
  return {
    items: new Items(opened, layout, hasEvents),
    closed: (records) => ({ ...records, mdv: records.mdv.map((flag, record) => flag | isBlank[records.row[record]]) }),
  };
}
