import type { Pacer } from '../base/runtime/pacer.ts';
import type { EntryBatch } from '../data/batch.ts';
import type { Key } from '../data/key.ts';
import type { Range } from '../data/range.ts';
import type { IteratorScope, IteratorSetting } from '../settings/iterator-setting.ts';
import type { Properties } from '../settings/settings.ts';

/** Only these families if `inclusive`, else all but these. */
export interface FamilySelection {
  readonly families: readonly Uint8Array[];
  readonly inclusive: boolean;
}

export const ALL_FAMILIES: FamilySelection = { families: [], inclusive: false };

/** @internal Asks for this many more bytes of memory, before they are allocated. It returns a promise if that must wait. */
export type Claim = (bytes: number) => Promise<void> | undefined;

/** @internal For a part that holds one thing at a time. It is given each one's size, and claims only what exceeds all before. */
export function highWater(claim: Claim | undefined): Claim {
  let claimedBytes = 0;
  return (bytes) => {
    if (claim === undefined || bytes <= claimedBytes) return undefined;
    const moreBytes = bytes - claimedBytes;
    claimedBytes = bytes;
    return claim(moreBytes);
  };
}

/** Sorted entries, delete markers and identical keys included, read a batch at a time. One call runs at a time. */
export interface EntrySource {
  /**
   * Chooses what `next` returns. It may be called again at any time, in any direction. Memtables and files take
   * `families` as a hint for skipping I/O; everything above the system's family filter obeys it exactly.
   */
  seek(range: Range, families: FamilySelection): void;
  /**
   * The next entries of the range, or `undefined` from its end on. A call does a bounded amount of work, so the batch
   * may be empty.
   */
  next(): Promise<EntryBatch | undefined>;
  /** An independent source of the same entries, which has not been sought yet. */
  fork(): EntrySource;
}

/** A layer of the stack that a scan or compaction reads. The stack may be rebuilt and sought past any key it returned. */
export interface EntryIterator extends EntrySource {
  /**
   * How far the work has come, if that is known: nothing still to be returned sorts before this key, and a new stack
   * that starts at it misses nothing. It lets a page end although a filter has passed no entry.
   */
  frontier(): Key | undefined;
  fork(): EntryIterator;
}

/** @internal Runs a stretch of synchronous code that may call a user's, and stops it if it does not return. */
export type Confine = <T>(work: () => T) => Promise<T>;

/** @internal */
export const unconfined: Confine = async (work) => work();

/** @internal */
export type Predicate = (batch: EntryBatch, entry: number) => boolean;

/** @internal Folds the values of one cell after another, each newest first. */
export interface Reducer {
  /** What a value must be, for an error message. */
  readonly expected: string;
  /** Whether an undecodable value is skipped. Otherwise it is an error. */
  readonly lossy: boolean;
  /** A quick test that this value, reduced alone, would come out as it is. False is always safe. */
  isReduced(bytes: Uint8Array, start: number, end: number): boolean;
  reset(): void;
  /** Returns false if the value cannot be decoded. */
  add(bytes: Uint8Array, start: number, end: number): boolean;
  /** Good until the next call. `undefined` drops the cell. */
  result(): Uint8Array | undefined;
}

/** @internal The reducer for an entry's column, if it has one. */
export type ReducerChoice = (batch: EntryBatch, entry: number) => Reducer | undefined;

/** @internal What others need to know of a combiner. */
export interface CombinerTraits {
  /** The cells that it folds. This runs no user's code. */
  cells(options: Properties): Predicate;
  reducers(options: Properties, environment: IteratorEnvironment): ReducerChoice;
}

/** @internal A regular expression in Java's syntax, and how to apply it to bytes. */
export interface Pattern {
  readonly source: string;
  /** Whether it may match a part of the text. */
  readonly searching: boolean;
  readonly encoding: string;
}

/** @internal Tests a text on another thread. */
export type PatternMatcher = (pattern: Pattern, text: Uint8Array) => Promise<boolean>;

/** Where an iterator is running. */
export interface IteratorEnvironment {
  readonly scope: IteratorScope;
  /** Whether this is a major compaction of all the tablet's files, so that no older data exists. */
  readonly fullCompaction: boolean;
  /** The wall clock when the stack was built. */
  readonly nowMs: number;
  /** The scan's; none in a compaction. */
  readonly authorizations: readonly Uint8Array[];
  readonly tableProperties: Properties;
  /** @internal Where DebugIterator writes. @default standard error, if `NODE_DEBUG` names `cumulo` */
  readonly log?: (message: string) => void;
  /** @internal Set for an uploaded iterator. */
  readonly confine?: Confine;
  /** @internal The cells whose versions it must neither drop nor fold. `sparing.ts` says why. */
  readonly spares?: Predicate;
  /** @internal Set on a thread that serves calls. The stack pauses between its layers. */
  readonly pacer?: Pacer;
  /** @internal Set where memory is shared with other calls. */
  readonly claim?: Claim;
  /** @internal For a test that would hold this thread for too long. */
  readonly matcher?: PatternMatcher;
  /** @internal Set where the reader takes keys in any order, and outside its range. */
  readonly isLenient?: boolean;
}

/** Whether delete markers arrive as input. They must then be passed on, or deleted data comes back. */
export function seesMarkers({ scope, fullCompaction }: IteratorEnvironment): boolean {
  return scope !== 'scan' && !fullCompaction;
}

/** What the shell's `setiter` says and asks. */
export interface IteratorHelp {
  readonly defaultName: string;
  readonly description: string;
  /** What each option means, in the order in which to ask. */
  readonly options?: Readonly<Record<string, string>>;
  /** What to say about options whose names the user chooses. */
  readonly freeForm?: string;
}

/** @internal Makes one layer of several iterators, lowest first. It checks their order as the environment demands. */
export type ChainMaker = (
  source: EntryIterator,
  settings: readonly IteratorSetting[],
  environment: IteratorEnvironment,
  isSourceByCell: boolean,
) => EntryIterator;

/** A kind of iterator that a setting can name. */
export interface IteratorType {
  /** Set by the `define…` functions. Only what they make can be uploaded. */
  readonly kind?: 'iterator';
  /** The short name first, then Accumulo's class names. */
  readonly names: readonly string[];
  /** @internal */
  readonly help?: IteratorHelp;
  /** @internal Set where no user's code can disorder the output, which spares the stack a comparison per entry. */
  readonly keepsOrder?: true;
  /** @internal Set where each cell's output depends on that cell alone, and not on where a seek began or ends. */
  readonly byCell?: true;
  /** @internal Set where a row's output may depend on other rows. A reverse scan would give other answers than a forward one. */
  readonly spansRows?: boolean;
  /** @internal Set for a built-in one that can take minutes over one entry. */
  readonly mayBeSlow?: true;
  /** @internal Set for a built-in one that returns keys out of order where the environment is lenient. */
  readonly needsLeniency?: true;
  /** @internal What Accumulo's class names stand for, if that differs from the short name. */
  readonly byJavaName?: IteratorType;
  /** @internal Neighbours in a stack that have the same one are made by it together, and not by `create`. */
  readonly chain?: ChainMaker;
  /** @internal Set for a combiner. */
  readonly combiner?: CombinerTraits;
  /** @internal Throws if the options are bad. */
  create(source: EntryIterator, options: Properties, environment: IteratorEnvironment): EntryIterator;
}

/** @internal Finds a built-in type, or fetches an uploaded one. */
export type TypeLoader = (name: string) => Promise<IteratorType>;
