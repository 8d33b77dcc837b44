import type { EntryBatch } from '../data/batch.ts';
import type { Key } from '../data/key.ts';
import type { Range } from '../data/range.ts';
import type { IteratorScope } from '../data/settings/iterator-setting.ts';
import type { Properties } from '../data/settings/settings.ts';

/** Only these families if `inclusive`, else all but these. */
export interface FamilySelection {
  readonly families: readonly Uint8Array[];
  readonly inclusive: boolean;
}

export const ALL_FAMILIES: FamilySelection = { families: [], inclusive: false };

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
  /** @internal Throws if the options are bad. */
  create(source: EntryIterator, options: Properties, environment: IteratorEnvironment): EntryIterator;
}
