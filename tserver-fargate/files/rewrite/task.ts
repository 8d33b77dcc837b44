import type { RowRange } from '../../../lib/data/row-range.ts';
import type { FamilySelection, Pattern } from '../../../lib/iterators/contract.ts';
import type { StoredModules } from '../../../lib/iterators/extensions/extensions.ts';
import type { StoredJar } from '../../../lib/iterators/java/class-path.ts';
import type { JavaHost } from '../../../lib/iterators/java/host.ts';
import type { FileReference } from '../../../lib/metadata/references.ts';
import type { IteratorSetting } from '../../../lib/settings/iterator-setting.ts';
import type { Properties } from '../../../lib/settings/settings.ts';

// The work of a flush or a compaction: merge, iterate, encode, compress. Everything here is plain data, because it is
// posted to a worker thread, and the worker does no I/O of its own, so it needs no adapter.

export interface RewriteTask {
  readonly tableId: string;
  readonly tableName: string;
  /** The rows to write, in order. */
  readonly ranges: readonly RowRange[];
  /** Whether the host has memtables to merge in. They are newer than the files. */
  readonly hasMemory: boolean;
  /** Newest first. */
  readonly files: readonly FileReference[];
  readonly scope: 'minc' | 'majc';
  readonly fullCompaction: boolean;
  readonly isUserCompaction: boolean;
  readonly iterators: readonly IteratorSetting[];
  /** The table's, from every level. */
  readonly properties: Properties;
  readonly nowMs: number;
  readonly modules: StoredModules;
  readonly jars: readonly StoredJar[];
  /** How long uploaded code may run without returning. */
  readonly timeLimitMs: number;
}

export interface MemorySeek {
  /** One encoded range. */
  readonly range: Uint8Array;
  readonly families: FamilySelection;
}

export interface MemoryChunk {
  readonly batches: readonly { readonly bytes: Uint8Array; readonly index: Int32Array }[];
  readonly ended: boolean;
}

export interface RewriteHost {
  readFile(name: string, offset: number, length: number): Promise<Uint8Array>;
  /** The next entries of a cursor over the memtables, which the first `seek` makes. One call per cursor at a time. */
  readMemory(cursor: number, seek?: MemorySeek): Promise<MemoryChunk>;
  /** Lets the thread do other things. It fails once the rewrite is no longer wanted. */
  pause(): Promise<void>;
  /** Its sessions end with the rewrite. */
  readonly java: JavaHost;
}

export interface FilePiece {
  readonly bytes: Uint8Array;
  /** Written so far. */
  readonly entries: number;
  /** Of the whole file, with its last piece. */
  readonly quartiles?: readonly number[];
}

export interface Rewriter {
  /** The new file, piece by piece; nothing at all if no entry is left. Once `signal` aborts, the host's calls fail too. */
  rewrite(task: RewriteTask, host: RewriteHost, signal: AbortSignal): AsyncGenerator<FilePiece, void>;
}

/** Runs on another thread what would hold the server's own for too long. Each ends when its signal aborts. */
export interface Offloader {
  match(pattern: Pattern, text: Uint8Array, signal: AbortSignal): Promise<boolean>;
  /** As `compile` does for an uploaded module. */
  compile(source: string, signal: AbortSignal): Promise<string>;
}
