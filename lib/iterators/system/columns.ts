import { toLatin1 } from '../../base/bytes.ts';
import { BytesMemo } from '../../base/bytes-memo.ts';
import { groupBy } from '../../base/collections.ts';
import { type EntryBatch, FAMILY, QUALIFIER } from '../../data/batch.ts';
import type { Range } from '../../data/range.ts';
import { ALL_FAMILIES, type EntryIterator, type FamilySelection } from '../contract.ts';
import { BatchLayer, Selection } from '../parts/layer.ts';

export interface Column {
  readonly family: Uint8Array;
  readonly qualifier?: Uint8Array;
}

function membership(members: readonly Uint8Array[]): BytesMemo<boolean> {
  const set = new Set(members.map(toLatin1));
  return new BytesMemo((candidate) => set.has(toLatin1(candidate)));
}

/** Obeys the families of a seek exactly, where the sources below take them as a hint. */
export class FamilyFilter extends BatchLayer {
  private selection = ALL_FAMILIES;
  private listed: BytesMemo<boolean> | undefined;

  override seek(range: Range, selection: FamilySelection): void {
    if (selection !== this.selection) this.listed = undefined;
    this.selection = selection;
    super.seek(range, selection);
  }

  protected transform(batch: EntryBatch): EntryBatch {
    const { selection } = this;
    if (selection.families.length === 0 && !selection.inclusive) return batch;
    // Made only now, because a seek often finds nothing.
    this.listed ??= membership(selection.families);
    const { listed } = this;
    return batch.filter(
      (entry) => listed.get(batch.bytes, batch.start(entry, FAMILY), batch.end(entry, FAMILY)) === selection.inclusive,
    );
  }

  fork(): EntryIterator {
    return new FamilyFilter(this.source.fork());
  }
}

export function familiesOf(columns: readonly Column[]): FamilySelection {
  return columns.length === 0 ? ALL_FAMILIES : { families: columns.map(({ family }) => family), inclusive: true };
}

/** Of a family that was fetched only with qualifiers, keeps those qualifiers. Other families are the seek's business. */
export function qualifierFilter(source: EntryIterator, columns: readonly Column[]): EntryIterator {
  const narrowed = new Map<string, BytesMemo<boolean>>();
  for (const [family, fetched] of groupBy(columns, (column) => toLatin1(column.family))) {
    const qualifiers = fetched.flatMap(({ qualifier }) => qualifier ?? []);
    if (qualifiers.length === fetched.length) narrowed.set(family, membership(qualifiers));
  }
  if (narrowed.size === 0) return source;

  const qualifiersOf = new BytesMemo((family) => narrowed.get(toLatin1(family)));
  return new Selection(source, (batch) =>
    batch.filter((entry) => {
      const qualifiers = qualifiersOf.get(batch.bytes, batch.start(entry, FAMILY), batch.end(entry, FAMILY));
      return qualifiers?.get(batch.bytes, batch.start(entry, QUALIFIER), batch.end(entry, QUALIFIER)) ?? true;
    }),
  );
}
