/** Whatever a template computes from data alone is computed once, in f64, and packed as a field that kernels load. */
import { reachable, symbol, type Node } from '../ir/graph.js';
import { eq } from '../ir/ops.js';
import { operands, rebuild } from '../ir/template.js';
import { sharedArray } from '../platform/shared-memory.js';
import type { DataSymbols } from './data-symbols.js';

/** The packed data. A subject has its `header` constant fields, then `stride` fields for each entry. */
export interface PackedData {
  readonly values: Float64Array;
  /** Subject i's values run from offsets[i] up to offsets[i + 1]. */
  readonly offsets: Int32Array;
  readonly header: number;
  readonly stride: number;
  /** The most values that one subject has. */
  readonly longest: number;
}

export interface FieldPosition {
  readonly isConstant: boolean;
  readonly index: number;
}

/** What a node changes with, in increasing order. */
const [NOTHING, SUBJECT, ENTRY, PARAMETERS] = [0, 1, 2, 3];

/** Puts one field of a run of entries in place. Each subject up to an entry's own adds a header before it. */
function scatter(
  field: Float64Array,
  subjects: Int32Array,
  values: Float64Array,
  first: number,
  header: number,
  stride: number,
): void {
  for (let k = 0; k < field.length; k++) values[first + k * stride + (subjects[k] + 1) * header] = field[k];
}

export class DataFields {
  readonly slots = new Map<Node, FieldPosition>();
  private readonly levels = new Map<Node, number>();
  private readonly rewritten = new Map<Node, Node>();
  private readonly constant: Node[] = [];
  private readonly changing: Node[] = [];
  private packed?: PackedData;

  constructor(private readonly data: DataSymbols) {}

  /** The templates, with a symbol that has a slot in place of each largest part that depends only on data. */
  extract(templates: readonly Node[]): Node[] {
    const { levels, rewritten } = this;
    for (const node of reachable(templates, (node) => (levels.has(node) ? [] : operands(node)))) {
      if (levels.has(node)) continue;
      const source = this.data.sources.get(node);
      const own = source
        ? source.isConstant
          ? SUBJECT
          : ENTRY
        : node.op === 'symbol' || node.op === 'deferred'
          ? PARAMETERS
          : NOTHING;
      const level = Math.max(own, ...operands(node).map((arg) => levels.get(arg)!));
      levels.set(node, level);
      if (level === PARAMETERS)
        rewritten.set(
          node,
          rebuild(
            node,
            operands(node).map((arg) => this.replacement(arg)),
          ),
        );
    }
    return templates.map((node) => this.replacement(node));
  }

  private replacement(node: Node): Node {
    const level = this.levels.get(node);
    if (level === NOTHING) return node;
    if (!this.rewritten.has(node)) {
      if (this.packed) throw new Error('A field was added after packing');
      const field = symbol('field');
      this.slots.set(field, {
        isConstant: level === SUBJECT,
        index: (level === SUBJECT ? this.constant : this.changing).push(node) - 1,
      });
      this.rewritten.set(node, node.type === 'bool' ? eq(field, 1) : field);
    }
    return this.rewritten.get(node)!;
  }

  /** Call it once a kernel has been built, since that is what finds the fields. */
  pack(): PackedData {
    if (this.packed) return this.packed;
    const { starts } = this.data.timeline;
    const [header, stride] = [this.constant.length, Math.max(1, this.changing.length)];
    const offsets = sharedArray(Int32Array, starts.length);
    let longest = 0;
    for (let subject = 1; subject < starts.length; subject++) {
      offsets[subject] = subject * header + starts[subject] * stride;
      longest = Math.max(longest, offsets[subject] - offsets[subject - 1]);
    }
    const values = sharedArray(Float64Array, offsets.at(-1)!);
    this.data.scan(this.constant, 'subject', (fields, from) =>
      fields.forEach((field, index) => field.forEach((value, k) => (values[offsets[from + k] + index] = value))),
    );
    this.data.scan(this.changing, 'entry', (fields, from, subjects) =>
      fields.forEach((field, index) => scatter(field, subjects, values, from * stride + index, header, stride)),
    );
    return (this.packed = { values, offsets, header, stride, longest });
  }
}
