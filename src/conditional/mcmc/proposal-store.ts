/** Keeps each subject's adapted proposal between passes, in memory that threads share. */
import {
  listField,
  lowerTriangularField,
  scalarField,
  struct,
  vectorField,
  type ListField,
  type MatrixField,
  type ScalarField,
  type Struct,
  type VectorField,
} from '../../ir/struct.js';
import { listOf } from '../../math/lists.js';
import { MAX_COMPONENTS } from './adaptive-proposal.js';
import type { Component } from './chain-inputs.js';

export interface AdaptedProposal {
  /** The mean and the scale of the whole conditional law. */
  readonly overall: Component;
  readonly components: readonly Component[];
}

type Stored = { readonly share: ScalarField; readonly centre: VectorField; readonly scale: MatrixField };
type StoredProposal = {
  readonly count: ScalarField;
  readonly overall: Struct<Stored>;
  readonly components: ListField<Stored>;
};

function storedProposal(p: number): Struct<StoredProposal> {
  const component = struct({ share: scalarField(), centre: vectorField(p), scale: lowerTriangularField(p) });
  return struct({ count: scalarField(), overall: component, components: listField(MAX_COMPONENTS, component) });
}

export class ProposalStore {
  private readonly layout: Struct<StoredProposal>;

  constructor(
    private readonly p: number,
    private readonly words: Float64Array,
  ) {
    this.layout = storedProposal(p);
  }

  /** The numbers that one subject takes. */
  static size(p: number): number {
    return storedProposal(p).size;
  }

  /** Its arrays are views, which the next `write` for this subject changes. */
  read(index: number): AdaptedProposal {
    const { p, words, layout } = this;
    const [first, { at, size }] = [index * layout.size, layout.fields.overall];
    const componentAt = (from: number): Component => ({
      share: words[from + at.share],
      centre: words.subarray(from + at.centre, from + at.centre + p),
      scale: words.subarray(from + at.scale, from + at.scale + p * p),
    });
    return {
      overall: componentAt(first + layout.at.overall),
      components: listOf(words[first + layout.at.count], (k) => componentAt(first + layout.at.components + k * size)),
    };
  }

  write(index: number, { overall, components }: AdaptedProposal): void {
    const { words, layout } = this;
    const [first, { at, size }] = [index * layout.size, layout.fields.overall];
    const put = ({ share, centre, scale }: Component, to: number): void => {
      words[to + at.share] = share;
      words.set(centre, to + at.centre);
      words.set(scale, to + at.scale);
    };
    words[first + layout.at.count] = components.length;
    put(overall, first + layout.at.overall);
    components.forEach((component, k) => put(component, first + layout.at.components + k * size));
  }
}
