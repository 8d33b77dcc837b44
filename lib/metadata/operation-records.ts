// What is stored of an operation while it runs, and after it has ended.

import type { RowRange } from '../data/row-range.ts';
import type { RowSpan } from '../data/row-span.ts';
import type { IteratorSetting } from '../settings/iterator-setting.ts';
import type { ObjectInfo } from '../storage/ports.ts';
import { ROW_RANGE } from './change-history.ts';
import type { Partition } from './store.ts';
import { Codec } from './stored/codec.ts';
import { boundsNeed, ERASING, GIVING_UP_FILES, SNAPSHOTS_APART } from './stored/features.ts';
import * as is from './stored/shapes.ts';

/** What is to be done, and any progress that the operation's rows do not show. */
export type OperationWork =
  | { readonly kind: 'flush' | 'offline' | 'online' }
  /** With `keep`, the tablets are only closed, so that the table can be brought back. */
  | { readonly kind: 'delete'; readonly keep?: boolean }
  | { readonly kind: 'compact'; readonly flush: boolean; readonly iterators: readonly IteratorSetting[] }
  /** With `onlyTablet`, it lapses once no tablet has exactly those rows: someone else has split it. */
  | { readonly kind: 'split'; readonly at: readonly Uint8Array[]; readonly onlyTablet?: RowSpan }
  /** `joining` is the run of tablets that is becoming one. With `bySize`, another is then chosen. */
  | { readonly kind: 'merge'; readonly joining?: RowSpan; readonly bySize?: SizeGoal }
  | { readonly kind: 'deleteRows'; readonly emptied?: boolean }
  | EraseWork
  | GiveUpWork
  | CloneWork
  | SnapshotWork
  /** Removes the tables of a snapshot that kept them outside the catalog, and has gone. */
  | { readonly kind: 'deleteSnapshot'; readonly snapshot: string }
  /** `claimed` counts the manifest's files that no other import can take any more. */
  | { readonly kind: 'import'; readonly manifest: ObjectInfo; readonly claimed: number };

export interface EraseWork {
  readonly kind: 'erase';
  /** Sorted, and they neither overlap nor touch. */
  readonly ranges: readonly RowRange[];
  /** If not, the rows only have to be gone from scans. */
  readonly physically: boolean;
  /** Every tablet is done, and only the logs are left. */
  readonly rewritten?: boolean;
}

export interface SizeGoal {
  readonly bytes: number;
  /** Whether to join a lone small tablet to its neighbour, although the two exceed the goal. */
  readonly force: boolean;
}

/** Some rows of a file, or of a tablet's list of files, that cannot be read. */
export interface LostRows {
  readonly file: string;
  readonly rows: RowSpan;
  readonly cause: string;
  readonly entries?: number;
  readonly fromTimestamp?: bigint;
  readonly toTimestamp?: bigint;
}

export interface GiveUpWork {
  readonly kind: 'giveUp';
  /** What an operator has agreed to lose. */
  readonly accepted: readonly LostRows[];
  /** The positions of those that some tablet has given up so far. */
  readonly givenUp: readonly number[];
}

export interface CloneWork {
  readonly kind: 'clone';
  readonly cloneId: string;
  readonly stage: 'flushing' | 'copying' | 'copied';
  readonly offline: boolean;
  /** The clone's last tablet has only part of its source's rows yet. */
  readonly partial?: boolean;
}

export interface SnapshotWork {
  readonly kind: 'snapshot';
  readonly name: string;
  /** The tables still to be cloned, under the names that they had at the start. In a manifest, an id is a position. */
  readonly pending: readonly { readonly id: string; readonly name: string }[];
  /** More such tables, which are too many for the record: those of a stored list, from a position on. */
  readonly later?: { readonly list: ObjectInfo; readonly from: number };
  /** No table was named, so one that is deleted meanwhile is left out. */
  readonly ofAll?: boolean;
  readonly manifest?: ObjectInfo;
  /** Of the first pending table. */
  readonly clone?: CloneWork;
  /** The id of the clone of a table that was deleted, or found damaged, before it was complete. */
  readonly abandoned?: string;
}

/** Work over many tablets, which any master can resume. */
export interface OperationRecord {
  readonly id: string;
  readonly tableId: string;
  /** Who asked for it. The instance's own have none. */
  readonly userId?: string;
  /** Above that of every operation on the table that was running when it began. */
  readonly order: number;
  readonly work: OperationWork;
  /** The rows still to be done. */
  readonly rows: RowSpan;
  /** The rows that it began with. */
  readonly scope: RowSpan;
  readonly tabletsDone: number;
  /** Set if the call that started it was traced. */
  readonly traceparent?: string;
}

export type NewOperation = Omit<OperationRecord, 'order' | 'scope' | 'tabletsDone'>;

/** What is left of an operation for a while after its end, for whoever waits for it. */
export interface OutcomeRecord {
  readonly id: string;
  readonly tableId: string;
  readonly kind: OperationWork['kind'];
  readonly tabletsDone: number;
  readonly endedMs: number;
  readonly error?: { readonly code: string; readonly message: string };
  readonly givenUp?: readonly LostRows[];
}

const LOST_ROWS = is.list(
  is.object<LostRows>({
    file: is.text,
    rows: is.span,
    cause: is.text,
    entries: is.optional(is.number),
    fromTimestamp: is.optional(is.int64),
    toTimestamp: is.optional(is.int64),
  }),
);

const ITERATOR_SETTING = is.object<IteratorSetting>({
  priority: is.number,
  name: is.text,
  type: is.text,
  options: is.optional(is.properties),
});

const CLONE_FIELDS: is.Fields<Omit<CloneWork, 'kind'>> = {
  cloneId: is.text,
  stage: is.word(),
  offline: is.flag,
  partial: is.optional(is.flag),
};

const WORK = is.variants<OperationWork, 'kind'>('kind', {
  flush: {},
  offline: {},
  online: {},
  delete: { keep: is.optional(is.flag) },
  compact: { flush: is.flag, iterators: is.list(ITERATOR_SETTING) },
  split: { at: is.list(is.bytes), onlyTablet: is.optional(is.span) },
  merge: { joining: is.optional(is.span), bySize: is.optional(is.object({ bytes: is.number, force: is.flag })) },
  deleteRows: { emptied: is.optional(is.flag) },
  erase: { ranges: is.list(ROW_RANGE), physically: is.flag, rewritten: is.optional(is.flag) },
  giveUp: { accepted: LOST_ROWS, givenUp: is.list(is.number) },
  clone: CLONE_FIELDS,
  snapshot: {
    name: is.text,
    pending: is.list(is.object({ id: is.text, name: is.text })),
    later: is.optional(is.object({ list: is.objectInfo, from: is.number })),
    ofAll: is.optional(is.flag),
    manifest: is.optional(is.objectInfo),
    clone: is.optional(is.object<CloneWork>({ kind: is.word(), ...CLONE_FIELDS })),
    abandoned: is.optional(is.text),
  },
  deleteSnapshot: { snapshot: is.text },
  import: { manifest: is.objectInfo, claimed: is.number },
});

export const OPERATIONS: Partition<OperationRecord> = {
  partition: 'operations',
  codec: new Codec(
    is.object<OperationRecord>({
      id: is.text,
      tableId: is.text,
      userId: is.optional(is.text),
      order: is.number,
      work: WORK,
      rows: is.span,
      scope: is.span,
      tabletsDone: is.number,
      traceparent: is.optional(is.text),
    }),
    ({ work, scope }) => {
      if (work.kind === 'erase') return ERASING;
      if (work.kind === 'giveUp') return GIVING_UP_FILES;
      if (work.kind === 'deleteSnapshot' || (work.kind === 'snapshot' && work.later)) return SNAPSHOTS_APART;
      // The rows of an import are those of its files, and were never limited.
      return work.kind === 'import' ? undefined : boundsNeed([scope]);
    },
  ),
};

export const OUTCOMES: Partition<OutcomeRecord> = {
  partition: 'outcomes',
  codec: new Codec(
    is.object<OutcomeRecord>({
      id: is.text,
      tableId: is.text,
      kind: is.word(),
      tabletsDone: is.number,
      endedMs: is.number,
      error: is.optional(is.failure),
      givenUp: is.optional(LOST_ROWS),
    }),
  ),
};
