import { compareBytes, compareRegions, concatBytes, EMPTY, successor } from '../../base/bytes.ts';
import { invalid } from '../../base/errors.ts';
import { Key } from '../../data/key.ts';
import type { Range } from '../../data/range.ts';
import type { BatchCursor, Steps } from '../authoring/cursor.ts';
import { wholeGroups } from '../parts/keys.ts';

/** A document of a row of an index, or just a bound below the next one. */
export interface Place {
  readonly row: Uint8Array;
  readonly document: Uint8Array;
}

export function comparePlaces(a: Place, b: Place): number {
  return compareBytes(a.row, b.row) || compareBytes(a.document, b.document);
}

/** How qualifiers name documents. */
export interface DocumentIds {
  /** The id that these bytes start with, if they hold a whole one. */
  idIn(bytes: Uint8Array): Uint8Array | undefined;
  /** The least bytes that sort after every qualifier of this document. */
  after(id: Uint8Array): Uint8Array;
}

/** Keys that list documents: in each row, those of one family whose qualifiers are a prefix and then an id. */
export class Listing {
  constructor(
    readonly family: Uint8Array,
    private readonly prefix: Uint8Array,
    readonly ids: DocumentIds,
  ) {}

  keyAt({ row, document }: Place, deleted = false): Key {
    const qualifier = this.prefix.length === 0 ? document : concatBytes([this.prefix, document]);
    return new Key(row, this.family, qualifier, EMPTY, undefined, deleted);
  }

  /** Negative if the key lies before the listing's part of its row, zero if inside, and positive if after. */
  side({ family, qualifier }: Key): number {
    const { prefix } = this;
    const shared = Math.min(prefix.length, qualifier.length);
    return compareBytes(family, this.family) || compareRegions(qualifier, 0, shared, prefix, 0, prefix.length);
  }

  /** The first place that can have keys from this one on. */
  placeFrom(key: Key): Place {
    const side = this.side(key);
    if (side !== 0) return { row: side < 0 ? key.row : successor(key.row), document: EMPTY };
    const rest = key.qualifier.subarray(this.prefix.length);
    return { row: key.row, document: this.ids.idIn(rest) ?? rest };
  }

  after({ row, document }: Place): Place {
    return { row, document: this.ids.after(document) };
  }
}

/** The documents of one term. It reads only around the places that it is asked about. */
export class Postings {
  constructor(
    readonly cursor: BatchCursor,
    readonly listing: Listing,
    range: Range,
  ) {
    cursor.seek(wholeGroups(range, 'row'), { families: [listing.family], inclusive: true });
  }

  /**
   * `place` itself if that document has the term. Otherwise a later place, with no such document before it, or
   * `undefined` if none is left.
   */
  *from(place: Place): Steps<Place | undefined> {
    const { cursor, listing } = this;
    cursor.skipTo(listing.keyAt(place, true));
    for (let reached = cursor.reached(); reached !== undefined; reached = cursor.reached()) {
      const found = listing.placeFrom(reached);
      if (comparePlaces(found, place) > 0) return found;
      if (cursor.isSpent) yield cursor;
      else if (listing.ids.idIn(found.document) !== undefined) return place;
      else throw invalid('an index entry names no document');
    }
    return undefined;
  }
}
