import type { ObjectInfo } from '../storage/ports.ts';
import { named, type Partition, type Ref } from './store.ts';
import { Codec } from './stored/codec.ts';
import { checkpointNeed } from './stored/features.ts';
import * as is from './stored/shapes.ts';

/** What a recovery needs to know about a log. Its server stores it with each renewal of its lease. */
export interface LogCheckpoint {
  /** Everything before this counter is in files. */
  readonly firstNeeded: number;
  /** Clients may have been told that everything up to this counter is durable. */
  readonly acknowledged: number;
  /** The records from `firstNeeded` through this one are in the server's copies. Unset if none is. */
  readonly copied?: number;
  /** By shard: where to start reading to find all the needed records that are not in copies. */
  readonly positions: Readonly<Record<string, string>>;
  /** The ids of the only tables with acknowledged writes from `firstNeeded` on, even after this checkpoint. Unset if any may have. */
  readonly tables?: readonly string[];
}

/** Counters from the first through the second. */
export type CounterRun = readonly [number, number];

/** The last records of a dead server's log, which a job copies out of the stream. */
export interface LogTail {
  /** By shard: where the first markers after the server's death are. */
  readonly ends: Readonly<Record<string, string>>;
  /** By shard: how far the reading has come. */
  readonly reached: Readonly<Record<string, string>>;
  readonly copies: readonly ObjectInfo[];
  readonly complete: boolean;
}

/** The job that works on a closed log. It counts up for as long as it lives. */
export interface Sorter {
  readonly id: string;
  readonly beats: number;
}

export const SORTER_BEAT_MS = 1000;
/** After this long without a beat, another job may take over. */
export const SORTER_SILENCE_MS = 3 * SORTER_BEAT_MS;

/** How far the sorting of a log has come. */
export interface SortProgress {
  readonly runs: readonly ObjectInfo[];
  /** Holds the counters that are in the runs, as `CounterRun`s. */
  readonly found: ObjectInfo;
  readonly acknowledged: number;
  /** By shard: reading from here finds all that is neither in the runs nor in the server's copies. */
  readonly positions: Readonly<Record<string, string>>;
}

/** What was found of a log that lacks acknowledged records. */
export interface Salvage {
  readonly runs: readonly ObjectInfo[];
  readonly lastCounter: number;
  /** From the first missing record through the last. If the log's end is missing, there is no telling where that was. */
  readonly missing: CounterRun;
}

/** A log has the id of its server. This record owns every object under `logPrefix(id)`. */
export type LogState = { readonly id: string } & (
  | { readonly state: 'open' }
  /** Its server is dead. `loss` says why the last attempt to sort it failed. */
  | {
      readonly state: 'closed';
      readonly checkpoint: LogCheckpoint;
      /** By someone's wall clock, and only for an alarm. */
      readonly closedMs: number;
      readonly sorter?: Sorter;
      readonly tail?: LogTail;
      readonly progress?: SortProgress;
      readonly loss?: string;
      readonly salvage?: Salvage;
    }
  /** Every tablet replays the same records: those in the runs, up to `lastCounter`. */
  | {
      readonly state: 'sorted';
      readonly runs: readonly ObjectInfo[];
      readonly lastCounter: number;
      readonly tables?: LogCheckpoint['tables'];
    }
);

export type ClosedLog = Extract<LogState, { state: 'closed' }>;

export const COUNTER_RUNS: Codec<readonly CounterRun[]> = new Codec(is.list(is.pair(is.number)));

export const LOG_CHECKPOINT = is.object<LogCheckpoint>({
  firstNeeded: is.number,
  acknowledged: is.number,
  copied: is.optional(is.number),
  tables: is.optional(is.list(is.text)),
  positions: is.dictionary(is.text),
});

const LOG_TAIL = is.object<LogTail>({
  ends: is.dictionary(is.text),
  reached: is.dictionary(is.text),
  copies: is.list(is.objectInfo),
  complete: is.flag,
});

const SORT_PROGRESS = is.object<SortProgress>({
  runs: is.list(is.objectInfo),
  found: is.objectInfo,
  acknowledged: is.number,
  positions: is.dictionary(is.text),
});

export const LOGS: Partition<LogState> = {
  partition: 'logs',
  codec: new Codec(
    is.variants<LogState, 'state'>('state', {
      open: { id: is.text },
      closed: {
        id: is.text,
        checkpoint: LOG_CHECKPOINT,
        closedMs: is.number,
        sorter: is.optional(is.object<Sorter>({ id: is.text, beats: is.number })),
        tail: is.optional(LOG_TAIL),
        progress: is.optional(SORT_PROGRESS),
        loss: is.optional(is.text),
        salvage: is.optional(
          is.object<Salvage>({ runs: is.list(is.objectInfo), lastCounter: is.number, missing: is.pair(is.number) }),
        ),
      },
      sorted: {
        id: is.text,
        runs: is.list(is.objectInfo),
        lastCounter: is.number,
        tables: is.optional(is.list(is.text)),
      },
    }),
    (log) => (log.state === 'closed' ? checkpointNeed(log.checkpoint) : undefined),
  ),
};
export const LOG_PREFIX = 'logs/';
/** What a server stores under its log's prefix. Each name ends in a counter. */
export const NUMBERED_OBJECTS = ['copy', 'spill'] as const;
/** What a recovery stores there. Each name ends in a random id. */
export const SORTER_OBJECTS = ['tail', 'found', 'run'] as const;

export function logRef(id: string): Ref<LogState> {
  return named(LOGS, id);
}

export function logPrefix(id: string): string {
  return `${LOG_PREFIX}${id}/`;
}

/**
 * A tablet that names, or once named, a log. One is added in the commit that makes the tablet name the log, and only
 * while the log is open. So the claims on a closed log are a complete list, however it is paged.
 */
export interface LogClaim {
  readonly tableId: string;
  readonly through?: Uint8Array;
}

const LOG_CLAIM = new Codec(is.object<LogClaim>({ tableId: is.text, through: is.optional(is.bytes) }));

export function logClaims(id: string): Partition<LogClaim> {
  return { partition: `log-claims/${id}`, codec: LOG_CLAIM };
}
