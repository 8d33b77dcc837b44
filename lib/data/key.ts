import { type BytesLike, compareBytes, EMPTY, ownBytes, printable, successor, toBytes } from '../base/bytes.ts';
import { invalid } from '../base/errors.ts';

export const MAX_TIMESTAMP = 2n ** 63n - 1n;
export const MIN_TIMESTAMP = -(2n ** 63n);

/** How much of a key counts: this field and those before it. */
export type KeyDepth = 'row' | 'family' | 'qualifier' | 'visibility' | 'timestamp';

export function toTimestamp(value: bigint | number): bigint {
  if (typeof value !== 'bigint' && !Number.isSafeInteger(value)) {
    throw invalid(`A timestamp must be a bigint or a whole number below 2^53, not ${String(value)}`);
  }
  const timestamp = BigInt(value);
  if (timestamp < MIN_TIMESTAMP || timestamp > MAX_TIMESTAMP) {
    throw invalid(`The timestamp ${timestamp} does not fit in 64 signed bits`);
  }
  return timestamp;
}

/**
 * Keys sort by row, family, qualifier and visibility as unsigned bytes, then newest first, then a delete marker before
 * a put. The first four fields name a *cell*. Omitted fields make the first key that has the given ones.
 */
export class Key {
  readonly row: Uint8Array;
  readonly family: Uint8Array;
  readonly qualifier: Uint8Array;
  readonly visibility: Uint8Array;
  readonly timestamp: bigint;

  constructor(
    row: BytesLike,
    family?: BytesLike,
    qualifier?: BytesLike,
    visibility?: BytesLike,
    timestamp?: bigint | number,
    deleted?: boolean,
  );
  /** @internal */
  constructor(
    row: Uint8Array,
    family: Uint8Array,
    qualifier: Uint8Array,
    visibility: Uint8Array,
    timestamp: bigint | undefined,
    deleted: boolean,
    take: typeof toBytes,
  );
  constructor(
    row: BytesLike,
    family: BytesLike = EMPTY,
    qualifier: BytesLike = EMPTY,
    visibility: BytesLike = EMPTY,
    timestamp?: bigint | number,
    readonly deleted: boolean = false,
    take: (field: BytesLike) => Uint8Array = ownBytes,
  ) {
    this.row = take(row);
    this.family = take(family);
    this.qualifier = take(qualifier);
    this.visibility = take(visibility);
    this.timestamp = timestamp === undefined ? MAX_TIMESTAMP : toTimestamp(timestamp);
  }

  /** @internal A key that copies nothing, for bytes that nobody will change. */
  static sharing(
    row: Uint8Array,
    family = EMPTY,
    qualifier = EMPTY,
    visibility = EMPTY,
    timestamp?: bigint,
    deleted = false,
  ): Key {
    return new Key(row, family, qualifier, visibility, timestamp, deleted, toBytes);
  }

  /** Negative if this key sorts first, zero if the keys are identical. */
  compare(other: Key): number {
    return (
      compareBytes(this.row, other.row) ||
      compareBytes(this.family, other.family) ||
      compareBytes(this.qualifier, other.qualifier) ||
      compareBytes(this.visibility, other.visibility) ||
      compareVersions(this.timestamp, this.deleted, other)
    );
  }

  /** The first key that differs from this one within `depth`. */
  followingKey(depth: KeyDepth): Key {
    const { row, family, qualifier, visibility, timestamp } = this;
    switch (depth) {
      case 'row':
        return Key.sharing(successor(row));
      case 'family':
        return Key.sharing(row, successor(family));
      case 'qualifier':
        return Key.sharing(row, family, successor(qualifier));
      case 'visibility':
        return Key.sharing(row, family, qualifier, successor(visibility));
      case 'timestamp':
        if (timestamp === MIN_TIMESTAMP) return this.followingKey('visibility');
        return Key.sharing(row, family, qualifier, visibility, timestamp - 1n);
      default:
        throw invalid(`No key follows at depth ${String(depth)}`);
    }
  }

  toString(): string {
    const column = `${printable(this.family)}:${printable(this.qualifier)}`;
    return `${printable(this.row)} ${column} [${printable(this.visibility)}] ${this.timestamp} ${this.deleted}`;
  }
}

/** Orders a version of a cell against `other`, a key of the same cell. */
export function compareVersions(timestamp: bigint, deleted: boolean, other: Key): number {
  if (timestamp !== other.timestamp) return timestamp > other.timestamp ? -1 : 1;
  return Number(other.deleted) - Number(deleted);
}

/** The least key of a cell: a delete marker at the greatest timestamp, which sorts even before `new Key(...cell)`. */
export function leastKeyOfCell({ row, family, qualifier, visibility }: Key): Key {
  return Key.sharing(row, family, qualifier, visibility, undefined, true);
}

/** What the limit on a key's size counts. */
export function keyBytes({
  row,
  family,
  qualifier,
  visibility,
}: Pick<Key, 'row' | 'family' | 'qualifier' | 'visibility'>): number {
  return row.length + family.length + qualifier.length + visibility.length;
}
