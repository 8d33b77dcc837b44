// What tells garbage collection where to look, so that a run need not read everything. None of it decides what is
// deleted: if it were wrong, garbage would stay for longer or for good, and nothing else would go.
import { named, type Partition, type Ref, type Transaction } from './store.ts';
import { Codec } from './stored/codec.ts';
import * as is from './stored/shapes.ts';

/** The files whose last references went in one commit. */
export interface Candidates {
  readonly names: readonly string[];
  readonly sinceMs: number;
}

const CANDIDATES = new Codec(is.object<Candidates>({ names: is.list(is.text), sinceMs: is.number }));

/** Each is in order of time. There are several, because every flush adds to one. */
export const CANDIDATE_PARTITIONS: readonly Partition<Candidates>[] = [0, 1, 2, 3].map((number) => ({
  partition: `gc-candidates/${number}`,
  codec: CANDIDATES,
}));

const candidatesOf = new WeakMap<Transaction, Ref<Candidates>>();

/** All of a transaction's candidates share a record, so that they take only one of a commit's hundred changes. */
export function addCandidate(tx: Transaction, name: string, nowMs: number): void {
  const partition = CANDIDATE_PARTITIONS[nowMs % CANDIDATE_PARTITIONS.length];
  const ref = candidatesOf.get(tx) ?? named(partition, `${String(nowMs).padStart(16, '0')} ${name}`);
  candidatesOf.set(tx, ref);
  const { names = [], sinceMs = nowMs } = (tx.peek(ref) as Candidates | undefined) ?? {};
  tx.put(ref, { names: [...names, name], sinceMs });
}

export interface FileCounts {
  readonly inUse: number;
  /** Unreferenced, but within their grace period or still being uploaded. */
  readonly waiting: number;
}

/** A slow walk through all files, a part in each run, for what never became a candidate. */
export interface FileSweep {
  /** The last name that it has dealt with. Unset at the start of a round. */
  readonly after?: string;
  readonly soFar: FileCounts;
  readonly lastRound?: FileCounts;
}

const FILE_COUNTS = is.object<FileCounts>({ inUse: is.number, waiting: is.number });

export const FILE_SWEEP: Ref<FileSweep> = named(
  {
    partition: 'gc',
    codec: new Codec(
      is.object<FileSweep>({ after: is.optional(is.text), soFar: FILE_COUNTS, lastRound: is.optional(FILE_COUNTS) }),
    ),
  },
  'sweep',
);

/** How far a log's numbered objects have been deleted. It outlives the log, for uploads that land late. */
export interface LogSweep {
  readonly id: string;
  /** The counter from which to list. */
  readonly from: number;
  /** Where `from` will move, once no upload from before that time can still be under way. */
  readonly next?: { readonly from: number; readonly sinceMs: number };
  readonly freedMs?: number;
}

export const LOG_SWEEPS: Partition<LogSweep> = {
  partition: 'gc-logs',
  codec: new Codec(
    is.object<LogSweep>({
      id: is.text,
      from: is.number,
      next: is.optional(is.object({ from: is.number, sinceMs: is.number })),
      freedMs: is.optional(is.number),
    }),
  ),
};
