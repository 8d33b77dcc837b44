// What the calls on tables take and give.
import type { BytesLike } from '../../base/bytes.ts';
import type { IteratorScope, IteratorSetting } from '../../settings/iterator-setting.ts';
import type { Properties } from '../../settings/settings.ts';
import type { CallOptions } from '../session.ts';
import type { OperationOptions } from './operation.ts';
import type { PropertyLevels } from './properties.ts';
import type { RowBounds } from './row-bounds.ts';
export interface CreateTableOptions extends CallOptions {
  readonly splits?: Iterable<BytesLike>;
  /** What an update without a timestamp gets: the wall clock, or a counter per tablet. @default 'millis' */
  readonly timeType?: 'millis' | 'logical';
  /** Whether to keep only the newest version of each cell. @default true */
  readonly limitVersions?: boolean;
  readonly properties?: Properties;
}

export interface FlushOptions extends OperationOptions, RowBounds {}

export interface CompactOptions extends OperationOptions, RowBounds {
  /** Whether to flush first. @default true */
  readonly flush?: boolean;
  /** Run in this compaction only, with the table's own. */
  readonly iterators?: readonly IteratorSetting[];
}

export interface MergeOptions extends OperationOptions, RowBounds {
  /** Merges only runs of small tablets, up to this many bytes in files. */
  readonly size?: number;
  /** With `size`: also joins a lone small tablet to its larger neighbour. @default false */
  readonly force?: boolean;
}

export interface DeleteRowsOptions extends OperationOptions, RowBounds {}

export interface CloneOptions extends OperationOptions {
  /** Whether to flush first. If not, what is still in memory is absent from the clone. @default true */
  readonly flush?: boolean;
  /** Whether the clone starts offline. @default false */
  readonly offline?: boolean;
  /** In place of the source's. */
  readonly properties?: Properties;
  /** The source's properties that the clone does not get. */
  readonly excludeProperties?: readonly string[];
}

/** The bytes in the files that exactly these tables refer to. */
export interface DiskUsage {
  readonly tables: readonly string[];
  readonly bytes: number;
}

export interface IteratorScopeOptions extends CallOptions {
  /** @default all three */
  readonly scopes?: readonly IteratorScope[];
}

/** A tablet holds the rows in `(start, end]`. */
export interface TabletInfo {
  readonly start: Uint8Array | undefined;
  readonly end: Uint8Array | undefined;
  /** The URL of the server that hosts it, if one does. */
  readonly server: string | undefined;
  readonly files: number;
  /** In files. Where tablets share a file, the bytes of each are an estimate. */
  readonly bytes: number;
  readonly entries: number;
}

/** The calls that an export or an import makes. */
export interface TableCalls {
  ids(options?: CallOptions): Promise<Map<string, string>>;
  exists(table: string, options?: CallOptions): Promise<boolean>;
  isOnline(table: string, options?: CallOptions): Promise<boolean>;
  create(table: string, options?: CreateTableOptions): Promise<void>;
  rename(table: string, newName: string, options?: CallOptions): Promise<void>;
  delete(table: string, options?: { readonly purge?: boolean }): Promise<unknown>;
  listTablets(table: string, options?: CallOptions): Promise<TabletInfo[]>;
  getPropertyLevels(table: string, options?: CallOptions): Promise<PropertyLevels>;
  setProperties(table: string, changes: Readonly<Record<string, string | null>>, options?: CallOptions): Promise<void>;
}
