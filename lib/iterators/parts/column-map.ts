import { compareBytes, fromLatin1, toLatin1 } from '../../base/bytes.ts';
import { groupBy } from '../../base/collections.ts';
import { type EntryBatch, FAMILY, type Field, QUALIFIER } from '../../data/batch.ts';
import { badOption } from '../options.ts';
import type { Column } from '../system/columns.ts';

const COLUMN = /^((?:[\w-]|%[\da-f]{2})*)(?::((?:[\w-]|%[\da-f]{2})*))?$/i;

export function parseColumn(text: string): Column {
  const match = COLUMN.exec(text);
  if (match === null) {
    throw badOption('a column', 'family or family:qualifier, with %hh for bytes other than A-Z a-z 0-9 _ -', text);
  }
  const decode = (field: string): Uint8Array =>
    fromLatin1(field.replace(/%(..)/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16))));
  return { family: decode(match[1]), qualifier: match[2] ? decode(match[2]) : undefined };
}

class FieldMap<T> {
  private readonly keys: Uint8Array[];
  private readonly values: T[];

  constructor(
    private readonly field: Field,
    listed: readonly (readonly [Uint8Array, T])[],
  ) {
    const sorted = listed.toSorted(([a], [b]) => a.length - b.length || compareBytes(a, b));
    this.keys = sorted.map(([key]) => key);
    this.values = sorted.map(([, value]) => value);
  }

  /** A binary search, by length first. Lists are short, so it beats hashing the field. */
  get(batch: EntryBatch, entry: number): T | undefined {
    const { bytes } = batch;
    const start = batch.start(entry, this.field);
    const length = batch.end(entry, this.field) - start;
    for (let low = 0, high = this.keys.length; low < high; ) {
      const middle = (low + high) >> 1;
      const key = this.keys[middle];
      let order = length - key.length;
      for (let i = 0; order === 0 && i < length; i++) order = bytes[start + i] - key[i];
      if (order === 0) return this.values[middle];
      if (order < 0) high = middle;
      else low = middle + 1;
    }
    return undefined;
  }
}

/** Finds what is listed for an entry's column, with no allocation. `family:qualifier` beats `family`. */
export class ColumnMap<T> {
  private readonly families: FieldMap<{ readonly whole: T | undefined; readonly qualifiers: FieldMap<T> | undefined }>;

  constructor(columns: readonly (readonly [Column, T])[]) {
    const families = [...groupBy(columns, ([{ family }]) => toLatin1(family))].map(([family, listed]) => {
      const whole = listed.find(([{ qualifier }]) => qualifier === undefined)?.[1];
      const named = listed.flatMap(([{ qualifier }, value]) => (qualifier ? [[qualifier, value] as const] : []));
      return [
        fromLatin1(family),
        { whole, qualifiers: named.length > 0 ? new FieldMap(QUALIFIER, named) : undefined },
      ] as const;
    });
    this.families = new FieldMap(FAMILY, families);
  }

  get(batch: EntryBatch, entry: number): T | undefined {
    const family = this.families.get(batch, entry);
    return family?.qualifiers?.get(batch, entry) ?? family?.whole;
  }
}
