import { toText } from '../../base/bytes.ts';
import { invariant } from '../../base/errors.ts';
import { DELETED, type EntryBatch, FAMILY, QUALIFIER, ROW, VALUE, VISIBILITY } from '../../data/batch.ts';
import { decodeBatch } from '../../data/batch-codec.ts';
import { INSPECT, type JsonBytes, type JsonEntry, jsonBytes, type TextEntry } from '../../data/entry.ts';
import type { Range } from '../../data/range.ts';
import { type RowRange, toRange } from '../../data/row-range.ts';
import type { WireChange } from '../../rpc/methods/changes.ts';

/** One put or delete of a mutation, with the timestamp that it was given. */
export class AppliedUpdate {
  readonly family: Uint8Array;
  readonly qualifier: Uint8Array;
  readonly visibility: Uint8Array;
  readonly timestamp: bigint;
  /** Empty for a delete. */
  readonly value: Uint8Array;
  readonly deleted: boolean;

  /** @internal */
  constructor(batch: EntryBatch, entry: number) {
    this.family = batch.field(entry, FAMILY);
    this.qualifier = batch.field(entry, QUALIFIER);
    this.visibility = batch.field(entry, VISIBILITY);
    this.timestamp = batch.timestamp(entry);
    this.value = batch.field(entry, VALUE);
    this.deleted = batch.has(entry, DELETED);
  }

  /** The same fields, with bytes read as UTF-8. */
  toText(): Omit<TextEntry, 'row'> & { readonly deleted: boolean } {
    return this.spelled(toText, this.timestamp);
  }

  toJSON(): Omit<JsonEntry, 'row'> & { readonly deleted: boolean } {
    return this.spelled(jsonBytes, String(this.timestamp));
  }

  /** @internal */
  [INSPECT](): object {
    return this.toText();
  }

  private spelled<B, T>(
    spell: (bytes: Uint8Array) => B,
    timestamp: T,
  ): Record<'family' | 'qualifier' | 'visibility' | 'value', B> & { timestamp: T; deleted: boolean } {
    const [family, qualifier, visibility, value] = [this.family, this.qualifier, this.visibility, this.value].map(
      spell,
    );
    return { family, qualifier, visibility, timestamp, value, deleted: this.deleted };
  }
}

/** A mutation that was applied, with those of its updates that the feed's authorizations show. */
export class MutationChange {
  readonly kind = 'mutation';
  readonly row: Uint8Array;
  readonly updates: AppliedUpdate[];

  /** @internal */
  constructor(batch: EntryBatch) {
    this.row = batch.field(0, ROW);
    this.updates = Array.from({ length: batch.count }, (_, entry) => new AppliedUpdate(batch, entry));
  }

  toJSON(): { kind: 'mutation'; row: JsonBytes; updates: ReturnType<AppliedUpdate['toJSON']>[] } {
    return { kind: this.kind, row: jsonBytes(this.row), updates: this.updates.map((update) => update.toJSON()) };
  }

  /** @internal */
  [INSPECT](): object {
    return { kind: this.kind, row: toText(this.row), updates: this.updates };
  }
}

/** Whole rows that were removed, or that a bulk import may have added entries to. */
export class RowsChange {
  readonly ranges: Range[];
  readonly #affected: readonly RowRange[];

  /** @internal */
  constructor(
    readonly kind: 'deleteRows' | 'import',
    affected: readonly RowRange[],
  ) {
    this.ranges = affected.map(toRange);
    this.#affected = affected;
  }

  /** Each range is the rows from `start` on and before `end`. Without an `end`, it has none. */
  toJSON(): { kind: 'deleteRows' | 'import'; ranges: { start: JsonBytes; end?: JsonBytes }[] } {
    const ranges = this.#affected.map(({ start, end }) => ({ start: jsonBytes(start), end: end && jsonBytes(end) }));
    return { kind: this.kind, ranges };
  }

  /** @internal */
  [INSPECT](): object {
    return this.toJSON();
  }
}

export type Change = MutationChange | RowsChange;

export function toChange({ kind, updates, affected = [] }: WireChange): Change {
  if (kind !== 'mutation') return new RowsChange(kind, affected);
  invariant(updates !== undefined, 'a mutation has updates');
  return new MutationChange(decodeBatch(updates));
}
