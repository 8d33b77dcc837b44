import type { ObjectInfo } from '../storage/ports.ts';
import { named, type Partition, type Ref } from './store.ts';
import { Codec } from './stored/codec.ts';
import * as is from './stored/shapes.ts';

/** What a recovery needs to know about a log. Its server stores it with each renewal of its lease. */
export interface LogCheckpoint {
  /** Everything before this counter is in files. */
  readonly firstNeeded: number;
  /** Clients may have been told that everything up to this counter is durable. */
  readonly acknowledged: number;
  /** By shard: where to start reading to find `firstNeeded` and all after it. */
  readonly positions: Readonly<Record<string, string>>;
}

/** Counters from the first through the second. */
export type CounterRun = readonly [number, number];

/** How far the sorting of a log has come. */
export interface SortProgress {
  readonly runs: readonly ObjectInfo[];
  /** Holds the counters that are in the runs, as `CounterRun`s. They alternate between shards, so there can be many. */
  readonly found: ObjectInfo;
  readonly acknowledged: number;
  readonly positions: Readonly<Record<string, string>>;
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
      readonly progress?: SortProgress;
      readonly loss?: string;
    }
  /** Every tablet replays the same records: those in the runs, up to `lastCounter`. */
  | { readonly state: 'sorted'; readonly runs: readonly ObjectInfo[]; readonly lastCounter: number }
);

export const COUNTER_RUNS: Codec<readonly CounterRun[]> = new Codec(is.list(is.pair(is.number)));

export const LOG_CHECKPOINT = is.object<LogCheckpoint>({
  firstNeeded: is.number,
  acknowledged: is.number,
  positions: is.dictionary(is.text),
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
        progress: is.optional(SORT_PROGRESS),
        loss: is.optional(is.text),
      },
      sorted: { id: is.text, runs: is.list(is.objectInfo), lastCounter: is.number },
    }),
  ),
};
export const LOG_PREFIX = 'logs/';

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
