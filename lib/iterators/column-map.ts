import { type EntryBatch, FAMILY, type Field, QUALIFIER } from '../data/batch.ts';
import { fromLatin1, hashRegion } from '../data/bytes.ts';
import { groupBy } from '../data/collections.ts';
import { badOption } from './options.ts';
import type { Column } from './system/columns.ts';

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

interface Listed<T> extends Column {
  readonly value: T;
}

/** Finds what is listed for an entry's column, with no allocation. `family:qualifier` beats `family`. */
export class ColumnMap<T> {
  private readonly families: Map<number, Listed<T>[]>;
  private readonly qualifiers: Map<number, Listed<T>[]>;

  constructor(columns: readonly (readonly [Column, T])[]) {
    const listed = columns.map(([column, value]) => ({ ...column, value }));
    const hash = (bytes: Uint8Array): number => hashRegion(bytes, 0, bytes.length);
    this.families = groupBy(
      listed.filter(({ qualifier }) => qualifier === undefined),
      ({ family }) => hash(family),
    );
    this.qualifiers = groupBy(
      listed.filter(({ qualifier }) => qualifier !== undefined),
      ({ family, qualifier = family }) => hash(qualifier),
    );
  }

  get(batch: EntryBatch, entry: number): T | undefined {
    return find(this.qualifiers, QUALIFIER, batch, entry) ?? find(this.families, FAMILY, batch, entry);
  }
}

function find<T>(byHash: Map<number, Listed<T>[]>, field: Field, batch: EntryBatch, entry: number): T | undefined {
  if (byHash.size === 0) return undefined;
  const candidates = byHash.get(hashRegion(batch.bytes, batch.start(entry, field), batch.end(entry, field)));
  if (candidates === undefined) return undefined;
  for (const { family, qualifier, value } of candidates) {
    if (batch.compareField(entry, FAMILY, family) !== 0) continue;
    if (qualifier === undefined || batch.compareField(entry, QUALIFIER, qualifier) === 0) return value;
  }
  return undefined;
}
