/** In the worker: the first rows of a data file, and the role that a run would give each column. */
import { cellText, findColumn } from '../../../data/cells.js';
import { findRoles, type Roles } from '../../../data/records/roles.js';
import { ROLES, type Column, type DataTable } from '../../../data/types.js';
import { readData } from '../../../workflows/data.js';
import { faultOf, type Fault } from './fault.js';
import type { InspectRequest, Needs, Preview, PreviewColumn } from './messages.js';

const PREVIEW_ROWS = 5;
const NO_NEEDS: Needs = { modelColumns: [], compartments: [], needsTime: false };

function describeColumns(
  table: DataTable,
  { roles: chosen, needs = NO_NEEDS }: InspectRequest,
): Pick<Preview, 'columns' | 'roleFault'> {
  const named = (name: string): Column | undefined => table.columns.find((column) => column.name === name);
  const present = Object.entries(chosen).filter(([, name]) => named(name));
  const arrangement = { ...needs, modelColumns: new Set(needs.modelColumns), columns: Object.fromEntries(present) };
  const uses = new Map<Column | undefined, PreviewColumn['use']>();
  let roles: Roles = Object.fromEntries(present.map(([role, name]) => [role, named(name)]));
  let roleFault: Fault | undefined;
  try {
    for (const name of needs.modelColumns) uses.set(findColumn(table, name), 'covariate');
    for (const name of needs.observed ?? []) uses.set(findColumn(table, name), 'observed');
    // The first call gives the other roles when only the time is missing.
    roles = findRoles(table, { ...arrangement, needsTime: false });
    findRoles(table, arrangement);
  } catch (error) {
    roleFault = faultOf(error);
  }
  const columns = table.columns.map((column) => ({
    name: column.name,
    role: ROLES.find((role) => roles[role] === column),
    use: uses.get(column),
  }));
  return { columns, roleFault };
}

export function inspect(request: InspectRequest): Preview {
  const { data, stream } = request;
  const table = readData(data.bytes, { source: data.name, model: stream });
  const { columns, rowCount, notes } = table;
  const rows = Array.from({ length: Math.min(PREVIEW_ROWS, rowCount) }, (_, row) =>
    columns.map((column) => cellText(column, row)),
  );
  const described = describeColumns(
    table,
    stream ? { ...request, roles: {}, needs: { ...NO_NEEDS, observed: ['dv'] } } : request,
  );
  return { rowCount, notes, rows, isForStream: !!stream, ...described, ...(stream && { roleFault: undefined }) };
}
