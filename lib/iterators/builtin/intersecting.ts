import { concatBytes, EMPTY, fromBase64, successor, toBytes } from '../../base/bytes.ts';
import { invalid } from '../../base/errors.ts';
import { LIMITS } from '../../base/limits.ts';
import { type EntryBatch, VALUE } from '../../data/batch.ts';
import { BatchBuilder } from '../../data/batch-builder.ts';
import { Key, leastKeyOfCell } from '../../data/key.ts';
import type { Range } from '../../data/range.ts';
import type { Properties } from '../../settings/settings.ts';
import type { BatchCursor, Steps } from '../authoring/cursor.ts';
import { Walker } from '../authoring/walker.ts';
import { ALL_FAMILIES, type EntryIterator, type IteratorEnvironment, type IteratorType } from '../contract.ts';
import { required } from '../options.ts';
import { checkBuffered, gather } from '../parts/groups.ts';
import { leastKeyAfter, wholeGroups } from '../parts/keys.ts';
import { refusingMarkers } from '../parts/markers.ts';
import { RangeClip, sortedBatch } from '../parts/order.ts';
import { refusingLabels } from '../system/visibility.ts';
import { CORE, classNames, USER } from './names.ts';
import { comparePlaces, type DocumentIds, Listing, type Place, Postings } from './postings.ts';

/** Each term holds a block of each of the tablet's files in memory. */
const MAX_TERMS = 256;

const WHOLE_QUALIFIERS: DocumentIds = { idIn: (bytes) => bytes, after: successor };

/** `type\0docId\0`, which any information may follow. */
const TYPED_IDS: DocumentIds = {
  idIn(bytes) {
    const end = bytes.indexOf(0, bytes.indexOf(0) + 1);
    return end < 0 ? undefined : bytes.subarray(0, end + 1);
  },
  after: (id) => id.with(-1, 1),
};

const PLAIN_HITS = new Listing(EMPTY, EMPTY, WHOLE_QUALIFIERS);

function plainListing(term: Uint8Array): Listing {
  return new Listing(term, EMPTY, WHOLE_QUALIFIERS);
}

function checkTerms<T>(terms: T[]): T[] {
  if (terms.length > MAX_TERMS) throw invalid(`there may be at most ${MAX_TERMS} terms, not ${terms.length}`);
  return terms;
}

interface Query {
  readonly wanted: readonly Listing[];
  readonly unwanted: readonly Listing[];
}

function parseQuery(options: Properties, listingOf: (term: Uint8Array) => Listing): Query {
  const terms = checkTerms(required(options, 'columnFamilies').replace(/\n$/, '').split('\n'))
    .map(fromBase64)
    .map(listingOf);
  const flags = fromBase64(options.notFlag ?? '');
  const wanted = terms.filter((_, i) => flags[i] !== 1);
  if (wanted.length === 0) throw invalid('at least one term must not be negated');
  return { wanted, unwanted: terms.filter((_, i) => flags[i] === 1) };
}

function firstPlace(hits: Listing, { start }: Range): Place {
  return start === undefined ? { row: EMPTY, document: EMPTY } : hits.placeFrom(start);
}

/** Lets the terms leapfrog: each skips to the furthest place that any has reached, until they agree. */
function* intersect(
  cursor: BatchCursor,
  range: Range,
  query: Query,
  hits: Listing,
  valueAt?: (place: Place) => Steps<Uint8Array>,
): Steps {
  const open = (listing: Listing): Postings => new Postings(cursor.fork(), listing, range);
  const [wanted, unwanted] = [query.wanted.map(open), query.unwanted.map(open)];
  let place = firstPlace(hits, range);
  for (let term = 0, agreeing = 0; ; term = (term + 1) % wanted.length) {
    if (agreeing === 0) {
      const frontier = hits.keyAt(place, true);
      if (range.endsBefore(frontier)) return;
      yield frontier;
    }
    const found = yield* wanted[term].from(place);
    if (found === undefined) return;
    agreeing = found === place ? agreeing + 1 : 0;
    place = found;
    if (agreeing < wanted.length) continue;

    let excluded = false;
    for (const postings of unwanted) excluded ||= (yield* postings.from(place)) === place;
    if (!excluded) yield { key: hits.keyAt(place), value: valueAt ? yield* valueAt(place) : EMPTY };
    place = hits.after(place);
    agreeing = 0;
  }
}

/** A hit is neither a delete marker nor labelled, whatever it was made from. */
function forHits(source: EntryIterator, environment: IteratorEnvironment): EntryIterator {
  return refusingLabels(refusingMarkers(source, environment), environment);
}

const intersecting: IteratorType = {
  names: classNames('IntersectingIterator', USER, CORE),
  keepsOrder: true,
  create(source, options, environment) {
    const query = parseQuery(options, plainListing);
    return new RangeClip(
      new Walker(forHits(source, environment), (cursor, range) => intersect(cursor, range, query, PLAIN_HITS)),
    );
  },
};

function* readDocument(cursor: BatchCursor, docFamily: Uint8Array, { row, document }: Place): Steps<Uint8Array> {
  const typeEnd = document.indexOf(0);
  const family = concatBytes([successor(docFamily), document.subarray(0, typeEnd)]);
  const key = leastKeyOfCell(new Key(row, family, document.subarray(typeEnd + 1, -1)));
  cursor.skipTo(key);
  const found = yield* cursor.ready(undefined, leastKeyAfter(key, 'qualifier'));
  return found ? cursor.batch.field(cursor.position, VALUE) : EMPTY;
}

const indexedDocuments: IteratorType = {
  names: [...classNames('IndexedDocIterator', USER), ...classNames('FamilyIntersectingIterator', CORE)],
  keepsOrder: true,
  create(source, options, environment) {
    const [indexFamily, docFamily] = [options.indexFamily ?? 'i', options.docFamily ?? 'e'].map(toBytes);
    // A zero byte ends the term, and a hit is listed as if under the empty one.
    const listingOf = (term: Uint8Array): Listing => new Listing(indexFamily, successor(term), TYPED_IDS);
    const query = parseQuery(options, listingOf);
    const walker = new Walker(forHits(source, environment), (cursor, range) => {
      cursor.seek(wholeGroups(range, 'row'), ALL_FAMILIES);
      return intersect(cursor, range, query, listingOf(EMPTY), (place) => readDocument(cursor, docFamily, place));
    });
    return new RangeClip(walker);
  },
};

/** One document's entries under the given terms. Only without their families are those of one document after another in order. */
function* entriesAt(place: Place, terms: readonly Postings[], keepsFamilies: boolean): Steps<EntryBatch> {
  const output = new BatchBuilder();
  for (const { cursor, listing } of terms) {
    const entries = yield* gather(cursor, listing.keyAt(listing.after(place), true));
    for (let entry = 0; entry < entries.count; entry++) {
      const { row, family, qualifier, visibility, timestamp } = entries.key(entry);
      output.add(row, keepsFamilies ? family : EMPTY, qualifier, visibility, entries.field(entry, VALUE), timestamp, 0);
    }
    checkBuffered(output.count, output.byteLength, LIMITS['mutation size']);
  }
  return sortedBatch(output.finish());
}

function* unite(cursor: BatchCursor, range: Range, listings: readonly Listing[], keepsFamilies: boolean): Steps {
  const terms = listings.map((listing) => new Postings(cursor.fork(), listing, range));
  const { start } = range;
  // Whatever its family, the key from which a scan goes on names the document that it had reached.
  const first = keepsFamilies && start ? { row: start.row, document: start.qualifier } : firstPlace(PLAIN_HITS, range);
  let place: Place | undefined = first;
  while (place !== undefined && !range.endsBefore(PLAIN_HITS.keyAt(place, true))) {
    yield PLAIN_HITS.keyAt(place, true);
    const present: Postings[] = [];
    let least: Place | undefined;
    for (const term of terms) {
      const found: Place | undefined = yield* term.from(place);
      if (found === place) present.push(term);
      else if (found !== undefined && (least === undefined || comparePlaces(found, least) < 0)) least = found;
    }
    if (present.length > 0) {
      const entries = yield* entriesAt(place, present, keepsFamilies);
      yield entries.slice(place === first ? entries.firstIn(range) : 0, entries.firstPast(range));
    }
    place = present.length > 0 ? PLAIN_HITS.after(place) : least;
  }
}

/** As Java splits text: an empty item is the empty family, unless commas at the end made it. */
function parseFamilies(list: string): string[] {
  const items = list.split(',');
  return list === '' ? items : items.slice(0, items.findLastIndex((item) => item !== '') + 1);
}

function orIterator(
  source: EntryIterator,
  options: Properties,
  environment: IteratorEnvironment,
  keepsFamilies: boolean,
): EntryIterator {
  const families = parseFamilies(required(options, 'or.iterator.columns', { mayBeEmpty: true }));
  const listings = checkTerms([...new Set(families)])
    .map(toBytes)
    .map(plainListing);
  const walker = new Walker(refusingMarkers(source, environment), (cursor, range) =>
    unite(cursor, range, listings, keepsFamilies),
  );
  return keepsFamilies ? walker : new RangeClip(walker);
}

const orInOrder: IteratorType = {
  names: classNames('OrIterator', CORE),
  help: {
    defaultName: 'OrIterator',
    description: 'OrIterator merges the entries of several families of each row, in qualifier order',
    options: { 'or.iterator.columns': 'the families, with commas between' },
  },
  keepsOrder: true,
  create: (source, options, environment) => orIterator(source, options, environment, false),
};

const or: IteratorType = {
  ...orInOrder,
  byJavaName: {
    ...orInOrder,
    needsLeniency: true,
    create: (source, options, environment) => orIterator(source, options, environment, environment.isLenient === true),
  },
};

export const INDEX_ITERATORS: readonly IteratorType[] = [intersecting, indexedDocuments, or];
