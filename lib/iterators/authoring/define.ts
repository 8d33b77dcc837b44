import type { BytesLike } from '../../base/bytes.ts';
import { invalid } from '../../base/errors.ts';
import { Entries, Entry } from '../../data/entry.ts';
import type { Key, KeyDepth } from '../../data/key.ts';
import type { Range } from '../../data/range.ts';
import type { Properties } from '../../settings/settings.ts';
import { combinerType, DecodingReducer } from '../combining/combiner.ts';
import {
  ALL_FAMILIES,
  type FamilySelection,
  type IteratorEnvironment,
  type IteratorHelp,
  type IteratorType,
} from '../contract.ts';
import type { Encoding } from '../encodings/encoding.ts';
import { flag, maxBufferBytes } from '../options.ts';
import { filterType, NEGATE_HELP } from '../parts/filter.ts';
import { gather, rowKey, summarized } from '../parts/groups.ts';
import { leastKeyAfter, leastKeyOf, wholeGroups } from '../parts/keys.ts';
import { dropUntil, putsOf } from '../parts/markers.ts';
import { seekingFilter, type Verdict } from '../parts/seeking.ts';
import { type Transform, transformed } from '../parts/transforming.ts';
import type { BatchCursor, Steps } from './cursor.ts';
import { Walker } from './walker.ts';

export interface Definition<Behaviour> {
  readonly name: string;
  readonly description?: string;
  /** What each option means. */
  readonly options?: Readonly<Record<string, string>>;
  /** Runs at the start of each page of a scan, and of each compaction. It should throw if the options are bad. */
  create(options: Properties, environment: IteratorEnvironment): Behaviour;
}

/** Reads forward through sorted entries. `peek` and `next` may have to wait, so call them with `yield*`. */
export interface RowReader {
  /** The current entry, or `undefined` at the end. */
  peek(): Steps<Entry | undefined>;
  /** As `peek`, but it also moves past the entry. */
  next(): Steps<Entry | undefined>;
  /** Passes over the entries before `key`, by seeking if that is far. */
  skipTo(key: Key): void;
}

export interface Cursor extends RowReader {
  /**
   * With `resumesAt`, it also says that the iterator holds nothing back, and could start again from the row, family or
   * cell that the cursor has reached. A scan needs that to get through a long stretch without output.
   */
  peek(resumesAt?: KeyDepth): Steps<Entry | undefined>;
  next(resumesAt?: KeyDepth): Steps<Entry | undefined>;
  /** Moves in either direction. @param families all, by default */
  seek(range: Range, families?: FamilySelection): void;
  /** An independent cursor, which has no entries until it is sought. */
  fork(): Cursor;
}

function entryCursor(cursor: BatchCursor, end?: Key): Cursor {
  return {
    *peek(resumesAt) {
      return (yield* cursor.ready(resumesAt, end)) ? new Entry(cursor.batch, cursor.position) : undefined;
    },
    *next(resumesAt) {
      return (yield* cursor.ready(resumesAt, end)) ? new Entry(cursor.batch, cursor.position++) : undefined;
    },
    skipTo: (key) => cursor.skipTo(end && key.compare(end) > 0 ? end : key),
    seek: (range, families = ALL_FAMILIES) => cursor.seek(range, families),
    fork: () => entryCursor(cursor.fork()),
  };
}

function helpOf({ name, description = name, options }: Definition<unknown>, inherited = {}): IteratorHelp {
  return { defaultName: name, description, options: { ...inherited, ...options } };
}

/** An `async` function would otherwise accept everything, as its promise counts as true. */
function checked(verdict: unknown): boolean {
  if (typeof verdict === 'boolean') return verdict;
  throw invalid(`its verdict must be true or false, not ${verdict instanceof Promise ? 'a promise' : typeof verdict}`);
}

/** Keeps the entries that a function accepts. It takes the option `negate`, and passes delete markers on. */
export function defineFilter(definition: Definition<(entry: Entry) => boolean>): IteratorType {
  return filterType([definition.name], helpOf(definition), (options, environment) => {
    const accepts = definition.create(options, environment);
    return (batch, entry) => checked(accepts(new Entry(batch, entry)));
  });
}

/**
 * Folds the versions of each cell into one value, newest first. Compactions fold any run of them, so the function must be
 * associative. It takes the options `all`, `columns`, `lossy` and `reduceOnFullCompactionOnly`.
 */
export function defineCombiner<T>(
  definition: Definition<(newer: T, older: T) => T> & { readonly encoding: Encoding<T> },
): IteratorType {
  return combinerType([definition.name], helpOf(definition), (options, lossy, environment) => {
    const combine = definition.create(options, environment);
    return new DecodingReducer(definition.encoding, combine, `in the encoding of ${definition.name}`, lossy);
  });
}

/** A filter that also says how far to skip after each entry. `negate` inverts only whether the entry is kept. */
export function defineSeekingFilter(definition: Definition<(entry: Entry) => Verdict>): IteratorType {
  return {
    kind: 'iterator',
    names: [definition.name],
    help: helpOf(definition, NEGATE_HELP),
    keepsOrder: true,
    create(source, options, environment) {
      const judge = definition.create(options, environment);
      const negate = flag(options, 'negate');
      return seekingFilter(source, environment, (batch, entry) => {
        const { accept, advance } = judge(new Entry(batch, entry));
        return { accept: checked(accept) !== negate, advance };
      });
    },
  };
}

/** Keeps or drops whole rows, without holding them in memory. The function reads all of a row, even outside the range. */
export function defineRowFilter(definition: Definition<(row: RowReader) => Steps<boolean>>): IteratorType {
  return {
    kind: 'iterator',
    names: [definition.name],
    help: helpOf(definition),
    keepsOrder: true,
    create(source, options, environment) {
      const acceptsRow = definition.create(options, environment);
      return new Walker(
        source,
        function* (cursor, range, families) {
          const judged = cursor.fork(putsOf);
          judged.seek(wholeGroups(range, 'row'), families);
          while (yield* cursor.ready('row')) {
            const first = cursor.key();
            const end = leastKeyAfter(first, 'row');
            judged.skipTo(leastKeyOf(first, 'row'));
            const { peek, next, skipTo } = entryCursor(judged, end);
            const hasPuts = yield* judged.ready(undefined, end);
            if (hasPuts && checked(yield* acceptsRow({ peek, next, skipTo }))) {
              for (let part = yield* cursor.take('visibility', end); part; part = yield* cursor.take('visibility', end))
                yield part;
            } else {
              yield* dropUntil(cursor, end, environment);
            }
          }
        },
        environment.confine,
      );
    },
  };
}

/** Makes one entry of each row, with empty columns. `undefined` leaves a row out. It takes the option `maxBufferSize`. */
export function defineRowEncoder(definition: Definition<(row: Entry[]) => BytesLike | undefined>): IteratorType {
  return {
    kind: 'iterator',
    names: [definition.name],
    help: helpOf(definition, { maxBufferSize: 'the most memory that one row may take (default and limit 64M)' }),
    keepsOrder: true,
    create(source, options, environment) {
      const encode = definition.create(options, environment);
      const maxBytes = maxBufferBytes(options);
      return summarized(source, environment, {
        depth: 'row',
        keyOf: rowKey,
        *valueOf(cursor, end) {
          return encode([...new Entries(yield* gather(cursor, end, maxBytes))]);
        },
      });
    },
  };
}

/** Rewrites each group of entries whose keys agree through `depth`. The new keys must agree too, and may be in any order. */
export function defineTransform(definition: Definition<Transform> & { readonly depth: KeyDepth }): IteratorType {
  return {
    kind: 'iterator',
    names: [definition.name],
    help: helpOf(definition, {
      authorizations: 'authorizations that the new labels must satisfy in a scan (default: any label passes)',
      maxBufferSize: 'the most memory that one group may take (default 10000000)',
    }),
    keepsOrder: true,
    create: (source, options, environment) =>
      transformed(source, options, environment, definition.depth, definition.create(options, environment)),
  };
}

/**
 * Any other iterator: a generator that reads a cursor, which starts at the range, and yields entries in key order. It may
 * be started again just after any key that it yielded. What it yields from the range's rows but outside it is dropped.
 */
export function defineIterator(
  definition: Definition<(cursor: Cursor, range: Range, families: FamilySelection) => Steps> & {
    /** Says that what it yields for a row depends on that row alone. Only then may a reverse scan use it. */
    readonly withinRows?: boolean;
  },
): IteratorType {
  return {
    kind: 'iterator',
    names: [definition.name],
    help: helpOf(definition),
    spansRows: !definition.withinRows,
    create(source, options, environment) {
      const walk = definition.create(options, environment);
      return new Walker(
        source,
        (cursor, range, families) => walk(entryCursor(cursor), range, families),
        environment.confine,
      );
    },
  };
}
